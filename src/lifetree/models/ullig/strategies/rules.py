"""The strategy of a rule: constant or gliding shares, or constant proportion portfolio insurance (CPPI)."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.contracts.rules import Cppi
from lifetree.contracts.ullig import amounts_owed, payments_before, without_state
from lifetree.errors import InputError
from lifetree.models.ullig.accounts.following import State
from lifetree.models.ullig.accounts.holdings import Holdings
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.strategies.base import Strategy
from lifetree.models.ullig.strategies.funding_level import guarantee_and_premiums
from lifetree.trees.dates import step_lengths
from lifetree.trees.market import Market, named_funds
from lifetree.trees.paths import Fan, fund_prices
from lifetree.trees.tree import MarketTree, asset_growth

_MOST_ROUNDS = 40
_EXTREME_SCORES = np.array([-2.5758293, 2.5758293])  # one step in 200 lies beyond each


@dataclass(frozen=True, eq=False)
class RuleStrategy(Strategy):
    """Each fund holds its entry of `multiples` times the exposure, without borrowing. They may have a row a step.

    The exposure is all that is invested or, with a `floor`, the cushion over that share of the guarantee. Cover is
    for the funds' least and greatest growth in `extremes`, by step, side and fund, or else for those of the tree.
    """

    multiples: Floats
    floor: float | None = None
    buys_cover: bool = True
    extremes: Floats | None = None
    manner = "follows its rule"

    @classmethod
    def given(cls, setting: Setting) -> RuleStrategy:
        rule, market = setting.rule, setting.given_market
        assert rule
        buys_cover = rule.cover != "none" and setting.contract.cover_efficiency > 0
        extremes = _extremes(market, setting.times) if buys_cover else None
        return cls(
            setting.rule_multiples, rule.floor if isinstance(rule, Cppi) else None, buys_cover, extremes
        )

    def holdings(self, state: State) -> Holdings:
        cover, reserve = np.zeros(len(state.wealth)), 0 * state.wealth
        if self.floor is not None:
            guarantee, premiums = guarantee_and_premiums(state)
            reserve = self.floor * guarantee - premiums
        outcomes = _outcomes(state, self.extremes) if self.buys_cover else None
        for _ in range(_MOST_ROUNDS):  # cover leaves less to invest, which calls for a little more cover
            held = self._split(state, np.maximum(state.wealth - cover, 0), reserve)
            if outcomes is None:
                break
            before, cover = cover, _cover(state, held, outcomes)
            if np.allclose(before, cover, rtol=1e-7, atol=0):
                break
        return Holdings(np.vstack([held, cover, np.zeros(len(cover))]))

    def decision(self, stage: int, wealth: float, rate: float, given: Mapping[str, float]) -> Holdings:
        raise InputError("needs a strategy that was optimised; that of a rule is in `policy`.", "decision")

    def _split(self, state: State, invested: Floats, reserve: Floats) -> Floats:
        multiples = self.multiples[state.stage] if self.multiples.ndim > 1 else self.multiples
        least, most = (each[state.stage] for each in state.terms.fund_shares)
        in_funds = np.clip(multiples.sum() * (invested - reserve), least * invested, most * invested)
        return np.vstack([invested - in_funds, fund_mix(multiples)[:, None] * in_funds])


def fund_mix(multiples: Floats) -> Floats:
    """The multiples as shares of their sum along the last axis. What a least share forces goes into the first fund."""
    total = multiples.sum(axis=-1, keepdims=True)
    return np.where(total > 0, multiples / np.where(total > 0, total, 1), np.eye(multiples.shape[-1])[0])


def _extremes(market: Market | MarketTree, times: Floats) -> Floats:
    """They do not depend on any sample, so neither does the cover."""
    if isinstance(market, MarketTree):
        growth = asset_growth(market)[1:]
        stages = (growth[:, market.stage_slice(stage)] for stage in range(1, len(times)))
        return np.array([[each.min(axis=1), each.max(axis=1)] for each in stages])
    funds, lengths = named_funds(market).values(), step_lengths(times)
    by_length = {
        years: np.transpose([1 + fund.returns_at(_EXTREME_SCORES, years) for fund in funds])
        for years in set(lengths)
    }
    return np.array([by_length[years] for years in lengths])


class _Outcomes(NamedTuple):
    """What may follow the nodes of a stage, with those of each node standing together."""

    node: Ints  # counted within the stage
    growth: Floats
    inflow: Floats
    owed: Floats  # on death


def _outcomes(state: State, extremes: Floats | None) -> _Outcomes:
    terms, tree, stage = state.terms, state.terms.tree, state.stage
    after, kept = tree.stage_slice(stage + 1), terms.schedule.kept_within[stage]
    node, growth = tree.parent[after] - state.nodes.start, terms.growth[:, after].copy()
    inflow, owed = terms.inflow[after], terms.death_benefit[after]
    if extremes is not None or (stage and isinstance(tree, Fan)):  # a path's own outcome is not known to it
        sides = (
            [growth[1:].min(axis=1) / kept, growth[1:].max(axis=1) / kept]
            if extremes is None
            else extremes[stage]
        )
        twice = np.repeat(np.flatnonzero(np.diff(node, prepend=-1)), 2)
        node, growth, inflow, owed = node[twice], growth[:, twice], inflow[twice], owed[twice]
        for side, funds in enumerate(sides):
            growth[1:, side::2] = kept * funds[:, None]
            if terms.schedule.q[stage] and "death_benefit" not in without_state(terms.setting.contract):
                owed[side::2] = terms.recall.death_benefit_after(
                    stage, terms.state_at(stage), float(funds[0])
                )
            elif terms.schedule.q[stage]:
                owed[side::2] = _death_benefit_on_paths(state, float(funds[0]))
    for lock, gain in zip(terms.locks, state.gains, strict=True):
        if "death_benefit" in lock.benefits:
            owed = np.maximum(owed, lock.least[stage + 1] + gain[node])
    growth[1:] *= 1 - terms.setting.investment.transaction_cost
    return _Outcomes(node, growth, inflow, owed)


def _death_benefit_on_paths(state: State, growth: float) -> Floats:
    """For a benefit that needs the fund's whole path, if the fund grows evenly by this factor in the step."""
    terms, stage = state.terms, state.stage
    contract, (now, end) = terms.setting.contract, terms.schedule.times[stage : stage + 2]
    dates = np.append(payments_before(contract, end)[0], end)
    past = fund_prices(terms.tree, stage, np.minimum(dates, now))
    paths = past * growth ** (np.maximum(dates - now, 0) / (end - now))
    return amounts_owed(contract, "death_benefit", paths, float(end), terms.setting.life)


