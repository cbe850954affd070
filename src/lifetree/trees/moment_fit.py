"""The moments that a market tree has, beside those that it was built for."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lifetree.checks import Floats
from lifetree.markets.funds import Discrete, Fund
from lifetree.markets.rates import Vasicek
from lifetree.trees.tree import MarketTree

if TYPE_CHECKING:
    import pandas as pd

_MATCHED = 1e-6


def node_moments(tree: MarketTree) -> dict[str, Floats]:
    """The moments of the step after each node; NaN where one does not exist."""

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

    (fund_mean, volatility, fund), (rate_mean, rate_deviation, rate) = map(
        standardised, (tree.fund_growth() - 1, tree.rate)
    )
    return {
        "fund mean": fund_mean,
        "fund volatility": volatility,
        "fund skewness": mean(fund**3),
        "fund kurtosis": mean(fund**4),
        "rate mean": rate_mean,
        "rate volatility": rate_deviation,
        "correlation": mean(fund * rate),
    }


class MatchedTree(MarketTree):
    """A tree that knows the market that it was built for."""

    _targets: tuple[Fund, float | Vasicek, float]

    def truncated(self, depth: int) -> MatchedTree:
        tree = super().truncated(depth)
        tree._targets = self._targets
        return tree

    def moment_fit(self) -> pd.DataFrame:
        """For each step and moment: the target and the achieved value at the node that misses most."""
        import pandas as pd

        (fund, rate, correlation), achieved, rows = self._targets, node_moments(self), []
        for stage, years in enumerate(np.diff(self.times).tolist()):
            nodes, targets = self.stage_slice(stage), dict[str, float | Floats]()
            if not isinstance(fund, Discrete) or np.ptp(fund.returns) > 0:
                law = fund.moments(years)
                targets = {
                    f"fund {name}": getattr(law, name)
                    for name in ("mean", "volatility", "skewness", "kurtosis")
                }
            if isinstance(rate, Vasicek) and rate.volatility:
                targets["rate mean"] = rate.next_mean(self.rate[nodes], years)
                targets |= {"rate volatility": rate.next_deviation(years), "correlation": correlation}
            for name, target in targets.items():
                wanted, found = np.broadcast_arrays(target, achieved[name][nodes])
                worst = np.argmax(np.abs(found - wanted))
                rows.append(
                    (
                        stage + 1,
                        name,
                        wanted[worst],
                        found[worst],
                        abs(found[worst] - wanted[worst]) <= _MATCHED,
                    )
                )
        return pd.DataFrame(rows, columns=["step", "moment", "target", "achieved", "matched"]).set_index(
            ["step", "moment"]
        )
