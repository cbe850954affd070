import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import lifetree as lt
from lifetree.trees.arbitrage import arbitrage_warning
from lifetree.trees.from_paths import tree_from_paths


def lognormal_paths(count, years=3):
    steps = np.random.default_rng(0).normal(0.05, 0.18, (count, years))
    return np.exp(np.column_stack([np.zeros(count), steps.cumsum(axis=1)]))


def test_paths_of_a_tree_give_that_tree_back():
    paths = [[10, 8, 7], [10, 8, 9], [10, 8, 9], [10, 13, 11], [10, 13, 14], [10, 13, 17]]
    found = tree_from_paths(paths, [2, 5], 0.02)
    assert found.distance == pytest.approx(0, abs=1e-12)
    assert found.tree.fund == pytest.approx([1, 0.8, 1.3, 0.7, 0.9, 1.1, 1.4, 1.7])
    assert found.tree.probability[1:] == pytest.approx([1 / 2, 1 / 2, 1 / 3, 2 / 3, 1 / 3, 1 / 3, 1 / 3])


def test_distance_is_that_of_the_best_transport_plan():
    paths = lognormal_paths(300)
    found = tree_from_paths(paths, [4, 9, 20], 0.03)
    tree = found.tree
    assert tree.nodes_per_stage == [1, 4, 9, 20]
    copies = np.rint(300 * tree.path_probability[tree.stage_slice(3)]).astype(int)
    cost = ((paths[:, None] - np.repeat(tree.paths(tree.fund, 3), copies, axis=0)) ** 2).sum(axis=2)
    assert found.distance == pytest.approx(np.sqrt(cost[linear_sum_assignment(cost)].mean()))
    assert tree_from_paths(paths, [8, 30, 90], 0.03).distance < found.distance


def test_repair_removes_all_arbitrage():
    paths = lognormal_paths(300)
    assert arbitrage_warning(tree_from_paths(paths, [10, 15, 25], 0.03).tree)
    assert arbitrage_warning(tree_from_paths(paths, [10, 15, 25], 0.03, repair=True).tree) is None


def test_falling_counts_are_refused():
    with pytest.raises(lt.InputError, match="never fall"):
        tree_from_paths(lognormal_paths(30), [5, 3], 0.03)


def test_a_tree_carries_the_rates_of_its_paths():
    prices = [[1, 0.8, 0.7], [1, 0.8, 0.9], [1, 1.3, 1.2], [1, 1.3, 1.6]]
    rates = [[0.03, 0.01, 0], [0.03, 0.02, 0], [0.03, 0.04, 0], [0.03, 0.07, 0.05]]
    tree = lt.tree_from_paths(lt.MarketPaths(prices, rates), [2, 4]).tree
    assert tree.rate.tolist() == pytest.approx([0.03, 0.015, 0.055, 0, 0, 0, 0.05])
    thin = lt.tree_from_paths(lt.MarketPaths(prices, rates), [2, 2], repair=True).tree
    assert thin.fund[3:].tolist() == pytest.approx([0.8 * 1.015, 1.3 * 1.055])
    assert lt.tree_from_paths(
        lt.MarketPaths(prices, rates), [1, 2], held_back=0.5
    ).tree.unseen.rate.shape == (2, 3)
    with pytest.raises(lt.InputError, match="paths that have rates"):
        lt.tree_from_paths(prices, [2, 4])
    assert len(lt.plot_tree(tree).collections[0].get_segments()) == 6
    assert [each[1, 1] for each in lt.plot_last_stage(tree).collections[0].get_segments()] == [0.25] * 4
