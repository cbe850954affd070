"""Solving the problem on a complete market, where state prices fold the node budgets into one.

Given that budget's multiplier, each node's payout follows alone, so no linear program is needed. Nodes
with a chance of 2**-55 come out as exactly as the root.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import brentq
from scipy.special import inv_boxcox, logsumexp

from lifetree.checks import Floats
from lifetree.programs.tontine.payouts import FloorTooHighError, Payouts, Plan
from lifetree.trees.binomial import BinomialMarket


def solve_single_budget(
    market: BinomialMarket, payouts: Payouts, premium: float, floor_amount: float
) -> Plan:
    gamma, least = payouts.risk_aversion, floor_amount * payouts.floor_shape
    price = market.state_price * payouts.price
    floor_price = (least * np.where(payouts.offered, price / payouts.in_floor, np.inf).min(axis=0)).sum()
    if floor_price >= premium:
        raise FloorTooHighError(floor_amount * premium / floor_price)

    def legs_at(log_level: float) -> Floats:
        """The best payouts when the multiplier is exp(-gamma * log_level)."""
        return _best_legs(payouts, price, least, log_level)

    def excess(log_level: float) -> float:
        return float((price * legs_at(log_level)).sum() / premium - 1)

    unit_price = (price * payouts.cheapest).sum(axis=0)
    without_floor = np.log(premium) - logsumexp(_log_income(payouts.weight, unit_price, gamma), b=unit_price)
    high, reach = without_floor + 1.0, 2.0
    while excess(high - reach) > 0:
        reach *= 2
    log_level = brentq(excess, high - reach, high, xtol=1e-13)
    legs = legs_at(log_level)
    # Weak duality: no plan beats this one's utility plus the multiplier times what it leaves unspent.
    found = payouts.certainty_equivalent(legs)
    gain = -excess(log_level) * premium / found * np.exp(gamma * (np.log(found) - log_level))
    return Plan(legs, *market.replicate(payouts.outlay(legs)), found * float(inv_boxcox(gain, 1 - gamma)))


def _log_income(weight: Floats, unit_price: Floats, gamma: float) -> Floats:
    """Where marginal utility equals the price, for a multiplier of 1."""
    with np.errstate(divide="ignore"):
        return np.log(weight / unit_price) / gamma


def _best_legs(payouts: Payouts, price: Floats, least: Floats, log_level: float) -> Floats:
    gamma, unit = payouts.risk_aversion, payouts.cheapest
    wanted = np.exp(log_level + _log_income(payouts.weight, (price * unit).sum(axis=0), gamma))
    needed = least / (payouts.in_floor * unit).sum(axis=0)
    legs = unit * np.maximum(wanted, needed)

    # Where the floor binds on a mix, the best split lies along the floor.
    nodes = payouts.mixed[(needed > wanted)[payouts.mixed]]
    ends = least[nodes] / payouts.in_floor[:, nodes]
    low, high = np.zeros(len(nodes)), np.ones(len(nodes))
    for _ in range(45 if len(nodes) else 0):
        share = (low + high) / 2
        legs[:, nodes] = trial = ends * np.array([1 - share, share])
        marginal = payouts.weight[nodes] * np.exp(gamma * (log_level - np.log(payouts.blend(trial, nodes))))
        gain = (marginal * payouts.slopes(trial, nodes) - price[:, nodes]) * ends
        more = gain[1] > gain[0]
        low, high = np.where(more, share, low), np.where(more, high, share)
    return legs
