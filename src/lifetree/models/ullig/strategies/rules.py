"""The strategy of a rule: constant or gliding shares, or constant proportion portfolio insurance (CPPI)."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.contracts.rules import Cppi
from lifetree.errors import InputError
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.simulation.forward import Decide, Holdings, State, affordable
from lifetree.models.ullig.step import flows
from lifetree.models.ullig.step.data import DEATH, Amount, Step
from lifetree.models.ullig.step.nodes import NodeTerms
from lifetree.models.ullig.strategies.base import Strategy
from lifetree.models.ullig.strategies.funding_level import guarantee_and_premiums
from lifetree.solvers.kernels import larger, smaller
from lifetree.trees.dates import step_lengths
from lifetree.trees.market import Market, named_funds
from lifetree.trees.paths import Fan
from lifetree.trees.tree import MarketTree, asset_growth

MOST_ROUNDS = 40
_EXTREME_SCORES = np.array([-2.5758293, 2.5758293])  # one step in 200 lies beyond each


class Split(NamedTuple):
    """Where a rule puts its money. All but `rest` run over the steps first."""

    multiple: Floats  # of the exposure, in all that the rule names
    bond_part: Floats  # the share of that which is in bonds
    fund_mix: Floats  # by fund
    bond_mix: Floats  # by bond
    rest: Floats  # by bond: 1 for the one that takes the place of cash, as CPPI's matching bond does
    bad_bonds: Floats  # the growth against cash in a bad step: of the `bond_mix`, and of the rest


@dataclass(frozen=True, eq=False)
class RuleStrategy(Strategy):
    """Each fund and bond holds its entry of `multiples` times the exposure, without borrowing. They may have a row a step.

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

    def split(self, setting: Setting, steps: int) -> Split:
        multiples = np.zeros((steps, len(setting.risky_assets)))
        multiples[:, : self.multiples.shape[-1]] = self.multiples  # those that it leaves out are 0
        funds, bonds = np.split(multiples, [len(setting.fund_names)], axis=1)
        total, rest = multiples.sum(axis=1), np.zeros(len(setting.bonds.names))
        rest[:1] = self.floor is not None and setting.investment.matching_bond
        bond_mix, bad_bonds = (
            bonds / np.maximum(bonds.sum(axis=1, keepdims=True), 1e-300),
            np.ones((len(total), 2)),
        )
        if self.buys_cover and len(rest):
            loss = 1 - setting.bonds.least_growth(_EXTREME_SCORES[1]).T
            bad_bonds -= np.column_stack([(loss * bond_mix).sum(axis=1), loss @ rest])
        return Split(
            total, bonds.sum(axis=1) / np.maximum(total, 1e-300), fund_mix(funds), bond_mix, rest, bad_bonds
        )

    def decider(self, terms: NodeTerms) -> Decide:
        split = self.split(terms.setting, terms.tree.depth)
        return lambda state: affordable(state, self._holdings(state, split))

    def _holdings(self, state: State, split: Split) -> Holdings:
        step, stage, cover, reserve = state.step, state.stage, np.zeros(len(state.wealth)), 0 * state.wealth
        mix, (bad_named, bad_rest) = split.fund_mix[stage], split.bad_bonds[stage]
        if self.floor is not None:
            guarantee, premiums = guarantee_and_premiums(state)
            reserve = self.floor * guarantee - premiums
        outcomes = _outcomes(state, mix, self.extremes) if self.buys_cover and step.cover_price else None
        for _ in range(MOST_ROUNDS):  # cover leaves less to invest, which calls for a little more cover
            invested = np.maximum(state.wealth - cover, 0)
            in_funds, in_bonds = exposure(
                step, split.multiple[stage], split.bond_part[stage], invested, reserve
            )
            rest = invested - in_funds - in_bonds
            if outcomes is None:
                break
            node, cash_growth, fund_growth, inflow, owed = outcomes
            in_cash = (bad_rest * rest + bad_named * in_bonds)[node] * cash_growth
            needed = cover_for(step, in_cash, in_funds[node] * fund_growth, inflow, owed)
            before, cover = cover, np.maximum.reduceat(needed, np.flatnonzero(np.diff(node, prepend=-1)))
            if np.allclose(before, cover, rtol=1e-7, atol=0):
                break
        bonds = np.outer(split.bond_mix[stage], in_bonds) + np.outer(split.rest, rest)
        return Holdings.of(rest * (1 - split.rest.sum()), mix[:, None] * in_funds, bonds, cover, 0 * cover)

    def decision(self, stage: int, wealth: float, rate: float, given: Mapping[str, float]) -> Holdings:
        raise InputError("needs a strategy that was optimised; that of a rule is in `policy`.", "decision")


def exposure(
    step: Step, multiple: float, bond_part: float, invested: Amount, reserve: Amount
) -> tuple[Amount, Amount]:
    """What a rule holds in all funds together, and in the bonds that it names."""
    exposed = smaller(larger(multiple * (invested - reserve), 0.0), invested)
    in_funds = flows.within_limits(step, (1 - bond_part) * exposed, invested)
    return in_funds, smaller(bond_part * exposed, invested - in_funds)


def cover_for(step: Step, in_cash: Amount, in_funds: Amount, inflow: Amount, owed: Amount) -> Amount:
    """The price of the cover that pays the death benefit, if the step ends with these amounts."""
    return (
        step.cover_price
        * flows.death(step, flows.arrive(step, in_cash, in_funds, inflow, 0.0), owed).shortfall
    )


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
    cash_growth: Floats
    fund_growth: Floats  # of the rule's mix
    inflow: Floats
    owed: Floats  # on death


def _outcomes(state: State, mix: Floats, extremes: Floats | None) -> _Outcomes:
    terms, tree, stage = state.terms, state.terms.tree, state.stage
    after, factors = tree.stage_slice(stage + 1), terms.steps.asset_factors[stage, 1 : 1 + len(mix)]
    node, growth = tree.parent[after] - state.nodes.start, terms.growth[: 1 + len(mix), after]
    outcomes = _Outcomes(node, growth[0], mix @ growth[1:], terms.inflow[after], terms.owed[DEATH][after])
    if extremes is not None or (stage and isinstance(tree, Fan)):  # a path's own outcome is not known to it
        seen = np.array([growth[1:].min(axis=1), growth[1:].max(axis=1)]) / factors
        twice = np.repeat(np.flatnonzero(np.diff(node, prepend=-1)), 2)
        outcomes = _Outcomes(*(each[twice] for each in outcomes))  # type: ignore[arg-type]
        for side, funds in enumerate(seen if extremes is None else extremes[stage]):
            outcomes.fund_growth[side::2] = mix @ (factors * funds)
            outcomes.owed[side::2] = terms.death_benefit_after(stage, float(funds[0]))
    owed = outcomes.owed
    for lock, gain in zip(terms.steps.locks, state.gains, strict=True):
        owed = np.maximum(owed, lock.parts[stage + 1, DEATH] * (lock.least[stage + 1] + gain[outcomes.node]))
    return outcomes._replace(owed=owed)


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
