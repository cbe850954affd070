import numpy as np
import pytest
from scipy.optimize import linprog
from uneven import uneven_market

import lifetree as lt
from lifetree.trees.arbitrage import arbitrage_nodes, arbitrage_warning


def one_step(chances, **prices):
    values = {name: [1, *column] for name, column in prices.items()}
    return lt.MarketTree(
        [-1] + [0] * len(chances), [1, *chances], {**values, "rate": [0.1] * (len(chances) + 1)}
    )


@pytest.mark.parametrize(
    ("chances", "prices", "offers"),
    [
        ([0.5, 0.5], [1.0, 1.2], False),
        ([0.5, 0.5], [1.1, 1.2], True),
        ([0.5, 0.5], [0.9, 1.05], True),
        ([1], [1.1], False),
        ([1], [1.2], True),
        ([0, 1], [1.0, 1.2], True),
    ],
)
def test_one_fund_and_its_copy(chances, prices, offers):
    assert len(arbitrage_nodes(one_step(chances, fund=prices))) == offers
    assert len(arbitrage_nodes(one_step(chances, fund=prices, fund_copy=prices))) == offers


def test_a_fund_that_never_trails_another_is_an_arbitrage():
    fund = np.array([0.8, 1.2, 1.4])
    mixed = 0.3 * fund + 0.7 * 1.1
    assert arbitrage_warning(one_step([0.3, 0.3, 0.4], fund=fund, fund_b=mixed)) is None
    assert "long or short mix" in arbitrage_warning(
        one_step([0.3, 0.3, 0.4], fund=fund, fund_b=mixed + np.eye(3)[1] / 100)
    )


@pytest.mark.parametrize("seed", range(4))
def test_state_prices_fail_just_where_a_program_finds_a_free_gain(seed):
    base, generator = uneven_market(seed, most=7), np.random.default_rng(seed)
    others = {
        f"fund_{name}": base.accumulate(generator.uniform(0.7, 1.4, len(base)), np.multiply) for name in "ab"
    }
    tree = lt.MarketTree(base.parent, base.probability, {**base.values, **others})
    prices, parents, found = np.column_stack([tree.fund, *others.values()]), np.unique(tree.parent[1:]), []
    for node in parents:
        gains = prices[tree.parent == node] / prices[node] - 1 - tree.rate[node]
        if linprog(-gains.sum(axis=0), -gains, np.zeros(len(gains)), bounds=(-1, 1)).fun < -1e-7:
            found.append(node)
    assert 0 < len(found) < len(parents)
    assert list(arbitrage_nodes(tree)) == found


def test_the_warning_counts_a_path_once():
    values = {"fund": [10, 8, 12, 9, 9, 11, 14, 10, 10, 11, 14], "rate": [0] * 11}
    tree = lt.MarketTree([-1, 0, 0, 1, 1, 2, 2, 3, 4, 5, 6], [1, 0.3, 0.7] + [0.5] * 4 + [1] * 4, values)
    assert "3 node(s) ('1', '3', '4'); the total probability of passing one is 30.000%" in arbitrage_warning(
        tree
    )
