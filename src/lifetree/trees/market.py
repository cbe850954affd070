"""A market model, and the tree that stands for it."""

from __future__ import annotations

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from operator import mul

import numpy as np

from lifetree import checks
from lifetree.bundled import bundled_folder
from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.markets.funds import Discrete, Fund, Moments
from lifetree.markets.rates import Vasicek
from lifetree.trees.matching import matched_returns, rate_shocks
from lifetree.trees.moment_fit import MatchedTree, Targets
from lifetree.trees.size import check_size

_USUAL_BRANCHES, _LAST_BRANCHES, _MOST_BRANCHES = 5, 30, 500
_FIRST_PRICE = 10.0


@dataclass(frozen=True)
class Market:
    """A fund and an annual effective rate, constant or Vasicek, with steps of `step` years.

    `branching` gives the children of each node, stage by stage. `correlation` is that of the fund's return
    with the change in the rate. The fund's price starts at 10.
    """

    fund: Fund
    rate: float | Vasicek
    branching: Sequence[int] | None = None
    correlation: float = 0.0
    step: float = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.fund, Fund):
            raise InputError(f"is {self.fund!r}; give a Lognormal, Moments or Discrete.", "fund")
        if not isinstance(self.rate, Vasicek):
            checks.yearly_rate("rate", self.rate)
        checks.number("correlation", self.correlation, at_least=-1, at_most=1)
        checks.number("step", self.step, above=0)
        if self.branching is not None:
            checks.numbers("branching", self.branching)
            counts = tuple(
                checks.whole_number("branching", each, at_least=1, at_most=_MOST_BRANCHES)
                for each in self.branching
            )
            object.__setattr__(self, "branching", counts)
            if isinstance(self.fund, Discrete) and set(counts) != {len(self.fund.returns)}:
                raise InputError(
                    f"must be {len(self.fund.returns)} throughout for this discrete fund; leave it out.",
                    "branching",
                )

    def branching_for(self, steps: int | None) -> tuple[int, ...]:
        """The branching of a tree of `steps`. The default is richest in the last step, which decides shortfalls."""
        if steps is not None:
            steps = checks.whole_number("steps", steps, at_least=1)
        if self.branching is not None:
            if steps is not None and len(self.branching) < steps:
                raise InputError(
                    f"has {len(self.branching)} stages, but the term needs {steps}; give one for each.",
                    "branching",
                )
            return tuple(self.branching[:steps])
        if steps is None:
            raise InputError("is missing; give the children at each stage, such as [6, 6, 5].", "branching")
        if isinstance(self.fund, Discrete):
            return (len(self.fund.returns),) * steps
        return (_USUAL_BRANCHES,) * (steps - 1) + (_LAST_BRANCHES,)

    def node_count(self, steps: int | None = None) -> int:
        return sum(accumulate(self.branching_for(steps), mul, initial=1))

    def tree(self, steps: int | None = None) -> MatchedTree:
        """The moment-matched tree. The same market always gives the same tree."""
        check_size(self.node_count(steps), "the market tree", "Use fewer branches or fewer stages.")
        return _build(self, self.branching_for(steps))

    def step_branches(self, count: int) -> tuple[Floats, Floats, Floats]:
        """The probabilities, fund returns and standardised rate shocks of the first step with `count` branches."""
        count = checks.whole_number("count", count, at_least=1, at_most=_MOST_BRANCHES)
        return self._branches(count, np.array([self._first_rate]))

    def assumptions(self) -> list[tuple[str, str]]:
        def sourced(model: Fund | Vasicek) -> str:
            return f"{model.describe()}. Source: {model.source or 'as given'}"

        rows = [("Fund", sourced(self.fund))]
        if not isinstance(self.rate, Vasicek):
            return [*rows, ("Bond rate", f"{self.rate:.2%} a year, constant")]
        return [*rows, ("Bond rate", sourced(self.rate)), ("Correlation", f"{self.correlation:.3g}")]

    @property
    def _first_rate(self) -> float:
        return self.rate.start if isinstance(self.rate, Vasicek) else self.rate

    def _branches(self, count: int, rates: Floats) -> tuple[Floats, Floats, Floats]:
        """One shape that is free of arbitrage at all of `rates`."""
        low, high = ((1 + float(rate)) ** self.step - 1 for rate in (rates.min(), rates.max()))
        if isinstance(self.fund, Discrete):
            chances, returns = (
                np.array(self.fund.probabilities) / sum(self.fund.probabilities),
                np.array(self.fund.returns),
            )
        elif count == 1:
            chances, returns = np.ones(1), np.array([low])
        else:
            chances, returns = matched_returns(self.fund, count, self.step, low, high)
        return chances, returns, rate_shocks(chances, returns, self.correlation)


@lru_cache(maxsize=4)
def _build(market: Market, branching: tuple[int, ...]) -> MatchedTree:
    parent, probability = [np.array([-1])], [np.ones(1)]
    fund, rate, start = [np.array([_FIRST_PRICE])], [np.array([market._first_rate], dtype=float)], 0
    for count in branching:
        chances, returns, shocks = market._branches(count, rate[-1])
        nodes, growth = len(fund[-1]), 1 + returns[None, :]
        if count == 1 and not isinstance(market.fund, Discrete):  # anything else would be an arbitrage
            growth = (1 + rate[-1][:, None]) ** market.step
        parent.append(np.repeat(start + np.arange(nodes), count))
        probability.append(np.tile(chances, nodes))
        fund.append((fund[-1][:, None] * growth).ravel())
        if isinstance(market.rate, Vasicek):
            mean, deviation = (
                market.rate.next_mean(rate[-1], market.step),
                market.rate.next_deviation(market.step),
            )
            rate.append((mean[:, None] + deviation * shocks).ravel())
        else:
            rate.append(np.repeat(rate[-1], count))
        start += nodes
    tree = MatchedTree(
        np.concatenate(parent),
        np.concatenate(probability),
        {"fund": np.concatenate(fund), "rate": np.concatenate(rate)},
        times=market.step * np.arange(len(branching) + 1),
        source=f"moment matching, branching {list(branching)}",
    )
    tree._targets = Targets({"fund": market.fund}, market.rate, market.correlation)
    return tree


def bundled_market(name: str, branching: Sequence[int] | None = None) -> Market:
    """A market estimated from real history, such as "us-1926-2018"."""
    files = {path.stem: path for path in sorted((bundled_folder("data") / "markets").glob("*.toml"))}
    found = tomllib.loads(files[checks.one_of("bundled", name, files)].read_text(encoding="utf-8"))
    fund, rate = (
        Moments(**found["fund"], source=found["source"]),
        Vasicek(**found["rate"], source=found["source"]),
    )
    return Market(fund, rate, branching, found["correlation"])
