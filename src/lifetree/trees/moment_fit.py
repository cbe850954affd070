"""The moments that a market tree has, beside those that it was built for."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from lifetree.checks import Floats
from lifetree.markets.funds import Discrete, Fund
from lifetree.markets.rates import Vasicek
from lifetree.trees.tree import MarketTree

if TYPE_CHECKING:
    import pandas as pd

FUND_MOMENTS = ("mean", "volatility", "skewness", "kurtosis")
_MATCHED = 1e-6


def node_moments(tree: MarketTree, factor: Floats | None = None) -> dict[str, Floats]:
    """The moments of the step after each node; NaN where one does not exist. `factor` stands in for the rate."""

    def mean(values: Floats) -> Floats:
        return tree.sum_over_children(tree.probability * values)

    def standardised(values: Floats) -> tuple[Floats, Floats, Floats]:
        centre = mean(values)
        deviation = np.sqrt(mean((values - centre[tree.parent]) ** 2))
        return (
            centre,
            deviation,
            (values - centre[tree.parent]) / np.where(deviation > 1e-14, deviation, np.nan)[tree.parent],
        )

    moments: dict[str, Floats] = {}
    scores = {}
    for name in tree.fund_names:
        centre, deviation, scores[name] = standardised(tree.fund_growth(name) - 1)
        found = centre, deviation, mean(scores[name] ** 3), mean(scores[name] ** 4)
        moments |= {f"{name} {moment}": value for moment, value in zip(FUND_MOMENTS, found, strict=True)}
    for one, other in combinations(scores, 2):
        moments[f"{one} with {other}"] = mean(scores[one] * scores[other])
    moments["rate mean"], moments["rate volatility"], rate = standardised(
        tree.rate if factor is None else factor
    )
    return moments | {"correlation": mean(scores["fund"] * rate)}


@dataclass(frozen=True)
class Targets:
    """What a tree was built for. `fund_correlation` is a matrix in the order of `funds`."""

    funds: Mapping[str, Fund]
    rate: Vasicek  # of the factor that drives it
    correlation: float
    fund_correlation: Sequence[Sequence[float]] = ((1.0,),)

    def of_step(self, rates: Floats, years: float) -> dict[str, float | Floats]:
        """The targets after nodes with these rates, named as in `node_moments`."""
        targets: dict[str, float | Floats] = {}
        for name, fund in self.funds.items():
            if not isinstance(fund, Discrete) or np.ptp(fund.returns) > 0:
                targets |= {
                    f"{name} {moment}": getattr(fund.moments(years), moment) for moment in FUND_MOMENTS
                }
        for (row, one), (column, other) in combinations(enumerate(self.funds), 2):
            targets[f"{one} with {other}"] = self.fund_correlation[row][column]
        if self.rate.volatility:
            targets["rate mean"] = self.rate.next_mean(rates, years)
            targets |= {"rate volatility": self.rate.next_deviation(years), "correlation": self.correlation}
        return targets


class MatchedTree(MarketTree):
    """A tree that knows the market that it was built for."""

    targets: Targets
    factor: Floats  # at each node: the rate or, around a curve, the short rate's distance from its mean

    def truncated(self, depth: int) -> MatchedTree:
        tree = super().truncated(depth)
        tree.targets, tree.factor = self.targets, self.factor[: len(tree)]
        return tree

    def moment_fit(self) -> pd.DataFrame:
        """For each step and moment: the target and the achieved value at the node that misses most."""
        import pandas as pd

        columns = ["step", "moment", "target", "achieved", "matched"]
        return pd.DataFrame(self._fit(), columns=columns).set_index(columns[:2])

    def fit_warning(self) -> str | None:
        """Names the targets that the tree leaves out."""
        return missed_targets_text("tree", self.missed_targets())

    def missed_targets(self) -> list[tuple[int, str]]:
        return [(step, name) for step, name, *_, matched in self._fit() if not matched]

    def _fit(self) -> Iterator[tuple[int, str, float, float, bool]]:
        achieved = node_moments(self, self.factor)
        for stage, years in enumerate(np.diff(self.times).tolist()):
            nodes = self.stage_slice(stage)
            for name, target in self.targets.of_step(self.factor[nodes], years).items():
                wanted, reached = np.broadcast_arrays(target, achieved[name][nodes])
                misses = np.abs(reached - wanted)
                worst = np.argmax(misses)
                yield (
                    stage + 1,
                    name,
                    wanted[worst],
                    reached[worst],
                    misses[worst] <= _MATCHED * max(abs(wanted[worst]), 1),
                )


def missed_targets_text(what: str, missed: Iterable[tuple[int, str]]) -> str | None:
    """A warning, from the step and the name of each target that a tree or a lattice misses."""
    steps = defaultdict(list)
    for step, name in missed:
        steps[name].append(step)
    if not steps:
        return None
    places = "; ".join(f"{name} in step {_listed(each)}" for name, each in steps.items())
    return (
        f"The market {what} misses these targets: {places}. No branches were found that meet them and stay near "
        "the law's quantiles. More branches or shorter steps may meet them."
    )


def _listed(steps: Sequence[int]) -> str:
    is_long_run = len(steps) > 3 and steps[-1] - steps[0] == len(steps) - 1
    return f"{steps[0]} to {steps[-1]}" if is_long_run else ", ".join(map(str, steps))
