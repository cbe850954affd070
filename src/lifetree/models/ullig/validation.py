"""A solved policy on fresh paths from the market model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.models.base import Result
from lifetree.models.ullig.ledger import Ledger
from lifetree.models.ullig.mapping import follow
from lifetree.reports.formats import show
from lifetree.reports.page import Figure, Section, Summary, Table, Unit
from lifetree.trees.fan import sample_fan
from lifetree.trees.market import Market

if TYPE_CHECKING:
    from lifetree.models.ullig.result import UlligResult

_SCORE_95 = 1.959964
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
            [f"The tree flatters its policy: on fresh paths, {' and '.join(worse)}. {advice}"]
            if worse
            else []
        )

    def _summary(self) -> Summary:
        figures = []
        for key, (label, unit) in _FIGURES.items():
            note = f"95% interval {self._interval(key)}"
            figures.append(Figure(f"in_sample.{key}", f"{label}, on the tree", self.in_sample[key], unit))
            figures.append(
                Figure(f"out_of_sample.{key}", f"{label}, fresh paths", self.out_of_sample[key], unit, note)
            )
        return Summary("The policy on fresh paths", self._answer(), figures, warnings=self.warnings)

    def _answer(self) -> str:
        fresh = self.out_of_sample
        return (
            f"On {fresh['paths']:,} fresh paths from the market model (seed {fresh['seed']}), the policy falls short "
            f"with a chance of {show(fresh['shortfall_probability'], 'percent')}. Off the nodes it acts as the tree "
            "does in the most similar states. The intervals cover sampling error only."
        )

    def _sections(self) -> Sequence[Section]:
        import pandas as pd

        rows = [
            (label, show(self.in_sample[key], unit), show(self.out_of_sample[key], unit), self._interval(key))
            for key, (label, unit) in _FIGURES.items()
        ]
        frame = pd.DataFrame(rows, columns=["figure", "on the tree", "on fresh paths", "95% interval"])
        return [Section("Fresh paths", [self._answer(), Table("The tree against fresh paths", frame)])]


def validate(result: UlligResult, paths: int = 20_000, seed: int = 0) -> Validation:
    """Try the policy on fresh paths. Deaths are weighted by their probabilities, not sampled."""
    from scipy.special import betaincinv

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
    ledger = follow(result, sample_fan(model.market, model.contract.term, paths, seed, result.tree.fund[0]))
    at_risk, cvar = ledger.tail_risk(model.risk_level)
    chance, short = ledger.shortfall_probability, ledger.shortfall_probability * paths
    # Clopper and Pearson's limits, which stay honest when few paths or none fall short.
    low = betaincinv(short, paths - short + 1, 0.025) if short > 0 else 0.0
    high = betaincinv(short + 1, paths - short, 0.975) if short < paths else 1.0
    fresh = {
        "shortfall_probability": chance,
        "shortfall_probability_interval": [float(low), float(high)],
        "expected_shortfall": ledger.expected_shortfall,
        "expected_shortfall_interval": _interval(ledger.expected_shortfall, _loss_by_path(ledger, paths, 0)),
        "cvar": cvar,
        "cvar_interval": _interval(cvar, _loss_by_path(ledger, paths, at_risk) / (1 - model.risk_level)),
        "paths": paths,
        "seed": seed,
    }
    return Validation({key: getattr(result, key) for key in _FIGURES}, fresh)


def _loss_by_path(ledger: Ledger, paths: int, beyond: float) -> Floats:
    """Each path's expected shortfall in excess of `beyond`."""
    losses = np.zeros(paths)
    for ends in (ledger.deaths, ledger.maturities):
        losses += paths * np.bincount(
            (ends.node - 1) % paths, ends.probability * np.maximum(ends.shortfall - beyond, 0), paths
        )
    return losses


def _interval(estimate: float, by_path: Floats) -> list[float]:
    half = _SCORE_95 * float(by_path.std(ddof=1)) / len(by_path) ** 0.5
    return [max(estimate - half, 0.0), estimate + half]
