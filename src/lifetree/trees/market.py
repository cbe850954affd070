"""A market model, and the tree that stands for it."""

from __future__ import annotations

import math
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import lru_cache
from itertools import accumulate
from operator import mul

import numpy as np

from lifetree import checks
from lifetree.bundled import bundled_folder
from lifetree.checks import Floats, Ints
from lifetree.errors import InputError
from lifetree.machine import check_size
from lifetree.markets.curves import YieldCurve
from lifetree.markets.funds import Discrete, Fund, Moments, check_risky, checked_correlation
from lifetree.markets.rates import HullWhite, Rate, Vasicek, check_reach, curve_of, inflation_assumptions
from lifetree.markets.step_rates import StepRates, factor_of
from lifetree.trees.dates import SAME_TIME, on_months, step_lengths
from lifetree.trees.matching import MARGIN, matched_returns, rate_shocks
from lifetree.trees.moment_fit import MatchedTree, Targets
from lifetree.trees.several_funds import with_other_funds
from lifetree.trees.tree import MarketTree

FIRST_PRICE = 10.0
# With this many branches a step, a tree's figures come near those out of sample.
RICH_BRANCHES = 30
_USUAL_SCENARIOS, _FEWEST_BRANCHES, _MOST_BRANCHES = 35_000, 3, 500
_MOST_STEPS = 10_000


@dataclass(frozen=True)
class Market:
    """A fund and an annual effective `rate`: constant, Vasicek, a YieldCurve or HullWhite. Prices start at 10.

    `branching` gives the children of each node, stage by stage. `correlation` is that of the fund's return with the
    change in the rate. `step` is the length of every step in years, or a list with that of each. `other_funds` need
    the matrix `fund_correlation`, whose first row is `fund`'s. Each `seed` gives another tree with the same
    moments. `inflation` is a sure yearly rate; the fund and the rate stay nominal.
    """

    fund: Fund
    rate: Rate
    branching: Sequence[int] | None = None
    correlation: float = 0.0
    step: float | Sequence[float] = 1.0
    _: KW_ONLY
    other_funds: Mapping[str, Fund] = field(default_factory=dict, hash=False)
    fund_correlation: Sequence[Sequence[float]] = ((1.0,),)
    seed: int = 0
    inflation: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.fund, Fund):
            raise InputError(
                f"is {self.fund!r}; give a Lognormal, Moments, RegimeSwitching or Discrete.", "fund"
            )
        check_risky("fund", self.fund)
        if not isinstance(self.rate, Vasicek | YieldCurve | HullWhite):
            checks.yearly_rate("rate", self.rate)
        checks.yearly_rate("inflation", self.inflation)
        checks.number("correlation", self.correlation, at_least=-1, at_most=1)
        object.__setattr__(self, "seed", checks.whole_number("seed", self.seed))
        lengths = on_months(checks.number_or_numbers("step", self.step, at_least=2 * SAME_TIME)).tolist()
        object.__setattr__(self, "step", tuple(lengths) if isinstance(lengths, list) else lengths)
        self._check_other_funds()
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

    def until(self, years: float) -> Market:
        """This market with the steps that lead up to `years`. A last step that would pass it is cut short."""
        check_reach(self.rate, years)
        given = self._lengths(None if isinstance(self.step, Sequence) else math.ceil(years / self.step))
        times = on_months(np.cumsum(given))
        if times[-1] < years - SAME_TIME:
            raise InputError(f"adds up to {times[-1]:g} years, but the term is {years:g}; add steps.", "step")
        count = int(np.searchsorted(times, years - SAME_TIME)) + 1
        last = years - (times[count - 2] if count > 1 else 0)
        if isinstance(self.fund, Discrete) and last < given[count - 1] - SAME_TIME:
            raise InputError(
                f"does not fit into the term of {years:g} years, and a discrete fund's step cannot be cut "
                "short. Change the step or the term.",
                "step",
            )
        return replace(self, step=(*given[: count - 1], last))

    def times(self, steps: int | None = None) -> Floats:
        """The year of each stage, over so many `steps`, by default all that it has."""
        return on_months(np.cumsum([0.0, *self._lengths(steps)]))

    def branching_for(self, steps: int | None) -> tuple[int, ...]:
        """The branching of a tree of `steps`. The default is as rich as about 35,000 scenarios allow."""
        steps = len(self._lengths(steps))
        if self.branching is not None:
            if len(self.branching) < steps:
                raise InputError(
                    f"has {len(self.branching)} stages, but the term needs {steps}; give one for each.",
                    "branching",
                )
            return tuple(self.branching[:steps])
        if isinstance(self.fund, Discrete):
            return (len(self.fund.returns),) * steps
        return even_branching(self, steps, _USUAL_SCENARIOS)

    def node_count(self, steps: int | None = None) -> int:
        """The nodes of its tree over so many `steps`, by default all that it has."""
        return sum(accumulate(self.branching_for(steps), mul, initial=1))

    def tree(self, steps: int | None = None) -> MatchedTree:
        """The moment-matched tree over so many `steps`, by default all that it has.

        The same market always gives the same tree.
        """
        check_size(self.node_count(steps), "the market tree", "Use fewer branches or fewer stages.")
        return _build(self, self.branching_for(steps))

    def step_branches(self, count: int) -> tuple[Floats, Floats, Floats]:
        """The probabilities, fund returns and standardised rate shocks of the first step with `count` branches."""
        count = checks.whole_number("count", count, at_least=1, at_most=_MOST_BRANCHES)
        chances, returns, shocks = branches(self, count, self._lengths(1)[0], np.array([first_rate(self)]))
        return chances, returns[0], shocks

    def assumptions(self) -> list[tuple[str, str]]:
        """Its rows in the assumptions of a report."""
        rows = [("Fund", _sourced(self.fund))]
        rows += [(f"Fund {name}", _sourced(fund)) for name, fund in self.other_funds.items()]
        if self.other_funds:
            matrix = "; ".join(", ".join(f"{each:g}" for each in row) for row in self.fund_correlation)
            rows.append(("Correlation of the funds", matrix))
        rows += rate_assumptions(self.rate)
        rows += [("Correlation", f"{self.correlation:.3g}")] * isinstance(self.rate, Vasicek | HullWhite)
        return rows + inflation_assumptions(self.inflation)

    def _lengths(self, steps: int | None) -> tuple[float, ...]:
        if steps is not None:
            steps = checks.whole_number("steps", steps, at_least=1, at_most=_MOST_STEPS)
        if isinstance(self.step, Sequence):
            if steps is not None and len(self.step) < steps:
                raise InputError(f"has {len(self.step)} entries, but {steps} are needed; add steps.", "step")
            return tuple(self.step[:steps])
        if steps is None and self.branching is None:
            raise InputError("is missing; give the children at each stage, such as [6, 6, 5].", "branching")
        return (self.step,) * (steps or len(self.branching or ()))

    def _check_other_funds(self) -> None:
        if not isinstance(self.other_funds, Mapping):
            raise InputError(f"is {self.other_funds!r}; give a fund for each name.", "other_funds")
        object.__setattr__(self, "other_funds", dict(self.other_funds))
        for name, fund in self.other_funds.items():
            if not re.fullmatch(r"[a-z0-9_]+", str(name)):
                raise InputError("write this name in small letters, digits and _.", f"other_funds.{name}")
            if not isinstance(fund, Fund) or isinstance(fund, Discrete):
                raise InputError(f"is {fund!r}; give a Lognormal or Moments.", f"other_funds.{name}")
            check_risky(f"other_funds.{name}", fund)
        matrix = checked_correlation(self.fund_correlation, len(self.other_funds) + 1)
        object.__setattr__(self, "fund_correlation", matrix)


