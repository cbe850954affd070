"""A contract that was solved backwards."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from lifetree import checks
from lifetree.errors import InputError
from lifetree.models.ullig.backward.policy import GROUPS, ValuePolicy
from lifetree.models.ullig.ledger import Ledger
from lifetree.models.ullig.result import UlligResult
from lifetree.models.ullig.sampling import sampled_figures
from lifetree.reports.formats import show, show_range
from lifetree.reports.page import Summary
from lifetree.trees.arbitrage import has_state_prices
from lifetree.trees.dates import SAME_TIME
from lifetree.trees.tree import MarketTree


@dataclass(frozen=True, repr=False, eq=False)
class BackwardResult(UlligResult):
    """The bounds are exact on the lattice. Risk figures and tables come from `tree`, a fan of its paths."""

    _rule: ValuePolicy = field(kw_only=True)

    @property
    def objective(self) -> float:
        """What the policy is proven to earn. No policy earns more than `solver.bound`."""
        return self.solver.bound - self.solver.gap

    @cached_property
    def _intervals(self) -> dict[str, list[float]]:
        figures = sampled_figures(self._ledger, GROUPS)
        return {key: value for key, value in figures.items() if key.endswith("_interval")}

    def decision(self, time: float, wealth: float, rate: float | None = None) -> dict[str, float]:
        """What goes into each asset and cover, `time` years from the start. `rate` defaults to the first."""
        distance = np.abs(self.model._times[:-1] - checks.number("time", time))
        if distance[stage := int(distance.argmin())] > SAME_TIME:
            raise InputError(
                f"is {time}, when no step starts; the nearest is {self._times[stage]:.6g}.", "time"
            )
        checks.number("wealth", wealth, at_least=0)
        rate = checks.yearly_rate("rate", float(self.tree.rate[0]) if rate is None else rate)
        held = self._rule.holdings(stage, np.array([wealth], dtype=float), np.array([rate]))
        return dict(zip(self._ledger.holdings, held[:, 0].tolist(), strict=True))

    def _follow(self, fan: MarketTree) -> Ledger:
        return self._rule.follow(fan)

    def _figures(self) -> dict[str, Any]:
        return {
            **super()._figures(),
            **self._intervals,
            "objective_interval": (self.objective, self.solver.bound),
        }

    def _warnings(self) -> Sequence[str]:
        found, lattice = list(super()._warnings()), self._rule.lattice
        bond = (1 + lattice.rates[lattice.start]) ** np.diff(self.model._times)
        if not all(
            has_state_prices(1 + step.returns.T - each)
            for step, each in zip(lattice.steps, bond, strict=True)
        ):
            found.append("At the first rate the market offers an arbitrage, so the figures are too good.")
        return found

    def _summary(self) -> Summary:
        summary, figures = super()._summary(), []
        for figure in summary.figures:
            note = figure.note
            if figure.key == "objective":
                note = f"proven on the lattice; no policy exceeds {show(self.solver.bound, 'money')}"
            elif interval := self._intervals.get(f"{figure.key}_interval"):
                note += "; 95% interval " + show_range(interval, figure.unit)
            figures.append(replace(figure, note=note))
        return replace(summary, figures=figures)