def _cover(state: State, held: Floats, outcomes: _Outcomes) -> Floats:
    """What pays the death benefit in the worst of the step's outcomes."""
    terms, stage = state.terms, state.stage
    portfolio = (held[:, outcomes.node] * outcomes.growth).sum(axis=0) + outcomes.inflow
    tax = terms.setting.contract.tax_rate * np.maximum(portfolio - terms.schedule.paid[stage + 1], 0)
    firsts = np.flatnonzero(np.diff(outcomes.node, prepend=-1))
    lacking = np.maximum.reduceat(outcomes.owed - portfolio + tax, firsts)
    return np.maximum(lacking, 0) * terms.schedule.cover_price[stage]


def best_parameters(
    loss: Callable[[Floats], float], grid: Floats, fund_count: int, precision: float = 1e-7
) -> Floats | None:
    """A rule's parameter for each fund with the least `loss`, or None if that is infinite all over the `grid`.

    It searches the grid for each fund alone and for all alike, and goes on from the best point by Nelder-Mead.
    """
    from scipy.optimize import minimize

    mixes = np.unique(np.vstack([np.eye(fund_count), np.full(fund_count, 1 / fund_count)]), axis=0)
    start = min((level * mix for mix in mixes for level in grid), key=loss)
    if np.isinf(loss(start)):
        return None
    # The first simplex points inwards, since one that is cut off by the bounds could not move.
    reach = np.where(start < grid[-1] / 2, 1, -1) * np.maximum(0.1 * start, grid[1] / 2)
    simplex = np.vstack([start, start + np.diag(reach)])
    options = {"xatol": precision, "fatol": np.inf, "initial_simplex": simplex}
    return minimize(loss, start, method="Nelder-Mead", bounds=[(0, grid[-1])] * fund_count, options=options).x
