"""A solved policy on fresh paths from the market model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lifetree import checks
from lifetree.errors import InputError
from lifetree.models.base import Result
from lifetree.models.ullig.backward.result import BackwardResult
from lifetree.models.ullig.mapping import follow
from lifetree.models.ullig.sampling import sampled_figures
from lifetree.reports.formats import show
from lifetree.reports.page import Figure, Section, Summary, Table, Unit
from lifetree.trees.fan import sample_fan
from lifetree.trees.market import Market

if TYPE_CHECKING:
    from lifetree.models.ullig.result import UlligResult

_MATERIAL = 1.2
_FIGURES: dict[str, tuple[str, Unit]] = {
    "shortfall_probability": ("Shortfall probability", "percent"),
    "expected_shortfall": ("Expected shortfall", "money"),
    "cvar": ("CVaR", "money"),
}


@dataclass(frozen=True, repr=False)
class Validation(Result):
    """The tree's figures beside those on fresh paths. Each `<key>_interval` has 95% confidence."""

    in_sample: dict[str, float]
    out_of_sample: dict[str, Any]
    basis: str  # what was solved: "tree" or "lattice"

    def _figures(self) -> dict[str, Any]:
        return {"in_sample": self.in_sample, "out_of_sample": self.out_of_sample}

    def _interval(self, key: str) -> str:
        return " to ".join(show(end, _FIGURES[key][1]) for end in self.out_of_sample[f"{key}_interval"])

    def _warnings(self) -> Sequence[str]:
        fresh, tree = self.out_of_sample, self.in_sample
        worse = [
            f"{label.lower()} is {show(fresh[key], unit)} against {show(tree[key], unit)}"
            for key, (label, unit) in list(_FIGURES.items())[:2]
            if fresh[f"{key}_interval"][0] > _MATERIAL * tree[key] + 1e-6
        ]
        advice = "Rely on the fresh figures, or use more branches."
        return (
            [f"The {self.basis} flatters its policy: on fresh paths, {' and '.join(worse)}. {advice}"]
            if worse
            else []
        )

    def _summary(self) -> Summary:
        figures = []
        for key, (label, unit) in _FIGURES.items():
            note = f"95% interval {self._interval(key)}"
            figures.append(
                Figure(f"in_sample.{key}", f"{label}, on the {self.basis}", self.in_sample[key], unit)
            )
            figures.append(
                Figure(f"out_of_sample.{key}", f"{label}, fresh paths", self.out_of_sample[key], unit, note)
            )
        return Summary("The policy on fresh paths", self._answer(), figures, warnings=self.warnings)

    def _answer(self) -> str:
        fresh = self.out_of_sample
        return (
            f"On {fresh['paths']:,} fresh paths from the market model (seed {fresh['seed']}), the policy falls short "
            f"with a chance of {show(fresh['shortfall_probability'], 'percent')}. Off the nodes it acts "
            f"as the {self.basis} does in the most similar states. The intervals cover sampling error only."
        )

    def _sections(self) -> Sequence[Section]:
        import pandas as pd

        rows = [
            (label, show(self.in_sample[key], unit), show(self.out_of_sample[key], unit), self._interval(key))
            for key, (label, unit) in _FIGURES.items()
        ]
        frame = pd.DataFrame(
            rows, columns=["figure", f"on the {self.basis}", "on fresh paths", "95% interval"]
        )
        return [
            Section("Fresh paths", [self._answer(), Table(f"The {self.basis} against fresh paths", frame)])
        ]


def validate(result: UlligResult, paths: int = 20_000, seed: int = 0) -> Validation:
    """Try the policy on fresh paths. Deaths are weighted by their probabilities, not sampled."""
    model, paths, seed = (
        result.model,
        checks.whole_number("paths", paths, at_least=2),
        checks.whole_number("seed", seed),
    )
    if not isinstance(model.market, Market):
        raise InputError(
            "is a given tree, so there is no model to draw fresh paths from. Give a fund and a rate.",
            "market",
        )
    fan = sample_fan(model.market, model.contract.term, paths, seed, result.tree.fund[0])
    fresh = sampled_figures(
        result.rule.follow(fan) if isinstance(result, BackwardResult) else follow(result, fan),
        model.risk_level,
    )
    solved = {key: getattr(result, key) for key in _FIGURES}
    basis = "lattice" if isinstance(result, BackwardResult) else "tree"
    return Validation(solved, fresh | {"paths": paths, "seed": seed}, basis)
