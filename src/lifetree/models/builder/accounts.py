"""The accounts of a step program's strategy on any scenarios. Every figure comes from here."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.models.intervals import chance_interval, error_of_mean
from lifetree.models.losses import Losses
from lifetree.reports.formats import show
from lifetree.reports.plotting import FAN_COLUMNS, FAN_LEVELS
from lifetree.solvers.steps.course import Visit
from lifetree.solvers.steps.forms import StepProgram
from lifetree.solvers.steps.units import Units

if TYPE_CHECKING:
    import pandas as pd

SHORTFALL = "shortfall"
_ROUNDING = 1e-6  # of the shortfall's unit


class _Sum:
    """An expected sum over the stages. On a fan it is also kept for each path."""

    def __init__(self, paths: int | None) -> None:
        self.mean, self._by_path = 0.0, np.zeros(paths) if paths else None

    def add(self, visit: Visit, amounts: Floats) -> None:
        self.mean += float((visit.probability * visit.chance * amounts).sum())
        if self._by_path is not None and visit.form.stage:
            self._by_path[visit.nodes] += visit.chance * amounts

    def figures(self, key: str, sign: int = 1) -> dict[str, Any]:
        mean = sign * self.mean + 0.0
        if self._by_path is None:
            return {key: mean}
        error = float(error_of_mean(self._by_path))
        return {key: mean, f"{key}_interval": [mean - error, mean + error]}


class Accounts:
    """Takes the visits of each stage in turn. `paths` is their number if they are a fan, whose figures get intervals.

    `names` are the states and records, but for those that are `hidden`. `conflict` tells of the first step that left
    no feasible decision.
    """

    def __init__(
        self, program: StepProgram, units: Units, paths: int | None, hidden: Collection[str] = ()
    ) -> None:
        names = [*program.states, *(name for form in program for name in form.records), SHORTFALL]
        present = {name for form in program for name in (*form.variables, *form.records)}.difference(hidden)
        self.names = [name for name in dict.fromkeys(names) if name in present]
        self.paths, self.first_decision = paths, dict[str, float]()
        self.conflict: str | None = None
        self._program, self._tolerance = program, _ROUNDING * units.of_variables([SHORTFALL])[0]
        self._rewards, self._broken = _Sum(paths), _Sum(paths)
        self._totals = {name: _Sum(paths) for form in program for name in form.records if name not in hidden}
        self._dates: list[tuple[Any, ...]] = []
        self._short: list[tuple[Floats, Floats, Ints]] = []
        # By node of the last stage, for a contract in force.
        self._lacking, self._was_broken = np.zeros(1), np.zeros(1, bool)

    def of(self, course: Iterable[Sequence[Visit]]) -> Accounts:
        for visits in course:
            self.add(visits)
        return self

    def add(self, visits: Sequence[Visit]) -> None:
        parent = visits[0].level.parent
        lacking, was_broken = self._lacking[parent], self._was_broken[parent]
        self._lacking, self._was_broken = np.zeros(len(parent)), was_broken.copy()
        for visit in visits:
            form, nodes, amounts = visit.form, visit.nodes, visit.variables | visit.records
            if not form.stage:
                self.first_decision = {name: float(each[0]) for name, each in visit.variables.items()}
            self._rewards.add(visit, visit.discount * visit.rewards)
            for name in visit.records.keys() & self._totals.keys():
                self._totals[name].add(visit, visit.records[name])
            if (is_broken := visit.decisions.is_broken) is not None and is_broken.any():
                self.conflict = self.conflict or visit.decisions.conflict
                self._broken.add(visit, (is_broken & ~was_broken[nodes]).astype(float))
                self._was_broken[nodes] |= is_broken & (not form.is_end)
            lacks = amounts.get(SHORTFALL, 0.0) if SHORTFALL in self.names else 0.0
            total, weight = lacking[nodes] + lacks, visit.probability * visit.chance
            if form.is_end:
                self._short.append((total[total > 0], weight[total > 0], nodes[total > 0]))
            else:
                self._lacking[nodes] = total
            for name in (name for name in self.names if name in amounts):
                self._dates.append(
                    (name, form.event, form.time, weight.sum(), *_spread(amounts[name], weight))
                )

    @property
    def objective(self) -> float:
        return self._program.sign * self._rewards.mean + 0.0

    @property
    def infeasible_probability(self) -> float:
        return min(self._broken.mean, 1.0)

    @property
    def final_records(self) -> list[str]:
        """Those that only ends have."""
        earlier = {name for form in self._program if not form.is_end for name in form.records}
        return [name for name in self._totals if name not in earlier]

    @property
    def totals(self) -> dict[str, Any]:
        return {
            key: value for name, each in self._totals.items() for key, value in each.figures(name).items()
        }

    @cached_property
    def losses(self) -> Losses | None:
        if SHORTFALL not in self.names:
            return None
        size, chance, _ = map(np.concatenate, zip(*self._short, strict=True))
        return Losses(size, chance, size > self._tolerance)

    def figures(self, risk_level: float) -> dict[str, Any]:
        """By their keys in the JSON."""
        figures = self._rewards.figures("objective", self._program.sign)
        if losses := self.losses:
            at_risk, cvar = losses.tail_risk(risk_level)
            figures |= {
                "shortfall_probability": losses.probability,
                "expected_shortfall": losses.mean,
                "value_at_risk": at_risk,
                "cvar": cvar,
            }
        if losses and self.paths:
            path = np.concatenate([nodes for _, _, nodes in self._short])
            intervals = losses.intervals(risk_level, path, self.paths, self.paths, np.inf)
            intervals["shortfall_probability"] = chance_interval(losses.probability, self.paths)
            figures |= {f"{key}_interval": ends for key, ends in intervals.items()}
        return figures | {"totals": self.totals, "infeasible_probability": self.infeasible_probability}

    @cached_property
    def by_date(self) -> pd.DataFrame:
        import pandas as pd

        frame = pd.DataFrame(self._dates, columns=["name", "event", "time", "chance", "mean", *FAN_COLUMNS])
        return frame.set_index(["name", "event", "time"]).sort_index()

    def warnings(self, where: str) -> list[str]:
        if not self.conflict:
            return []
        chance = show(self.infeasible_probability, "percent")
        return [
            f"{where.capitalize()}, a step has no feasible decision with a chance of {chance}. "
            f"The first: {self.conflict}. There the strategy breaks the constraints by as little as it can, at no "
            "cost, so the figures are too good. Add a variable for what is lacking, with a cost."
        ]


def _spread(amounts: Floats, weight: Floats) -> list[float]:
    """The mean and the FAN_LEVELS, where the amount is a number."""
    is_known = np.isfinite(amounts) & (weight > 0)
    amounts, weight = amounts[is_known], weight[is_known]
    if not len(amounts):
        return [np.nan] * (1 + len(FAN_LEVELS))
    weights = weight if np.ptp(weight) > 1e-6 * weight[0] else None  # equal ones need no sorting
    return [
        np.average(amounts, weights=weight),
        *np.quantile(amounts, FAN_LEVELS, weights=weights, method="inverted_cdf"),
    ]
