"""What the optimal policy is worth: against foresight above it, and against simple rules below it."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifetree.errors import InputError
from lifetree.models.base import Result
from lifetree.models.ullig.backward.result import BackwardResult
from lifetree.models.ullig.foresight import objective_with_foresight
from lifetree.models.ullig.ledger import Ledger
from lifetree.models.ullig.result import UlligResult
from lifetree.models.ullig.simple_policies import Tuned, best_cppi, best_fixed_mix
from lifetree.reports.formats import show
from lifetree.reports.page import Figure, Section, Summary, Table, Unit

_log = logging.getLogger("lifetree.solve")
_SAMPLED_NODES = 100_000
_RULES = {"fixed_mix": ("the best fixed mix", "shares"), "cppi": ("the best CPPI", "multipliers")}
_COLUMNS: dict[str, Unit] = {
    "objective": "money",
    "shortfall_probability": "percent",
    "expected_shortfall": "money",
}


@dataclass(frozen=True, repr=False)
class Diagnostics(Result):
    """`optimal`, `fixed_mix` and `cppi` hold each policy's figures. A rule is None if it cannot meet the limits.

    `paths` is None on a tree. On a lattice it is the number of sampled paths on which all are compared.
    """

    value_of_perfect_information: float
    gain_over_fixed_mix: float | None
    gain_over_cppi: float | None
    optimal: dict[str, float]
    fixed_mix: dict[str, Any] | None
    cppi: dict[str, Any] | None
    paths: int | None

    def _figures(self) -> dict[str, Any]:
        return dict(vars(self))

    def _answer(self) -> str:
        where = "the same tree"
        if self.paths:
            where = (
                f"the same {self.paths:,} sampled paths, so with sampling error; the rules are tuned on them"
            )
        return (
            f"The policies are compared on {where}. With perfect information the market's path is known from the "
            "start, but not deaths or lapses. A fixed mix keeps constant shares in the funds, and CPPI a multiple of "
            "the cushion over the guarantee. Both buy the cover that pays the death benefit in a step's worst outcome."
        )

    def _summary(self) -> Summary:
        value = self.value_of_perfect_information
        figures = [Figure("value_of_perfect_information", "Value of perfect information", value, "money")]
        for name, (label, parameters) in _RULES.items():
            rule = getattr(self, name)
            note = "none that was tried meets the risk limits"
            if rule:
                note = f"{parameters}: " + ", ".join(
                    f"{fund} {show(round(v, 3))}" for fund, v in rule[parameters].items()
                )
            figures.append(
                Figure(
                    f"gain_over_{name}",
                    f"Gain over {label}",
                    getattr(self, f"gain_over_{name}"),
                    "money",
                    note,
                )
            )
        return Summary("The optimal policy against others", self._answer(), figures)

    def _sections(self) -> Sequence[Section]:
        import pandas as pd

        rows = {
            "with perfect information": {
                "objective": self.optimal["objective"] + self.value_of_perfect_information
            },
            "optimal": self.optimal,
            **{label: getattr(self, name) or {} for name, (label, _) in _RULES.items()},
        }
        frame = pd.DataFrame(list(rows.values()), index=pd.Index(rows, name="policy"), columns=list(_COLUMNS))
        return [Section("Other policies", [self._answer(), Table("Policies compared", frame, _COLUMNS)])]


def diagnose(result: UlligResult) -> Diagnostics:
    """The value of perfect information, and the gain of the result's policy over the best fixed mix and CPPI."""
    if not isinstance(result, UlligResult):
        raise InputError(
            f"is of type {type(result).__name__}; give what a UlligModel's solve() returns.", "result"
        )
    if result.model._is_open:
        raise InputError(
            "would leave out the constraints added to the Pyomo model; use a model without them.",
            "diagnostics",
        )
    optimal, paths = result._ledger, None
    if isinstance(result, BackwardResult):
        optimal = result._rule.sample(_SAMPLED_NODES // result.tree.depth, np.random.default_rng([0, 4]))
        paths = len(optimal.maturities.node)
    _log.info("Solving with perfect information")
    foresight = objective_with_foresight(optimal.terms)
    _log.info("Tuning the fixed mix and CPPI")
    mix, cppi = best_fixed_mix(optimal.terms), best_cppi(optimal.terms)

    def gain(rule: Tuned | None) -> float | None:
        return optimal.objective - rule.ledger.objective if rule else None

    return Diagnostics(
        max(foresight - optimal.objective, 0.0),
        gain(mix),
        gain(cppi),
        _outcome(optimal),
        {"shares": mix.parameters, **_outcome(mix.ledger)} if mix else None,
        {"multipliers": cppi.parameters, **_outcome(cppi.ledger)} if cppi else None,
        paths,
    )


def _outcome(ledger: Ledger) -> dict[str, float]:
    return {name: getattr(ledger, name) for name in _COLUMNS}
