"""The risk-averse utility in a linear program: the least of some of its tangents.

With the kinks k_j at which neighbouring tangents meet, and the drop d_j of the slope at each, that is

    x - sum over j of  d_j max(x - k_j, 0)

It is never below the utility, so a program's optimum is a bound, and what it overstates is known for any solution.
A tangent's place is given as its `level`, ln(1 + x / M), where M is all contributions.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lifetree.checks import Floats
from lifetree.models.ullig.step import flows
from lifetree.models.ullig.step.data import Step, StepData

_HIGHEST_LEVEL, _LEAST_SLOPE = 5.0, 1e-6
_OFFSETS = np.array([-81, -27, -9, -3, -1, 0, 1, 3, 9, 27, 81.0])
# How many an end has when they can be moved, and when they must serve every outcome as they are.
MOVABLE, FIXED = len(_OFFSETS), 60


class Tangents(NamedTuple):
    """`kinks` are in money. Both have a row for each kink, and one column or one for each end."""

    kinks: Floats
    drops: Floats

    @classmethod
    def at(cls, step: Step, levels: Floats) -> Tangents:
        """Those at 0 and at the rising `levels`."""
        from scipy.special import exprel

        left, aversion = np.insert(levels[:-1], 0, 0, axis=0), step.risk_aversion
        way = levels - left
        meeting = np.exp(left) * exprel((1 - aversion) * way) / exprel(-aversion * way)
        return cls(step.contributions * (meeting - 1), -np.exp(-aversion * left) * np.expm1(-aversion * way))

    @classmethod
    def spread(cls, step: Step, count: int) -> Tangents:
        """Over all outcomes that count, and closest where the utility is steepest."""
        highest = min(_HIGHEST_LEVEL, -np.log(_LEAST_SLOPE) / step.risk_aversion)
        return cls.at(step, highest * (np.arange(1, count + 1)[:, None] / count) ** 1.5)

    @classmethod
    def of(cls, steps: StepData, count: int = FIXED) -> Tangents | None:
        """Fixed ones, if the objective needs any."""
        return cls.spread(steps[0], count) if steps.setting.risk_aversion else None

    @classmethod
    def around(cls, step: Step, levels: Floats, spacing: Floats) -> Tangents:
        """For each end: one at its level, and the others ever further from it."""
        return cls.at(step, np.maximum(levels + np.minimum(spacing * _OFFSETS[:, None], _HIGHEST_LEVEL), 0))

    def overstatement(self, step: Step, counted: Floats) -> Floats:
        """By how much they lie above the utility of what each end has `counted`."""
        lost = sum(drop * np.maximum(counted - kink, 0) for kink, drop in zip(*self, strict=True))
        return counted - lost - flows.utility(step, counted)

    def as_data(self) -> dict[str, Floats]:
        """As the step's program reads them."""
        return {
            f"data.{name}_{number}": row
            for name, rows in (("kink", self.kinks), ("drop", self.drops))
            for number, row in enumerate(rows, 1)
        }
