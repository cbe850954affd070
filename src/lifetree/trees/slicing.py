"""Many branches for one step of a lattice, straight from the funds' laws."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lifetree.checks import Floats
from lifetree.markets.funds import WORST_RETURN, Fund

# A strategy puts one branch exactly on what is owed, and counts no shortfall there. So slices are thinnest
# in the lower tail, where that branch is: they are even under a normal law of this mean and deviation.
_CENTRE, _SPREAD = -0.6, 1.5
_POINTS_PER_SLICE = 32
_JOINT_SPREAD = 1.35


def sliced_returns(
    funds: Sequence[Fund], correlation: Floats, count: int, years: float
) -> tuple[Floats, Floats]:
    """Probabilities, and a row of returns for each fund with its exact mean and volatility."""
    chances, returns = (
        _slices(funds[0], count, years) if len(funds) == 1 else _joint(funds, correlation, count, years)
    )
    for row, fund in zip(returns, funds, strict=True):
        law, centred = fund.moments(years), row - chances @ row
        # Over a long step most of the variance lies in the top slice, and stretching would invent losses.
        stretch = min(law.volatility / np.sqrt(chances @ centred**2), 1.03)
        gross = np.maximum(1 + law.mean + stretch * centred, 1 + WORST_RETURN)
        row[:] = gross * (1 + law.mean) / (chances @ gross) - 1
    return chances, returns


def _slices(fund: Fund, count: int, years: float) -> tuple[Floats, Floats]:
    from scipy.special import ndtr, ndtri

    edges = ndtr(_CENTRE + _SPREAD * ndtri(np.linspace(0, 1, count + 1)))
    chances, within = np.diff(edges), (np.arange(_POINTS_PER_SLICE) + 0.5) / _POINTS_PER_SLICE
    return chances, fund.returns_at(ndtri(edges[:-1, None] + chances[:, None] * within), years).mean(axis=1)[
        None
    ]


def _joint(funds: Sequence[Fund], correlation: Floats, count: int, years: float) -> tuple[Floats, Floats]:
    """Evenly spread normal scores, drawn wider and weighted back, so that every mix has a thin lower tail."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    scores = _JOINT_SPREAD * ndtri(qmc.Halton(len(funds), seed=0).random(count)).T
    weights = np.exp((_JOINT_SPREAD**-2 - 1) * (scores**2).sum(axis=0) / 2)
    chances = weights / weights.sum()
    scores -= (scores @ chances)[:, None]
    scores = np.linalg.solve(np.linalg.cholesky((scores * chances) @ scores.T), scores)
    mixed = np.linalg.cholesky(correlation) @ scores
    return chances, np.array([fund.returns_at(row, years) for fund, row in zip(funds, mixed, strict=True)])
