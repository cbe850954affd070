from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import lifetree as lt

FUNDS = {"bonds": lt.Moments(0.045, 0.06, -0.2, 3.5), "property": lt.Moments(0.07, 0.13, -0.6, 4.5)}
MATRIX = [[1, 0.2, 0.6], [0.2, 1, -0.1], [0.6, -0.1, 1]]
NAMES = ["fund", "fund_bonds", "fund_property"]


def tree_with_funds(market, funds, matrix):
    return replace(market, other_funds=funds, fund_correlation=matrix).tree()


def test_every_node_has_the_moments_and_correlations_and_no_free_gain():
    market = lt.bundled_market("us-1926-2018", [10, 12])
    tree = tree_with_funds(market, FUNDS, MATRIX)
    prices = tree.to_frame()[NAMES].to_numpy()
    wanted = np.array(
        [[law.mean, law.volatility, law.skewness, law.kurtosis] for law in (market.fund, *FUNDS.values())]
    )
    for node in range(11):
        chances, returns = (
            tree.probability[tree.parent == node],
            prices[tree.parent == node] / prices[node] - 1,
        )
        scores = (returns - wanted[:, 0]) / wanted[:, 1]
        assert chances @ scores == pytest.approx(np.zeros(3), abs=1e-6)
        assert scores.T * chances @ scores == pytest.approx(np.array(MATRIX), abs=1e-6)
        assert np.column_stack([chances @ scores**3, chances @ scores**4]) == pytest.approx(
            wanted[:, 2:], abs=1e-6
        )
        gains = returns - tree.rate[node]
        assert linprog(-gains.sum(axis=0), -gains, np.zeros(len(gains)), bounds=(-1, 1)).fun > -1e-9
    assert tree.fit_warning() is None
    assert np.array_equal(tree.fund, market.tree().fund)
    assert tree.to_frame().equals(tree_with_funds(market, FUNDS, MATRIX).to_frame())


def test_later_moments_give_way_with_few_branches():
    fit = tree_with_funds(lt.Market(lt.Lognormal(0.07, 0.18), 0.04, [4]), FUNDS, MATRIX).moment_fit().loc[1]
    assert set(fit.index[~fit["matched"]]) == {
        f"{name} {k}" for name in NAMES[1:] for k in ("skewness", "kurtosis")
    }


@pytest.mark.parametrize(
    ("branches", "funds", "matrix", "message"),
    [
        (3, FUNDS, MATRIX, "3 funds need 4 or more"),
        (8, FUNDS, 0.5, "correlation"),
        (8, FUNDS, [[1, 0], [0, 1]], "give 3 rows of 3"),
        (8, FUNDS, np.triu(MATRIX), "symmetric"),
        (8, FUNDS, [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]], "not positive definite"),
        (8, {"cash": 0.02}, np.eye(2), "other_funds.cash"),
        (5, {"sure": lt.Moments(0.2, 0.001)}, np.eye(2), "free of arbitrage"),
    ],
)
def test_bad_input_is_refused(branches, funds, matrix, message):
    with pytest.raises(lt.InputError, match=message):
        tree_with_funds(lt.Market(lt.Lognormal(0.07, 0.18), 0.04, [branches]), funds, matrix)
