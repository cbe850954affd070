"""What payouts are worth, what they cost and what limits them, node by node.

A payout has two legs, tontine and annuity: an array with a row for each. A tontine leg is counted in the
sure income that it is worth to a survivor, so both legs stay of one size at every age.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from lifetree.checks import Floats, Ints

TONTINE, ANNUITY = 0, 1
_TINY = 1e-300


def sure_equivalent(amounts: Floats, chances: Floats, risk_aversion: float) -> Floats:
    """The sure amount with the same expected utility, over the last axis."""
    logs, power = np.log(np.maximum(amounts, _TINY)), 1 - risk_aversion
    if abs(power) > 0.01:
        with np.errstate(divide="ignore"):
            return np.exp(logsumexp(power * logs + np.log(chances), axis=-1) / power)
    # Near log utility, dividing by the power would magnify rounding errors.
    centre = (chances * logs).sum(axis=-1)
    spread = (chances * np.expm1(power * (logs - centre[..., None]))).sum(axis=-1)
    return np.exp(centre + (np.log1p(spread) / power if power else 0))


@dataclass(frozen=True, eq=False)
class Payouts:
    """Arrays run over nodes; `offered`, `price`, `in_floor` and `in_level` have a row for each leg."""

    risk_aversion: float
    stage: Ints
    weight: Floats  # of the node's utility; sums to 1
    offered: NDArray[np.bool_]
    price: Floats  # of a unit for the node's whole step
    floor_shape: Floats
    in_floor: Floats  # what a unit counts towards the floor
    in_level: Floats  # what a unit counts towards the level whose fall is limited
    windfalls: Floats  # a row for each stage: what a survivor may get from a unit of tontine
    windfall_chances: Floats

    @cached_property
    def mixed(self) -> Ints:
        """The nodes that offer both legs."""
        return np.flatnonzero(self.offered.all(axis=0))

    @cached_property
    def cheapest(self) -> Floats:
        """The legs that give a sure-equivalent income of 1 at the least price."""
        legs, mixed = self.offered.astype(float), self.mixed
        _, first, back = np.unique(self.stage[mixed], return_index=True, return_inverse=True)
        nodes, low, high = mixed[first], np.zeros(len(first)), np.ones(len(first))
        for _ in range(50):
            share = (low + high) / 2
            gain = self.slopes(np.array([1 - share, share]), nodes) / self.price[:, nodes]
            more = gain[ANNUITY] > gain[TONTINE]
            low, high = np.where(more, share, low), np.where(more, high, share)
        share = np.where(high == 1, 1.0, low)
        best = np.array([1 - share, share])
        legs[:, mixed] = (best / self.blend(best, nodes))[:, back]
        return legs

    def blend(self, legs: Floats, nodes: Ints) -> Floats:
        """The sure income that `legs` are worth together at `nodes`."""
        chances = self.windfall_chances[self.stage[nodes]]
        return sure_equivalent(self._received(legs, nodes), chances, self.risk_aversion)

    def slopes(self, legs: Floats, nodes: Ints) -> Floats:
        """The gradient of `blend`. It is the same along a ray, so its tangents pass through zero."""
        stage, relative = self.stage[nodes], self._received(legs, nodes) / self.blend(legs, nodes)[:, None]
        marginal = self.windfall_chances[stage] * relative**-self.risk_aversion
        return np.array([(marginal * self.windfalls[stage]).sum(axis=1), marginal.sum(axis=1)])

    def income(self, legs: Floats) -> Floats:
        """The sure-equivalent income at every node."""
        income = legs.sum(axis=0)
        income[self.mixed] = self.blend(legs[:, self.mixed], self.mixed)
        return income

    def certainty_equivalent(self, legs: Floats) -> float:
        return float(sure_equivalent(self.income(legs), self.weight, self.risk_aversion))

    def outlay(self, legs: Floats) -> Floats:
        return (self.price * legs).sum(axis=0)

    def _received(self, legs: Floats, nodes: Ints) -> Floats:
        return legs[ANNUITY, :, None] + legs[TONTINE, :, None] * self.windfalls[self.stage[nodes]]


@dataclass(frozen=True, eq=False)
class Plan:
    """Payouts and holdings for each initial member. No plan's certainty equivalent exceeds `bound`."""

    legs: Floats
    bond: Floats
    fund: Floats
    bound: float
    ladder: Floats | float = 0.0

    @property
    def savings(self) -> Floats:
        return self.bond + self.fund + self.ladder


class FloorTooHighError(Exception):
    """The premium finances no floor amount above `highest`. `reason` says what makes the floor so dear."""

    def __init__(self, highest: float, reason: str = "") -> None:
        self.highest, self.reason = highest, reason
