"""Times in years, and values that go by the year."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from lifetree import checks
from lifetree.checks import Floats
from lifetree.errors import InputError

SAME_TIME = 1e-3  # under a day, so that a typed 0.0833 is a month


def on_months(years: ArrayLike) -> Floats:
    """Times that miss a whole month by rounding only are put on it, so that they compare exactly."""
    years = np.asarray(years, dtype=float)
    months = np.rint(12 * years) / 12
    return np.where(np.abs(years - months) <= SAME_TIME, months, years)


def step_lengths(times: Floats) -> list[float]:
    """Steps that differ only by rounding come out equal, so that they share their branches."""
    return np.diff(times).round(12).tolist()


def in_year(values: float | Sequence[float], year: ArrayLike) -> Floats:
    """The entry for each `year`, counted from 1. The last entry holds for all later years."""
    listed = np.atleast_1d(np.asarray(values, dtype=float))
    return listed[np.maximum(np.minimum(np.asarray(year, dtype=np.int64), len(listed)), 1) - 1]


def interpolated(times: Floats, prices: Floats, dates: Floats) -> Floats:
    """The prices at `dates`, growing at a constant rate between `times`. Both run along the last axis."""
    after = np.minimum(np.searchsorted(times, dates - 1e-9), len(times) - 1)
    at_dates = prices[..., after]
    if len(between := np.flatnonzero(times[after] - dates > 1e-9)):
        later = after[between]
        back = (times[later] - dates[between]) / (times[later] - times[later - 1])
        at_dates[..., between] *= (prices[..., later - 1] / prices[..., later]) ** back
    return at_dates


def stage_at(times: Floats, time: float) -> int:
    """The place in `times` of a user's `time`."""
    distance = np.abs(times - checks.number("time", time))
    if distance[stage := int(distance.argmin())] > SAME_TIME:
        raise InputError(f"is {time}, when no step starts; the nearest is {times[stage]:.6g}.", "time")
    return stage
