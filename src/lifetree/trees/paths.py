"""Equally likely market paths, and the tree that holds them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from lifetree import checks
from lifetree.checks import Floats, Ints
from lifetree.errors import InputError
from lifetree.trees.dates import SAME_TIME, interpolated, on_months
from lifetree.trees.tree import MarketTree


@dataclass(frozen=True, eq=False, repr=False)
class MarketPaths:
    """`fund` has prices, with a row for each path and a column for each of `times`, by default the years from 0.

    `rate` and each of `other_funds` have the same shape. Without `rate`, the model's own rate is used. `source`
    names where it comes from, for reports.
    """

    fund: Any
    rate: Any = None
    _: KW_ONLY
    times: Any = None
    other_funds: Mapping[str, Any] = field(default_factory=dict)
    source: str = "the given set"

    def __post_init__(self) -> None:
        object.__setattr__(self, "fund", _table("fund", self.fund, None, 0, np.inf))
        shape = self.fund.shape
        others = {
            name: _table(f"other_funds.{name}", prices, shape, 0, np.inf)
            for name, prices in self.other_funds.items()
        }
        object.__setattr__(self, "other_funds", others)
        if self.rate is not None:
            object.__setattr__(self, "rate", _table("rate", self.rate, shape, -1, 1))
        times = on_months(range(shape[1]) if self.times is None else checks.numbers("times", self.times))
        if len(times) != shape[1] or times[0] != 0 or not np.all(np.diff(times) > 0):
            raise InputError(f"give {shape[1]} times, one a column, that start at 0 and rise.", "times")
        object.__setattr__(self, "times", times)

    def __len__(self) -> int:
        return len(self.fund)

    def __repr__(self) -> str:
        return f"<MarketPaths: {len(self):,} paths over {self.times[-1]:g} years, from {self.source}>"


class PathDrawer(ABC):
    """A source of as many out-of-sample paths as are wanted."""

    @abstractmethod
    def draw(self, times: Floats, count: int, seed: int) -> MarketPaths:
        """Paths at `times` and in each whole year."""


def split_paths(
    paths: MarketPaths, count: int, seed: int, names: tuple[str, str]
) -> tuple[MarketPaths, MarketPaths]:
    """`count` of the paths and the rest, at random since a file may be sorted."""
    if min(count, len(paths) - count) < 2:
        raise InputError(f"the {len(paths)} paths from {paths.source} are too few to split; give more.")

    def part(rows: Ints, name: str) -> MarketPaths:
        prices = {fund: table[rows] for fund, table in named_prices(paths).items()}
        rate = None if paths.rate is None else paths.rate[rows]
        return paths_of(prices, rate, times=paths.times, source=f"{name} of {paths.source}")

    order = np.random.default_rng(seed).permutation(len(paths))
    return part(order[:count], names[0]), part(order[count:], names[1])


def named_prices(paths: MarketPaths) -> dict[str, Floats]:
    """Each fund's prices, by its name in a tree."""
    return {"fund": paths.fund, **{f"fund_{name}": each for name, each in paths.other_funds.items()}}


def paths_of(prices: Mapping[str, Any], rate: Any, **others: Any) -> MarketPaths:
    """The inverse of `named_prices`."""
    funds = {name.removeprefix("fund_"): each for name, each in prices.items() if name != "fund"}
    return MarketPaths(prices["fund"], rate, other_funds=funds, **others)


def columns_at(paths: MarketPaths, times: Floats) -> Ints:
    columns = np.minimum(np.searchsorted(paths.times, times - SAME_TIME), len(paths.times) - 1)
    if len(missing := times[np.abs(paths.times[columns] - times) > SAME_TIME]):
        raise InputError(
            f"the paths from {paths.source} have no values at year {missing[0]:g}. Give them at the start and the end "
            "of each of the model's steps."
        )
    return columns


class Fan(MarketTree):
    """Paths as a tree that branches only at its root. `record` has them whole, if they have prices between its stages."""

    record: MarketPaths | None

    @classmethod
    def of(cls, paths: MarketPaths, times: Floats) -> Fan:
        """The fan with stages at `times`. All paths start as the first does."""
        columns = columns_at(paths, times)
        count, nodes = len(paths), len(paths) * (len(times) - 1) + 1
        parent, probability = np.maximum(np.arange(nodes) - count, 0), np.ones(nodes)
        parent[0] = -1
        probability[1 : count + 1] = 1 / count
        probability[count] += 1 - np.cumsum(probability[1 : count + 1])[-1]  # a long sum drifts from 1
        values = {
            name: np.concatenate([table[0, :1], table.T[columns[1:]].ravel()])
            for name, table in (named_prices(paths) | {"rate": paths.rate}).items()
        }
        fan = cls(parent, probability, values, times=times)
        # Where the stages hold all prices, a second copy of a long fan would only take memory.
        fan.source, fan.record = paths.source, paths if len(paths.times) > len(times) else None
        return fan


def fund_prices(tree: MarketTree, stage: int, dates: Floats) -> Floats:
    """The fund's prices at earlier `dates`, with a row for each node of `stage`."""
    if isinstance(tree, Fan) and tree.record:
        return interpolated(tree.record.times, tree.record.fund[: None if stage else 1], dates)
    if isinstance(tree, Fan) and stage:
        first = int(np.clip(np.searchsorted(tree.times, dates.min(initial=np.inf) + 1e-9) - 1, 0, stage))
        columns = [tree.fund[tree.stage_slice(each)] for each in range(first, stage + 1)]
        return interpolated(
            on_months(tree.times[first : stage + 1]), np.column_stack(np.broadcast_arrays(*columns)), dates
        )
    return interpolated(on_months(tree.times[: stage + 1]), tree.paths(tree.fund, stage), dates)


def _table(name: str, values: Any, shape: tuple[int, ...] | None, above: float, below: float) -> Floats:
    try:
        table = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        table = np.zeros(0)
    if table.ndim != 2 or min(table.shape) < 2 or table.shape != (shape or table.shape):
        size = f"{shape[0]} rows of {shape[1]} numbers" if shape else "2 or more rows of 2 or more numbers"
        raise InputError(f"give {size}: a row for each path and a column for each time.", name)
    if not (valid := (table > above) & (table < below)).all():
        path, column = np.argwhere(~valid)[0]
        wanted = "a fraction, such as 0.04 for 4%" if above else "a price above 0"
        raise InputError(
            f"is {table[path, column]} at time {column} of path {path + 1}; give {wanted}.", name
        )
    return table