def _sourced(model: Fund | Vasicek | YieldCurve | HullWhite) -> str:
    return f"{model.describe()}. Source: {model.source or 'as given'}"


def rate_assumptions(rate: Rate) -> list[tuple[str, str]]:
    if isinstance(rate, YieldCurve):
        return [("One-year rate", f"the forward rates of a {_sourced(rate)}")]
    return [
        (
            "One-year rate",
            _sourced(rate) if isinstance(rate, Vasicek | HullWhite) else f"{rate:.2%} a year, constant",
        )
    ]


def first_rate(market: Market) -> float:
    """That of the first step."""
    curve = curve_of(market.rate)
    return float(curve.spot_rates(market.times(1)[1])) if curve else factor_of(market.rate).start


def first_price(market: Market | MarketTree) -> float:
    return float(market.fund[0]) if isinstance(market, MarketTree) else FIRST_PRICE


def usual_rate(market: Market | MarketTree, times: Floats, stage: int) -> float:
    """The forward rate of the stage's step or, without a curve, the first rate."""
    if isinstance(market, MarketTree):
        return float(market.rate[0])
    rates = StepRates(market.rate, times)
    return rates.forward(stage) if curve_of(market.rate) else rates.factor.start


def named_funds(market: Market) -> dict[str, Fund]:
    """Every fund, by the name of its price in a tree."""
    return {"fund": market.fund, **{f"fund_{name}": fund for name, fund in market.other_funds.items()}}


