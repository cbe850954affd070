"""The years over which a retiree's utility counts, with a rule that integrates over them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from lifetree.checks import Floats
from lifetree.contracts.life import Life
from lifetree.errors import InputError
from lifetree.mortality.laws import Gompertz, Makeham
from lifetree.quadrature import gauss_panels

_LAST_FORCE, _LAST_HAZARD, _MOST_YEARS = 1e4, 40, 200


class Lifetime:
    """`horizon` is a time beyond which nothing counts, or that of the last age if it `is_cut` there.

    Those who reach the end of a table die within hours, at a force like that at which a law's horizon lies.
    Survival enters as weakly as its power `risk_aversion`.
    """

    def __init__(self, life: Life, risk_aversion: float, last_age: float | None = None) -> None:
        self._age, self._mortality, weakest = life.age, life.mortality.for_whole_life(), min(1, risk_aversion)
        self._last_force = _LAST_FORCE / weakest
        if isinstance(self._mortality, Gompertz | Makeham):
            self._birthdays, self._end, far = np.zeros(0), np.inf, self._horizon_of_law()
        else:
            birthdays = np.arange(1.0, _MOST_YEARS) - life.age % 1
            self._birthdays = birthdays[np.isfinite(self._mortality.cumulative_hazard(life.age, birthdays))]
            if not 0 < len(self._birthdays) < len(birthdays):
                raise InputError(
                    f"must let the retiree live another year, and end within {_MOST_YEARS}.", "mortality"
                )
            self._end = self._birthdays[-1]
            far = self._end + _LAST_HAZARD / (weakest * self._last_force)
        self.horizon = far if last_age is None else min(far, last_age - life.age)
        self.is_cut = self.horizon < far
        near_end = 1 - np.geomspace(1e-9, 0.01, 20) if self.is_cut else np.zeros(0)
        edges = self.horizon * np.unique([*np.linspace(0, 1, 120), *np.geomspace(1e-8, 1, 60), *near_end])
        last_hours = (
            self._end + (far - self._end) * np.geomspace(1e-4, 1, 30) if far > self._end else np.zeros(0)
        )
        edges = np.unique(np.minimum([*edges, *self._birthdays, *last_hours], self.horizon))
        self.times, steps = gauss_panels(edges[:-1], edges[1:])
        self.log_steps = np.log(steps)

    def force(self, times: ArrayLike) -> Floats:
        within = self._mortality.force(self._age, np.minimum(times, self._end - 1e-9))
        return np.where(np.asarray(times) > self._end, self._last_force, within)

    def hazard(self, times: Floats) -> Floats:
        within = self._mortality.cumulative_hazard(self._age, np.minimum(times, self._end))
        return within + self._last_force * np.maximum(times - self._end, 0)

    def stretches(self) -> Iterator[tuple[float, float, Callable[[float], Floats]]]:
        """From the horizon back to the start: the times left between which the force is smooth, and that force."""
        left = [
            0.0,
            *(self.horizon - each for each in self._birthdays[::-1] if each < self.horizon),
            self.horizon,
        ]
        for start, end in pairwise(left):
            yield start, end, partial(self._force_with, (start + end) / 2 if len(self._birthdays) else None)

    def _force_with(self, middle: float | None, left: float) -> Floats:
        return self.force(self.horizon - (left if middle is None else middle))

    def _horizon_of_law(self) -> float:
        force = partial(self._mortality.force, self._age)
        last_force, far = max(self._last_force, 100 * float(force(0))), 1.0
        while force(far) < last_force:
            far *= 2
        return brentq(lambda time: min(float(force(time)) / last_force, 2) - 1, 0, far)
