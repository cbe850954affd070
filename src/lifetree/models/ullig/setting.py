"""A ULLIG model's inputs, resolved once for all that works with them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.investment import Investment
from lifetree.contracts.life import Life
from lifetree.contracts.schedule import Schedule
from lifetree.contracts.ullig import Ullig
from lifetree.errors import located
from lifetree.markets.funds import Discrete
from lifetree.models.options import PathSource, SolverOptions, ValidationOptions, path_source
from lifetree.trees.dates import on_months
from lifetree.trees.market import Market, even_branching
from lifetree.trees.tree import MarketTree

_SCENARIOS_WITH_LIMITS, _SCENARIOS_WITH_INTEGERS = 4_000, 250


@dataclass(frozen=True, eq=False)
class Setting:
    """`limits` holds only the risk limits that are set."""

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

    @cached_property
    def market(self) -> Market | MarketTree:
        """The market up to the end of the term."""
        with located("market.tree" if isinstance(self.given_market, MarketTree) else "market"):
            market = self.given_market.until(self.contract.term)
        if not self.limits or isinstance(market, MarketTree):
            return market
        if market.branching or isinstance(market.fund, Discrete):
            return market
        # Limits tie the whole tree into one slow program, so a default tree is smaller with them.
        scenarios = (
            _SCENARIOS_WITH_INTEGERS if "shortfall_probability" in self.limits else _SCENARIOS_WITH_LIMITS
        )
        return replace(market, branching=even_branching(market, len(market.times()) - 1, scenarios))

    @cached_property
    def times(self) -> Floats:
        """The year of each stage."""
        return on_months(self.market.times() if isinstance(self.market, Market) else self.market.times)

    @property
    def steps(self) -> int:
        return len(self.times) - 1

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule(self.contract, self.life, self.times)

    @property
    def money_unit(self) -> float:
        return self.contract.contributions

    @property
    def first_wealth(self) -> float:
        return (1.0 - self.contract.initial_fee) * self.contract.deposit

    @property
    def steps_in_force(self) -> int:
        """The steps up to the term, or up to a certain death."""
        certain = np.flatnonzero(self.schedule.q == 1)
        return int(certain[0]) + 1 if len(certain) else self.steps

    @property
    def path_source(self) -> PathSource | None:
        """Where out-of-sample paths come from, if there are any."""
        return path_source(self.market, self.validation)

    @property
    def has_trial(self) -> bool:
        """Whether a solve goes on to try its strategy out of sample."""
        return self.validation.paths > 0 and self.path_source is not None
