"""One of each kind of input that a saved result can hold. The file inputs.lifetree has them in format 1."""

import numpy as np
import pandas as pd

import lifetree as lt
from lifetree.markets.garch import Garch
from lifetree.trees.from_paths import tree_from_paths
from lifetree.trees.paths import Fan

PRICES = np.exp(np.sin(np.arange(90.0)) / 9)  # their last bit depends on the processor


def every_input(prices=PRICES):
    table, dates = (
        lt.LifeTable([0.01, 0.02, 0.03, 1], 50, "made up"),
        pd.date_range("2000", periods=90, freq="ME"),
    )
    history = lt.History(pd.Series(prices, dates), "a sine", ("a note",))
    paths = lt.MarketPaths(np.cumprod(1.03 + 0.2 * np.sin(np.arange(60.0) ** 2).reshape(20, 3), axis=1))
    garch, curve = (
        Garch(1.2, 0.1, 0.05, 9.0, 0.05, 0.1, 0.7, 4),
        lt.YieldCurve([1, 5], [2.5, 3], 0.033, 0.1, percent=True),
    )
    market = lt.Market(lt.Moments(0.07, 0.18, -0.3, 3.5), lt.Vasicek(0.03, 0.04, 0.2, 0.01), [5, 4], 0.1)
    bands = lt.AgeBands([0, 40], [1.5, 1.2])
    return {
        "benefits": lt.Ullig(
            3,
            1000,
            [
                lt.Fixed(5),
                lt.Portfolio(7),
                lt.FundLinked(9, 0.5),
                lt.Contributions(bands),
                lt.UnitsPlusBonus(0.9, 0.1, 8),
            ],
            [
                lt.AnnualIncrease(0.01),
                lt.YieldToMaturity(0.02),
                lt.HighWater(0.9, 1, 0.8),
                lt.Ratchet(1, 0.7),
            ],
            premium=120,
            lapse=lt.Lapse([0.05, 0.03], 0.02, 1),
        ),
        "terms": [
            lt.Expenses(initial=5, yearly=2),
            lt.InForce(1.5, 900, 950),
            lt.Investment(0.01, min_fund_share=0.1, max_fund_share=[0.9, 0.5]),
        ],
        "rules": [
            lt.FixedMix({"fund": 0.6}),
            lt.GlidePath({"fund": 0.8}, {"fund": 0.2}, 2),
            lt.Cppi(3, 0.9, cover="none"),
        ],
        "floors": [
            lt.tontine.NaturalFloor(5, deaths="expected"),
            lt.tontine.FlatFloor(4),
            lt.tontine.GrowingFloor(3, 0.01),
            lt.tontine.ListedFloor([1, 2], amount=3),
        ],
        "mortalities": [
            lt.AdjustedMortality(table, 0.9).for_whole_life(),
            lt.ImprovedMortality(table, lt.Improvement({50: 0.01, 51: 0.02}), 2000, 2020),
            lt.CohortTable({2020: table, 2021: table}, 2020),
            lt.SelectTable({50: [0.005]}, table),
            lt.Makeham(2e-4, 3e-6, 1.12),
            lt.Gompertz(88, 10),
            lt.mortality_table("austria-2000-2001", "male"),
        ],
        "markets": [
            market,
            lt.Market(lt.Discrete([-0.1, 0.2], [0.4, 0.6]), lt.HullWhite(curve, 0.1, 0.01)),
            lt.Market(lt.SampledFund(paths), curve),
            lt.Market(lt.SampledFund(garch), 0.02),
            lt.Market(
                lt.Lognormal(0.06, 0.2),
                0.02,
                other_funds={"b": lt.Lognormal(0.04, 0.1)},
                fund_correlation=np.eye(2),
            ),
        ],
        "trees": [
            market.tree(),
            lt.MarketTree(
                [-1, 0, 0], [1, 0.3, 0.7], {"fund": [1, 0.8, 1.2], "rate": [0.01] * 3}, names="abc"
            ),
            lt.Tree([-1, 0], [1, 1]),
            Fan.of(lt.MarketPaths(paths.fund, 0 * paths.fund), np.array([0.0, 2])),
            tree_from_paths(paths, [3, 6], 0.02, held_back=0.25).tree,
            tree_from_paths(garch, [3, 6], 0.02, simulated=30).tree,
        ],
        "sources": [lt.ResampledHistory(history, block=2), lt.ValidationOptions(50, 3, paths)],
    }
