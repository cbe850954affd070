import numpy as np
import pytest
from scipy.stats import binom, truncnorm

import lifetree as lt
from lifetree.trees.survivors import most_survivor_nodes, survivor_tree

LAW, TIMES = lt.Gompertz(88, 10), [0, 3, 10, 15]
SHOCK = lt.LongevityShock(0.02, 0.15)


def over_shock(function, years):
    """The mean of a function of the shocked chance of survival, by adaptive quadrature."""
    law = truncnorm(-9, (1 - SHOCK.mean) / SHOCK.sd, SHOCK.mean, SHOCK.sd)
    return law.expect(lambda shock: function(LAW.survival(70, years) ** (1 - shock)))


def test_the_last_count_is_a_mixture_of_binomials():
    tree = survivor_tree(5, LAW, 70, TIMES, SHOCK)
    last = tree.stage_slice(3)
    found = np.bincount(tree.values["survivors"][last], tree.path_probability[last])
    wanted = [over_shock(lambda p, k=k: binom.pmf(k, 5, p), 15) for k in (1, 3, 5)]
    assert found[1::2] == pytest.approx(wanted, rel=1e-7)
    assert tree.nodes_per_stage == most_survivor_nodes(5, 3, None)


@pytest.mark.parametrize("size", [40, 100_000])
def test_a_reduced_step_keeps_mean_and_variance(size):
    tree = survivor_tree(size, LAW, 70, [0, 10], SHOCK, branches=3)
    counts, chances = tree.values["survivors"][1:], tree.probability[1:]
    mean = size * over_shock(lambda p: p, 10)
    square = mean + size * (size - 1) * over_shock(np.square, 10)
    assert len(counts) == 3
    assert chances @ counts == pytest.approx(mean, rel=1e-8)
    assert chances @ (counts - mean) ** 2 == pytest.approx(square - mean**2, rel=1e-5)


def test_a_large_reduced_pool_learns_the_shock():
    tree = survivor_tree(10_000, LAW, 70, TIMES, SHOCK, branches=4)
    last = tree.stage_slice(3)
    share, chance = tree.values["survivors"][last] / 10_000, tree.path_probability[last]
    mean = over_shock(lambda p: p, 15)
    assert chance @ (share - mean) ** 2 == pytest.approx(over_shock(np.square, 15) - mean**2, rel=0.02)


def test_certain_life_and_certain_death_have_one_branch():
    tree = survivor_tree(50, lt.LifeTable([0, 1, 1], first_age=60), 60, [0, 1, 2, 3], branches=3)
    assert tree.values["survivors"].tolist() == [50, 50, 0]
