"""What the compiled step is given. Amounts are in units of all contributions."""

from __future__ import annotations

from typing import NamedTuple

from lifetree.checks import Floats, Ints


class Rules(NamedTuple):
    """What holds for all states and branches of a step."""

    q: float
    payout: float  # of a unit of cover
    kept: float  # by the fee at the step's end
    premium: float  # due then
    paid: float  # before then
    tax_rate: float
    penalty: float
    death_penalty: float
    tail_penalty: float
    tail_start: float
    least_share: float
    most_share: float
    at_hand: float  # the payment on the step's first day
    # The shares of the portfolio that a ratchet makes owed.
    death_lock: float
    lapse_lock: float
    maturity_lock: float
    is_last: bool
    count_cover: bool
    death_pays_portfolio: bool


class Branches(NamedTuple):
    """The market's step. Axes are named by their order: rate, branch, fund and later rate."""

    chance: Floats  # by branch
    lapse: Floats  # by branch: a survivor's chance
    growth: Floats  # by branch and fund, after fees
    bond: Floats  # by rate
    inflow: Floats  # by rate
    discount: Floats  # by rate
    moves: Floats  # by rate, branch and later rate


class Outcomes(NamedTuple):
    """Where the branches lead from some states of the benefits. The first axes are the state and the branch."""

    owed: Floats  # on death, on lapse and at maturity
    most_cover: Floats  # by state
    corners: Ints  # the states of the next grid that are mixed
    weights: Floats
    # With a ratchet of the portfolio: by state, the later wealth from which it rises, and the rays that hold there.
    rises_from: Floats
    rays: Ints
    ray_weights: Floats


class Later(NamedTuple):
    """The next stage's value functions: `per_rate` for each rate, those of the states before any rays."""

    points: Floats
    starts: Ints
    safe: Floats  # by function: the least wealth that never falls short
    per_rate: int
