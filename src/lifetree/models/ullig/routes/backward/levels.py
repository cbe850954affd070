"""The levels of wealth at which each stage is solved.

An optimal strategy steers wealth onto the kinks of the next stage's value. Decisions that are interpolated
across a kink miss by cents, and each such miss counts as a shortfall. So kinks are made levels.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lifetree.checks import Floats
from lifetree.models.ullig.accounts.ledger import Ledger
from lifetree.models.ullig.routes.backward.values import Values
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.strategies.values import ValueStrategy

_MOST_PIECES = 8
_SAME_LEVEL = 1e-7  # relative; less than counts as a shortfall
_NO_SLACK = 1e-11


def first_levels(setting: Setting, safe: Sequence[Floats], largest_owed: float) -> list[Floats]:
    """The `safe` wealth at each rate, some around what is paid in, and a few far beyond all that is owed."""
    levels = []
    for amount, kinks in zip(setting.schedule.paid[1:], safe, strict=True):
        paid = amount / setting.money_unit or 1.0
        near, far = paid * np.geomspace(0.25, 4, 9), np.geomspace(8 * paid, 1000 * max(largest_owed, 1), 6)
        levels.append(_joined(np.append(0.0, kinks), np.concatenate([near, far])))
    levels[0] = _joined(np.array([0.0, setting.first_wealth / setting.money_unit]), levels[0])
    return levels


def finer_levels(
    stages: Sequence[Values], strategy: ValueStrategy, scouts: Ledger, shrink: float
) -> list[Floats]:
    """Split the intervals where slack and visits are high, so that the gap falls by the factor `shrink`."""
    errors = [_errors(stage, values, strategy, scouts) for stage, values in enumerate(stages)]
    errors[0] *= 0  # the first wealth is a level already
    # An interval in n pieces has 1 / n^2 of its error, so the fewest pieces go by the cube root.
    every = np.concatenate([error.sum(axis=0) for error in errors])
    scale = np.sqrt(np.cbrt(every).sum() / max(min(0.7 * shrink, 0.5) * every.sum(), 1e-300))
    scale = max(scale, 2 / np.cbrt(max(every.max(), 1e-300)))  # the worst interval is always split
    finer = []
    for values, error in zip(stages, errors, strict=True):
        pieces = np.clip(np.rint(scale * np.cbrt(error.sum(axis=0))), 1, _MOST_PIECES)
        # One of an interval's new levels is where the cuts meet, at the rate that matters most.
        meeting = np.take_along_axis(values.crossing(), error.argmax(axis=0)[None], axis=0)[0]
        kinks = (values.levels[:-1] + meeting * np.diff(values.levels))[pieces > 1]
        ends = np.concatenate([[0], np.cumsum(np.maximum(pieces - 1, 1))])
        even = np.interp(np.arange(ends[-1] + 1), ends, values.levels)
        finer.append(_joined(_joined(values.levels, kinks), even))
    return finer


def _errors(stage: int, values: Values, strategy: ValueStrategy, scouts: Ledger) -> Floats:
    """What each interval may cost the objective, with a row for each rate."""
    terms, slack = scouts.terms, values.slack()
    nodes = terms.tree.stage_slice(stage)
    visits = np.full(slack.shape, 0.1 / len(slack))  # what no scout saw is rare, not impossible
    interval = strategy.tables[stage].interval(scouts.wealth[nodes] / strategy.unit)
    rate = np.searchsorted(strategy.rates, terms.tree.rate[nodes])
    np.add.at(visits, (rate, np.minimum(interval, slack.shape[1] - 1)), 1)
    weight = float((terms.in_force[nodes] * terms.discount[nodes]).mean())
    return weight * visits * slack * (slack > _NO_SLACK)


def _joined(kept: Floats, new: Floats) -> Floats:
    """The rising levels of both, without those of `new` that only rounding tells from one that is `kept`."""

    def apart(gap: Floats, level: Floats) -> NDArray[np.bool_]:
        return gap > _SAME_LEVEL * np.maximum(level, 0.01)

    kept = np.sort(kept)
    kept = kept[apart(np.diff(kept, prepend=-1), kept)]
    return np.union1d(kept, new[apart(np.abs(new[:, None] - kept).min(axis=1), new)])