def even_branching(market: Market, steps: int, scenarios: int) -> tuple[int, ...]:
    """The most even branching that keeps to about this many scenarios."""
    fewest, counts = _FEWEST_BRANCHES + len(market.other_funds), list[int]()
    for left in range(steps, 0, -1):
        room = math.exp((math.log(scenarios) - sum(map(math.log, counts))) / left)
        counts.append(min(max(int(room), fewest), 2 * RICH_BRANCHES))
    return tuple(counts)


def branches(market: Market, count: int, years: float, rates: Floats) -> tuple[Floats, Floats, Floats]:
    """Probabilities, a row of returns for each fund, and rate shocks; free of arbitrage at all of `rates`."""
    low, high = ((1 + float(rate)) ** years - 1 for rate in (rates.min(), rates.max()))
    if isinstance(market.fund, Discrete):
        chances = np.array(market.fund.probabilities) / sum(market.fund.probabilities)
        given = np.array(market.fund.returns)
    elif count == 1:
        chances, given = np.ones(1), np.array([low])
    else:
        chances, given = matched_returns(market.fund, count, years, low, high, market.seed)
    returns = given[None, :]
    if others := list(market.other_funds.values()):
        matrix = np.array(market.fund_correlation)
        returns = with_other_funds(chances, given, others, years, matrix, (low, high), market.seed)
    return chances, returns, rate_shocks(chances, given, market.correlation)


def _alike(market: Market, count: int, years: float, rates: Floats) -> list[Ints]:
    """Groups of nodes that share their branches.

    Where the bond's return lies beyond all of the fund's, a node needs others to be free of arbitrage.
    """
    side = np.zeros(len(rates))
    if count > 1 and not isinstance(market.fund, Discrete):
        usual = branches(market, count, years, np.array([first_rate(market)]))[1][0]
        bond, margin = (1 + rates) ** years - 1, MARGIN * market.fund.moments(years).volatility
        side = 1.0 * (bond > usual.max() - margin / 2) - (bond < usual.min() + margin / 2)
    return [np.flatnonzero(side == each) for each in np.unique(side)]


@lru_cache(maxsize=4)
def _build(market: Market, branching: tuple[int, ...]) -> MatchedTree:
    parent, probability, start = [np.array([-1])], [np.ones(1)], 0
    prices = [np.full((len(named_funds(market)), 1), FIRST_PRICE)]
    times = market.times(len(branching))
    check_reach(market.rate, times[-1])
    rates, reach = StepRates(market.rate, times), np.ones(1)
    factor = [np.array([rates.factor.start], dtype=float)]
    rate = [rates.at(0, factor[0], reach)]
    for stage, (count, years) in enumerate(zip(branching, step_lengths(times), strict=True), 1):
        nodes = len(rate[-1])
        chances, shocks = np.empty((2, nodes, count))
        growth = np.empty((len(prices[-1]), nodes, count))
        for group in _alike(market, count, years, rate[-1]):
            chances[group], returns, shocks[group] = branches(market, count, years, rate[-1][group])
            growth[:, group] = 1 + returns[:, None, :]
        if count == 1 and not isinstance(market.fund, Discrete):  # anything else would be an arbitrage
            growth = (1 + rate[-1][None, :, None]) ** years
        parent.append(np.repeat(start + np.arange(nodes), count))
        probability.append(chances.ravel())
        prices.append((prices[-1][:, :, None] * growth).reshape(len(prices[-1]), -1))
        mean, deviation = rates.factor.next_mean(factor[-1], years), rates.factor.next_deviation(years)
        reach = ((reach / (1 + rate[-1]) ** years)[:, None] * chances).ravel()
        factor.append((mean[:, None] + deviation * shocks).ravel())
        rate.append(rates.at(stage, factor[-1], reach))
        start += nodes
    tree = MatchedTree(
        np.concatenate(parent),
        np.concatenate(probability),
        {**dict(zip(named_funds(market), np.hstack(prices), strict=True)), "rate": np.concatenate(rate)},
        times=times,
        source=f"moment matching, branching {list(branching)}",
    )
    tree.targets = Targets(named_funds(market), rates.factor, market.correlation, market.fund_correlation)
    tree.factor = np.concatenate(factor)
    return tree


def bundled_market(name: str, branching: Sequence[int] | None = None) -> Market:
    """The market of this `name`, such as "us-1926-2018", estimated from real history. `branching` is as in Market."""
    files = {path.stem: path for path in sorted((bundled_folder("data") / "markets").glob("*.toml"))}
    entries = tomllib.loads(files[checks.one_of("bundled", name, files)].read_text(encoding="utf-8"))
    fund = Moments(**entries["fund"], source=entries["source"])
    rate = Vasicek(**entries["rate"], source=entries["source"])
    return Market(fund, rate, branching, entries["correlation"])
