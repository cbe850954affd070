"""A contract that was solved backwards."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from lifetree import checks
from lifetree.models.ullig.backward.policy import ValuePolicy
from lifetree.models.ullig.result import _HOLDINGS, UlligResult
from lifetree.models.ullig.sampling import sampled_figures
from lifetree.reports.formats import show
from lifetree.reports.page import Summary
from lifetree.trees.lattice import Lattice


@dataclass(frozen=True, repr=False, eq=False)
class BackwardResult(UlligResult):
    """The bounds are exact on `lattice`. Risk figures and tables come from `tree`, a fan of its paths."""

    rule: ValuePolicy = field(kw_only=True)
    lattice: Lattice = field(kw_only=True)

    @property
    def objective(self) -> float:
        """What the policy is proven to earn. No policy earns more than `solver.bound`."""
        return self.solver.bound - self.solver.gap

    @cached_property
    def _intervals(self) -> dict[str, list[float]]:
        figures = sampled_figures(self.ledger, self.model.risk_level)
        return {key: value for key, value in figures.items() if key.endswith("_interval")}

    def decision(self, time: int, wealth: float, rate: float | None = None) -> dict[str, float]:
        """What goes into bond, fund and cover, `time` years from the start. `rate` defaults to the first."""
        time = checks.whole_number("time", time, at_most=self.model.contract.term - 1)
        checks.number("wealth", wealth, at_least=0)
        if rate is None:
            rate = float(self.tree.rate[0])
        checks.yearly_rate("rate", rate)
        held = self.rule.holdings(time, np.array([wealth], dtype=float), np.array([rate]))
        return dict(zip(_HOLDINGS, held[:, 0].tolist(), strict=True))

    def _figures(self) -> dict[str, Any]:
        return {
            **super()._figures(),
            **self._intervals,
            "objective_interval": (self.objective, self.solver.bound),
        }

    def _warnings(self) -> Sequence[str]:
        found = self.validation.warnings if self.validation else []
        if not self.solver.optimal:
            found.append(
                f"The solve stopped with its bounds {show(self.solver.gap, 'money')} apart: "
                "the best objective may be that much higher, and its risk figures may differ."
            )
        rate = self.lattice.rates[self.lattice.start]
        if any(not step.returns.min() < rate < step.returns.max() for step in self.lattice.steps):
            found.append("At the first rate the market offers an arbitrage: one asset never earns less.")
        return found

    def _summary(self) -> Summary:
        summary, figures = super()._summary(), []
        for figure in summary.figures:
            note = figure.note
            if figure.key == "objective":
                note = f"proven on the lattice; no policy exceeds {show(self.solver.bound, 'money')}"
            elif interval := self._intervals.get(f"{figure.key}_interval"):
                note += "; 95% interval " + " to ".join(show(end, figure.unit) for end in interval)
            figures.append(replace(figure, note=note))
        return replace(summary, figures=figures)
