"""The paths that contracts are projected on, under each measure."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.ullig import Ullig, price_dates
from lifetree.errors import located
from lifetree.markets.rates import curve_of
from lifetree.models.options import ValidationOptions
from lifetree.models.paths import out_of_sample_paths
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.step.nodes import NodeTerms
from lifetree.trees.bonds import BondMarket, BondValues
from lifetree.trees.dates import on_months
from lifetree.trees.drawing import Calendar
from lifetree.trees.market import Market
from lifetree.trees.noise import Noise, even_count
from lifetree.trees.paths import Fan, MarketPaths, columns_at, named_prices, paths_of
from lifetree.trees.risk_neutral import TreePaths, neutral_paths, neutral_tree, paths_through
from lifetree.trees.tree import MarketTree

_NODES, _FEWEST_PATHS, _MOST_PATHS = 7_000_000, 6_000, 100_000
_NEUTRAL_STREAM = 7  # beside the seed, so that no other paths share these numbers
_MOST_BYTES_KEPT = 50_000_000


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Paths with stages at `times`. A shorter contract uses their start. Arrays have a column for each path.

    If they are `is_sure`, all assets earn the rates of cash.
    """

    paths: MarketPaths
    times: Floats
    is_sure: bool = False
    _shared: dict[Hashable, Floats] = field(default_factory=dict)
    _latest: list[Any] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.paths)

    @cached_property
    def prices(self) -> Floats:
        """By stage and fund."""
        columns = columns_at(self.paths, self.times)
        return np.stack([each.T[columns] for each in named_prices(self.paths).values()], axis=1)

    @cached_property
    def growth(self) -> Floats:
        """By step and fund."""
        return np.ascontiguousarray(self.prices[1:] / self.prices[:-1])

    @cached_property
    def rate(self) -> Floats:
        return np.ascontiguousarray(self.paths.rate.T[columns_at(self.paths, self.times[:-1])])

    @cached_property
    def bond(self) -> Floats:
        return (1 + self.rate) ** np.diff(self.times)[:, None]

    @cached_property
    def discount(self) -> Floats:
        """By stage, at the bond's own return."""
        return np.insert(1 / np.cumprod(self.bond, axis=0), 0, 1, axis=0)

    def shared(self, key: Hashable, steps: int, make: Callable[[], Floats]) -> Floats:
        """An array that contracts share, with a row for each of at least so many steps."""
        if key not in self._shared or len(self._shared[key]) < steps:
            if sum(each.nbytes for each in self._shared.values()) > _MOST_BYTES_KEPT:
                self._shared.clear()
            self._shared[key] = np.ascontiguousarray(make())
        return self._shared[key]

    def latest(self, key: object, make: Callable[[], Any]) -> Any:
        """For what is too large to keep more than one of."""
        if not self._latest or self._latest[0] != key:
            self._latest.clear()
            self._latest.extend([key, make()])
        return self._latest[1]

    def batches(self, steps: int, nodes: int, most: int | None = None) -> list[slice]:
        """The first `most` paths, by default all, in parts of about so many `nodes`."""
        count = min(len(self), most or len(self))
        edges = np.linspace(0, count, min(-(-count * steps // nodes), count // 2) + 1).astype(int).tolist()
        return list(map(slice, edges, edges[1:]))

    def bonds(self, setting: Setting) -> tuple[Floats, Floats | None]:
        """The growth of the contract's bonds by bond and step, and the matching bond's price by stage."""
        market, steps = setting.bonds, setting.steps
        if not market.names:
            return np.zeros((0, steps, len(self))), None
        both = self.shared(("bonds", market.bonds, steps), 0, lambda: np.vstack(self._bonds(market)))
        growth = both[: len(market.names) * steps].reshape(-1, steps, len(self))
        return growth, both[len(market.names) * steps :] if market.bonds.matching_bond else None

    def _bonds(self, market: BondMarket) -> list[Floats]:
        paths, stages = self.paths, len(market.times)
        if self.is_sure:
            return [
                *[self.bond[: stages - 1]] * len(market.names),
                self.discount[stages - 1] / self.discount[:stages],
            ]
        if isinstance(paths, TreePaths) and isinstance(market.market, MarketTree):
            growth, price = market.on_tree(market.market.truncated(stages - 1)).at(paths.nodes.T[:stages])
            growth = growth[:, 1:]
        else:  # a rate is that of the step which these paths have, though a shorter contract has ended
            rate = paths.rate.T[columns_at(paths, market.times)]
            growth, price = market.on_paths(rate, replace(market, times=self.times).prices)
        return [*growth, *([] if price is None else [price])]

    def terms(self, setting: Setting, rows: slice) -> NodeTerms:
        """The contract on the fan of those paths."""
        part, (growth, price) = (
            (rows, slice(columns_at(self.paths, setting.times)[-1] + 1)),
            self.bonds(setting),
        )
        prices = {name: each[part] for name, each in named_prices(self.paths).items()}
        fan = Fan.of(paths_of(prices, self.paths.rate[part], times=self.paths.times[part[1]]), setting.times)
        bonds = BondValues.of_paths(growth[:, :, rows], None if price is None else price[:, rows])
        return NodeTerms(setting, fan, bond_values=bonds)


class Measure(ABC):
    """Gives each contract its scenarios, from the same random numbers. Long contracts should ask first."""

    def __init__(self, common: Floats | None) -> None:
        self._common, self._known = common, list[tuple[Floats, Scenarios]]()
        self._last: tuple[Hashable, Scenarios] | None = None

    def scenarios(self, setting: Setting) -> Scenarios:
        times, calendar = setting.times, calendar_of(setting.contract, setting.start, self._common)
        asked = times.tobytes(), round(12 * setting.start) % 12
        if calendar.price_dates is not None or self._last is None or self._last[0] != asked:
            self._last = asked if calendar.price_dates is None else None, self._on_calendar(setting, calendar)
        return self._last[1]

    def _on_calendar(self, setting: Setting, calendar: Calendar) -> Scenarios:
        times, dates = setting.times, calendar.dates(setting.given_market, setting.times)
        for known_dates, known in self._known:
            if np.array_equal(known.times[: len(times)], times) and np.array_equal(
                known_dates[: len(dates)], dates
            ):
                return known
        found = Scenarios(self._draw(setting, calendar), times)
        self._known = [(dates, found), *self._known[:1]]
        return found

    @abstractmethod
    def _draw(self, setting: Setting, calendar: Calendar) -> MarketPaths: ...


class RealWorld(Measure):
    """The paths out of sample or, where a given tree has none, paths through that."""

    def __init__(self, options: ValidationOptions, common: Floats | None = None) -> None:
        super().__init__(common)
        self._options = options

    def _draw(self, setting: Setting, calendar: Calendar) -> MarketPaths:
        market, options = setting.market, self._options
        if isinstance(market, MarketTree) and setting.path_source is None:
            return paths_through(market, Noise.drawn(setting.times, 1, options.paths, options.seed).scores)
        return out_of_sample_paths(market, setting.times, options, calendar)


class RiskNeutral(Measure):
    """Volatilities are multiplied by `swing`, and each fund's price by its entry of `jumps` just after today."""

    def __init__(self, noise: Noise, swing: float = 1, jumps: Floats | None = None) -> None:
        super().__init__(noise.dates)
        self.noise, self._swing, self._jumps = noise, swing, jumps
        self._forward: tuple[Scenarios, Scenarios] | None = None

    @classmethod
    def of(cls, setting: Setting, common: Floats | None = None) -> RiskNeutral:
        """`common` holds the dates of all contracts that are to share it, by default this one's."""
        dates = (
            calendar_of(setting.contract, setting.start).dates(setting.given_market, setting.times)
            if common is None
            else common
        )
        count = setting.valuation.paths or even_count(
            np.clip(_NODES / len(dates), _FEWEST_PATHS, _MOST_PATHS)
        )
        with located("valuation"):
            return cls(
                Noise.spread(dates, setting.given_market, count, [setting.validation.seed, _NEUTRAL_STREAM])
            )

    def forward(self, setting: Setting) -> Scenarios:
        """The one path on which all earns the forward rate, twice."""
        scenarios, market = self.scenarios(setting), setting.given_market
        if self._forward is None or self._forward[0] is not scenarios:
            times, curve = scenarios.times, curve_of(market.rate) if isinstance(market, Market) else None
            discount = np.tile(
                curve.discount_factors(times) if curve else scenarios.discount.mean(axis=1), (2, 1)
            )
            rate = (discount[:, :-1] / discount[:, 1:]) ** (1 / np.diff(times)) - 1
            prices = {name: each[0, 0] / discount for name, each in named_prices(scenarios.paths).items()}
            self._forward = (
                scenarios,
                Scenarios(
                    paths_of(prices, np.hstack([rate, rate[:, -1:]]), times=times), times, is_sure=True
                ),
            )
        return self._forward[1]

    def _draw(self, setting: Setting, calendar: Calendar) -> MarketPaths:
        market, times = setting.market, setting.times
        dates = calendar.dates(market, times)
        with located("market"):
            if isinstance(market, MarketTree):
                paths: MarketPaths = paths_through(neutral_tree(market, self._swing), self.noise.over(dates))
            else:
                paths = neutral_paths(market, times, dates, self.noise, self._swing)
        if self._jumps is not None:
            for prices, jump in zip(named_prices(paths).values(), self._jumps, strict=True):
                prices[:, 1:] *= jump
        return paths


def calendar_of(contract: Ullig, start: float, common: Floats | None = None) -> Calendar:
    if not contract.path_dependent:
        return Calendar(start, common=common)
    dates = on_months(price_dates(contract) - start)
    return Calendar(start, dates[dates > 0], common)
