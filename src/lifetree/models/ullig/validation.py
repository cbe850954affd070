"""A solved policy on fresh paths."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lifetree.errors import InputError
from lifetree.models.base import Result
from lifetree.models.ullig.fresh import fresh_fan
from lifetree.models.ullig.options import PathSource
from lifetree.models.ullig.page import RISK_FIGURES
from lifetree.models.ullig.result import UlligResult
from lifetree.models.ullig.sampling import sampled_figures
from lifetree.reports.formats import show, show_range
from lifetree.reports.page import Figure, Section, Summary, Table
from lifetree.trees.paths import MarketPaths

_MATERIAL = 1.2


@dataclass(frozen=True, repr=False)
class Validation(Result):
    """The tree's figures beside those on fresh paths. Each `<key>_interval` has 95% confidence."""

    in_sample: dict[str, float]
    out_of_sample: dict[str, Any]
    _basis: str  # what was solved: "tree" or "lattice"
    _limits: Mapping[str, float]
    _is_own_market: bool

    def _figures(self) -> dict[str, Any]:
        return {"in_sample": self.in_sample, "out_of_sample": self.out_of_sample}

    def _interval(self, key: str) -> str:
        return show_range(self.out_of_sample[f"{key}_interval"], RISK_FIGURES[key][1])

    def _warnings(self) -> Sequence[str]:
        def above(key: str, level: float, factor: float) -> list[str]:
            (label, unit), fresh = RISK_FIGURES[key], self.out_of_sample
            told = f"{label if key == 'cvar' else label.lower()} is {show(fresh[key], unit)} against {show(level, unit)}"
            return [told] if fresh[f"{key}_interval"][0] > factor * level + 1e-6 else []

        keys, found = ("shortfall_probability", "expected_shortfall"), []
        if worse := " and ".join(told for key in keys for told in above(key, self.in_sample[key], _MATERIAL)):
            found.append(
                f"The {self._basis} flatters its policy: on fresh paths, {worse}. Rely on the fresh figures, or "
                "use more branches."
                if self._is_own_market
                else f"The policy does worse on these paths than on its {self._basis}: {worse}."
            )
        if broken := " and ".join(
            told for key, limit in self._limits.items() for told in above(key, limit, 1)
        ):
            found.append(
                f"The limits hold on the tree only: on fresh paths, {broken}. Tighten them to allow for that."
            )
        return found

    def _summary(self) -> Summary:
        figures = []
        for key, (label, unit) in RISK_FIGURES.items():
            note = f"95% interval {self._interval(key)}"
            figures.append(
                Figure(f"in_sample.{key}", f"{label}, on the {self._basis}", self.in_sample[key], unit)
            )
            figures.append(
                Figure(f"out_of_sample.{key}", f"{label}, fresh paths", self.out_of_sample[key], unit, note)
            )
        return Summary("The policy on fresh paths", self._answer(), figures, warnings=self.warnings)

    def _answer(self) -> str:
        fresh = self.out_of_sample
        seed = "" if fresh["seed"] is None else f" (seed {fresh['seed']})"
        acts = "follows its value functions"
        if self._basis == "tree":
            acts = "acts as the tree does in the most similar states"
        return (
            f"On {fresh['paths']:,} fresh paths from {fresh['source']}{seed}, the policy falls short with a chance "
            f"of {show(fresh['shortfall_probability'], 'percent')}. Off the nodes it {acts}. The intervals cover "
            "sampling error only."
        )

    def _sections(self) -> Sequence[Section]:
        import pandas as pd

        rows = [
            (label, show(self.in_sample[key], unit), show(self.out_of_sample[key], unit), self._interval(key))
            for key, (label, unit) in RISK_FIGURES.items()
        ]
        frame = pd.DataFrame(
            rows, columns=["figure", f"on the {self._basis}", "on fresh paths", "95% interval"]
        )
        return [
            Section("Fresh paths", [self._answer(), Table(f"The {self._basis} against fresh paths", frame)])
        ]


def validate(
    result: UlligResult, paths: int | None = None, seed: int | None = None, source: PathSource | None = None
) -> Validation:
    """Try the policy on fresh paths. Deaths and lapses are weighted by their probabilities, not sampled.

    What is not given comes from the model's `validation` options.
    """
    if not isinstance(result, UlligResult):
        raise InputError(
            f"is of type {type(result).__name__}; give what a UlligModel's solve() returns.", "result"
        )
    model = result.model
    options = model.validation._for_trial(paths=paths, seed=seed, source=source)
    if not options.paths:
        raise InputError("is 0; give 2 or more.", "paths")
    fan = fresh_fan(model, options)
    is_drawn = not isinstance(options.source, MarketPaths)
    about = {
        "paths": len(fan.record),
        "seed": options.seed if is_drawn else None,
        "source": fan.record.source,
    }
    solved = {key: getattr(result, key) for key in RISK_FIGURES}
    fresh = sampled_figures(result._follow(fan)) | about
    return Validation(solved, fresh, result._basis, model.limits._given, options.source is None)
