"""A ULLIG model's inputs, resolved once for all that works with them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.expenses import Expenses
from lifetree.contracts.in_force import InForce, Today, today
from lifetree.contracts.investment import Investment
from lifetree.contracts.life import Life
from lifetree.contracts.rules import Rule
from lifetree.contracts.schedule import Schedule
from lifetree.contracts.ullig import Ullig
from lifetree.errors import InputError, located
from lifetree.markets.funds import Discrete
from lifetree.markets.step_rates import StepRates
from lifetree.models.options import PathSource, SolverOptions, ValidationOptions, path_source
from lifetree.models.ullig.options import ValuationOptions
from lifetree.models.ullig.terms import in_words
from lifetree.trees.bonds import BondMarket
from lifetree.trees.dates import SAME_TIME, on_months
from lifetree.trees.lattice import has_open_branching
from lifetree.trees.market import Market, even_branching, named_funds
from lifetree.trees.sampled_fund import SampledFund
from lifetree.trees.tree import MarketTree

_SCENARIOS_WITH_LIMITS, _SCENARIOS_WITH_INTEGERS = 4_000, 250


@dataclass(frozen=True, eq=False)
class Setting:
    """`limits` holds only the risk limits that are set. Without a `rule`, the strategy is the optimal one.

    The market's `times` count from today, and those of the `schedule` from entry.
    """

    contract: Ullig
    life: Life
    given_market: Market | MarketTree
    investment: Investment
    penalty: float
    death_penalty: float
    count_cover: bool
    discount: float | str
    risk_level: float
    limits: Mapping[str, float]
    solver: SolverOptions
    validation: ValidationOptions
    rule: Rule | None
    in_force: InForce
    expenses: Expenses
    valuation: ValuationOptions
    extension: Callable[..., Any] | None
    parameters: Mapping[str, Any]
    risk_aversion: float = 0.0
    revaluation: float = (
        0.0  # what a shock to rates adds to today's portfolio, through the bonds that it holds
    )

    @property
    def bound_extension(self) -> Callable[[Any], Any] | None:
        """As a function of the step alone."""
        return partial(self.extension, **self.parameters) if self.extension else None

    @property
    def _in_words(self) -> str:
        return in_words(self.contract, self.life, self.in_force)

    @property
    def start(self) -> float:
        """The years from entry to today."""
        return self.in_force.duration

    @cached_property
    def today(self) -> Today:
        with located("in_force"):
            return today(self.contract, self.in_force)

    @cached_property
    def stepped_market(self) -> Market | MarketTree:
        """The given market, with the steps from today to the end of the term."""
        return _stepped(self.given_market, self.contract.term, self.start)

    @cached_property
    def market(self) -> Market | MarketTree:
        """The same with the branching that a tree is to have."""
        market = self.stepped_market
        if not self.limits or self.rule or isinstance(market, MarketTree) or not has_open_branching(market):
            return market
        # Limits tie the whole tree into one slow program, so a default tree is smaller with them.
        scenarios = (
            _SCENARIOS_WITH_INTEGERS if "shortfall_probability" in self.limits else _SCENARIOS_WITH_LIMITS
        )
        return replace(market, branching=even_branching(market, len(market.times()) - 1, scenarios))

    @cached_property
    def times(self) -> Floats:
        return stage_times(self.given_market, self.contract.term, self.start)

    @cached_property
    def step_rates(self) -> StepRates:
        market = self.given_market
        return StepRates(market.rate if isinstance(market, Market) else float(market.rate[0]), self.times)

    @property
    def fund_names(self) -> list[str]:
        market = self.given_market
        return list(named_funds(market)) if isinstance(market, Market) else market.fund_names

    @cached_property
    def bonds(self) -> BondMarket:
        bonds = BondMarket(self.investment._bonds, self.given_market, self.times)
        for name in (name for name in bonds.names if f"fund_{name}" in self.fund_names):
            raise InputError(
                "is also the name of one of the market's funds; rename that.", f"investment.{name}"
            )
        if bonds.names:
            with located("market" if isinstance(self.given_market, Market) else "investment"):
                bonds.check()
        return bonds

    @property
    def risky_assets(self) -> list[str]:
        """All but cash: the funds, and then the bonds."""
        return [*self.fund_names, *self.bonds.names]

    @cached_property
    def rule_multiples(self) -> Floats:
        """A row for each step, with what the rule holds in each of the `risky_assets` for a unit of exposure."""
        assert self.rule
        with located("strategy"):
            return self.rule.multiples(self.risky_assets, self.schedule.times[:-1], self.contract.term)

    @property
    def steps(self) -> int:
        return len(self.times) - 1

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule(self.contract, self.life, on_months(self.start + self.times))

    @property
    def money_unit(self) -> float:
        return self.contract.contributions

    @property
    def price_rise(self) -> float:
        """The factor by which inflation raises prices from today to maturity."""
        return float((1 + self.given_market.inflation) ** self.times[-1])

    @property
    def first_wealth(self) -> float:
        return self.today.wealth + self.revaluation

    @property
    def additions(self) -> Floats:
        """What the client adds in each step. For a contract in force, the first has today's portfolio."""
        added = np.diff(self.schedule.paid)
        added[0] += self.first_wealth - self.schedule.premium[0] if self.start else 0
        return added

    @property
    def first_fee(self) -> float:
        """The initial fee, unless it lies in the past."""
        return 0.0 if self.start else self.contract.initial_fee * self.contract.deposit

    @property
    def steps_in_force(self) -> int:
        """The steps up to the term, or up to a certain death."""
        certain = np.flatnonzero(self.schedule.q == 1)
        return int(certain[0]) + 1 if len(certain) else self.steps

    @property
    def path_source(self) -> PathSource | None:
        """Where out-of-sample paths come from, if there are any."""
        return path_source(self.given_market, self.validation)

    @property
    def has_trial(self) -> bool:
        """Whether a solve goes on to try its strategy out of sample."""
        return self.validation.paths > 0 and self.path_source is not None


def stage_times(market: Market | MarketTree, term: int, start: float) -> Floats:
    """The years from today of each stage, for a contract that is `start` years into its term."""
    is_light = isinstance(market, Market) and not isinstance(market.fund, SampledFund)
    return (_remembered_times if is_light else _times)(market, term, start)


def _times(market: Market | MarketTree, term: int, start: float) -> Floats:
    stepped = _stepped(market, term, start)
    times = on_months(stepped.times() if isinstance(stepped, Market) else stepped.times)
    times.flags.writeable = False
    return times


_remembered_times = lru_cache(maxsize=4096)(_times)  # the policies of a book share them


def _stepped(market: Market | MarketTree, term: int, start: float) -> Market | MarketTree:
    """Steps of one length keep the dates that they have had since entry, so the first may be short."""
    years = float(on_months(term - start))
    with located("market.tree" if isinstance(market, MarketTree) else "market"):
        if isinstance(market, MarketTree) or isinstance(market.step, Sequence):
            return market.until(years)
        if (gone := start - market.step * math.floor((start + SAME_TIME) / market.step)) < SAME_TIME:
            return market.until(years)
        if isinstance(market.fund, Discrete):
            raise InputError(
                f"does not fit into the {start:g} years in force, and a discrete fund's step cannot be cut short. "
                "Change the step or the duration.",
                "step",
            )
        steps = market.step - gone, *[market.step] * math.ceil(years / market.step)
        return replace(market, step=steps).until(years)
