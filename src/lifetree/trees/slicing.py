"""Many branches for one step of a lattice, straight from the funds' laws.

Each slice of a fund's law stands at its mean, with up to two rare crashes besides. Several funds get evenly spread
points of their joint law.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lifetree.checks import Floats
from lifetree.markets.funds import WORST_RETURN, Fund

# A strategy puts one branch exactly on what is owed, and counts no shortfall there. So slices are thinnest
# in the lower tail, where that branch is: they are even under a normal law of this mean and deviation.
_CENTRE, _SPREAD = -0.6, 1.5
_DEEPER = 0.1  # short steps reach further, since there are more of them in which the rare may happen
_POINTS_PER_SLICE = 32
# Rare crashes cost an ordinary strategy nothing, but without them no penalty could rule a shortfall out.
_CRASHES = (-5.0, -4.0)
_JOINT_SPREAD = 1.35


def sliced_returns(
    funds: Sequence[Fund], correlation: Floats, count: int, years: float, *, smooth: bool = False
) -> tuple[Floats, Floats]:
    """Probabilities, and a row of returns for each fund with its exact mean and volatility."""
    if len(funds) > 1:
        chances, returns = _joint(funds, correlation, count, years)
    else:
        chances, returns = (_even_scores if smooth else _slices)(funds[0], count, years)
    for row, fund in zip(returns, funds, strict=True):
        law, centred = fund.moments(years), row - chances @ row
        # Over a long step most of the variance lies in the top slice, and stretching would invent losses.
        stretch = min(law.volatility / np.sqrt(chances @ centred**2), 1.03)
        gross = np.maximum(1 + law.mean + stretch * centred, 1 + WORST_RETURN)
        row[:] = gross * (1 + law.mean) / (chances @ gross) - 1
    return chances, returns


def _slices(fund: Fund, count: int, years: float) -> tuple[Floats, Floats]:
    from scipy.special import ndtr, ndtri

    spread = _SPREAD * min(years, 1) ** -_DEEPER
    edges = ndtr(_CENTRE + spread * ndtri(np.linspace(0, 1, count + 1)))
    edges = np.union1d(edges, [edge for edge in ndtr(_CRASHES) if edge < edges[1] / 2])
    chances, within = np.diff(edges), (np.arange(_POINTS_PER_SLICE) + 0.5) / _POINTS_PER_SLICE
    return chances, fund.returns_at(ndtri(edges[:-1, None] + chances[:, None] * within), years).mean(axis=1)[
        None
    ]


def _even_scores(fund: Fund, count: int, years: float) -> tuple[Floats, Floats]:
    """The trapezoid rule in the normal score, which is nearly exact for a smooth function of the return."""
    scores = np.linspace(_CRASHES[0], -_CRASHES[0], count)
    weights = np.exp(-(scores**2) / 2)
    return weights / weights.sum(), fund.returns_at(scores, years)[None]


def _joint(funds: Sequence[Fund], correlation: Floats, count: int, years: float) -> tuple[Floats, Floats]:
    """Evenly spread normal scores, drawn wider and weighted back, so that every mix has a thin lower tail."""
    from scipy.special import ndtr, ndtri
    from scipy.stats import qmc

    scores = _JOINT_SPREAD * ndtri(qmc.Halton(len(funds), seed=0).random(count)).T
    weights = np.exp((_JOINT_SPREAD**-2 - 1) * (scores**2).sum(axis=0) / 2)
    chances = weights / weights.sum()
    scores -= (scores @ chances)[:, None]
    scores = np.linalg.solve(np.linalg.cholesky((scores * chances) @ scores.T), scores)
    mixed = np.linalg.cholesky(correlation) @ scores
    crashes = ndtr(_CRASHES) / 2  # of all funds together
    mixed = np.column_stack([mixed, np.tile(_CRASHES, (len(funds), 1))])
    chances = np.append(chances * (1 - crashes.sum()), crashes)
    return chances, np.array([fund.returns_at(row, years) for fund, row in zip(funds, mixed, strict=True)])
