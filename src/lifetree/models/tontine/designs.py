"""The two designs: who is alive at each node, and so what a payout there costs and is worth."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.errors import InputError
from lifetree.models.tontine.setting import Setting
from lifetree.mortality.pool import log_anyone_alive, survivors
from lifetree.programs.tontine.payouts import Payouts, sure_equivalent
from lifetree.quadrature import gauss_rule
from lifetree.trees.binomial import BinomialMarket
from lifetree.trees.tree import Tree

_WINDFALL_POINTS = 32


@dataclass(frozen=True, eq=False)
class Design:
    """`payouts` for the solver, and what turns its answer into figures."""

    payouts: Payouts
    alive: Floats  # at each node: the chance that a given member is alive, given the node
    pooled_unit: Floats  # at each node: the tontine payout, as reported, that is worth a sure 1
    heads: Floats  # at each node: the share of the members among whom its wealth is held, priced or counted
    shares: Floats  # what a survivor may get of that payout
    share_chances: Floats  # a row for each stage


def design_on(setting: Setting, nodes: Tree | BinomialMarket) -> Design:
    if setting.pool.payout_follows == "pool" and isinstance(nodes, Tree):
        return _pool_design(setting, nodes)
    return _market_design(setting, nodes)


def _market_design(setting: Setting, nodes: Tree | BinomialMarket) -> Design:
    """Payouts follow the market, so the number alive sums out of each node's utility."""
    pool, shock, times, stage = setting.pool, setting.longevity_shock, nodes.times, nodes.stage
    hazard, pricing_hazard = setting.hazard(times), setting.hazard(times, pricing=True)
    alive, priced_alive = shock.survival(hazard), shock.survival(pricing_hazard)
    if not np.all(priced_alive > 1e-9 * alive):
        age = setting.life.age + times[np.argmin(priced_alive > 1e-9 * alive)]
        raise InputError(
            f"leaves next to nobody alive at age {age:g}, when members still live, so payouts would be free. "
            "Use a longer-lived table or fewer steps.",
            "pricing_mortality",
        )
    anyone = np.exp(log_anyone_alive(pool.size, shock, pricing_hazard))
    law = survivors(pool.size, shock, hazard, hazard)
    chances = np.exp(law.log_probabilities)
    unit = 1 / sure_equivalent(law.shares, chances, setting.preferences.risk_aversion)

    has_annuity = np.full(len(times), pool.product != "tontine")
    if pool.switch_age is not None:
        has_annuity = setting.life.age + times >= pool.switch_age - 1e-9
    has_tontine = ~has_annuity | (pool.product == "mix")
    # A unit of tontine payout gives a survivor this much on average, if deaths come as priced.
    priced_share, ones = anyone / priced_alive, np.ones(len(times))
    price = [(1 + pool.tontine_loading) * anyone * unit, (1 + pool.annuity_loading) * priced_alive]
    floor_shape, annuity_in_floor = _floor_shape(setting, times, priced_alive), 1 / priced_share
    if pool.floor and pool.floor.follows_survivors:
        annuity_in_floor = priced_alive
    windfalls, windfall_chances = law.shares, chances
    if pool.product == "mix" and len(law.shares) > _WINDFALL_POINTS:
        windfalls, windfall_chances = _few_windfalls(law.shares, chances)
    payouts = Payouts(
        setting.preferences.risk_aversion,
        stage,
        _weights(setting, nodes, alive[stage]),
        offered=np.array([has_tontine, has_annuity])[:, stage],
        price=(np.array(price) * setting.step_lengths)[:, stage],
        floor_shape=floor_shape[stage],
        in_floor=np.array([unit, annuity_in_floor])[:, stage],
        in_level=np.array([unit * priced_share, ones])[:, stage],
        windfalls=windfalls * unit[:, None],
        windfall_chances=windfall_chances,
    )
    return Design(payouts, alive[stage], unit[stage], priced_alive[stage], law.shares, chances)


def _pool_design(setting: Setting, tree: Tree) -> Design:
    """Payouts follow the number alive too, so each node's payout is sure."""
    alive, ones = tree.values["survivors"] / setting.pool.size, np.ones((2, len(tree)))
    floor = setting.pool.floor
    share_alive = alive if floor and floor.follows_count else setting.alive[tree.stage]
    certain = np.ones((tree.depth + 1, 1))
    payouts = Payouts(
        setting.preferences.risk_aversion,
        tree.stage,
        _weights(setting, tree, alive),
        offered=np.array([alive >= 0, alive < 0]),
        price=ones * alive * setting.step_lengths[tree.stage],
        floor_shape=_floor_shape(setting, tree.times[tree.stage], share_alive) * (alive > 0),
        in_floor=ones * alive,
        in_level=ones,
        windfalls=certain,
        windfall_chances=certain,
    )
    return Design(payouts, alive, ones[0], alive, certain[0], certain)


def _weights(setting: Setting, nodes: Tree | BinomialMarket, alive: Floats) -> Floats:
    stage: Ints = nodes.stage
    weight = nodes.path_probability * (setting.step_lengths * setting.patience)[stage] * alive
    return weight / weight.sum()


def _floor_shape(setting: Setting, times: Floats, alive: Floats) -> Floats:
    return setting.pool.floor.shape(times, alive) if setting.pool.floor else np.zeros(len(times))


def _few_windfalls(shares: Floats, chances: Floats) -> tuple[Floats, Floats]:
    """A mix needs the law at every node in every round; a Gauss rule makes that cheap for any pool."""
    points, weights = np.ones((len(chances), _WINDFALL_POINTS)), np.zeros((len(chances), _WINDFALL_POINTS))
    for stage, row in enumerate(chances):
        logs, found = gauss_rule(np.log(shares), row, _WINDFALL_POINTS)
        points[stage, : len(logs)], weights[stage, : len(logs)] = np.exp(logs), found
    return points, weights
