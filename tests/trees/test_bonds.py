"""The prices of long bonds on trees, on lattices and on paths."""

import numpy as np
import pytest
from uneven import uneven_market

import lifetree as lt
from lifetree.trees.bonds import BondMarket, Bonds
from lifetree.trees.lattice import MarketLattice

CURVE = lt.YieldCurve([1, 5, 10, 30], [0.01, 0.025, 0.032, 0.028])
RATES = [lt.HullWhite(CURVE, 0.05, 0.012), lt.Vasicek(0.01, 0.05, 0.1, 0.015)]
STEPS = [0.5, 1, 1, 2.5]


def priced(rate, branching=None, steps=STEPS):
    market = lt.Market(lt.Lognormal(0.06, 0.2), rate, branching, -0.3, steps)
    return BondMarket(Bonds(True, 6.25), market, market.times())


def test_vasicek_prices_are_the_mean_discount_factor_of_simulated_rates():
    process, times = RATES[1], np.array([0, 0.5, 1.5, 2.5, 5, 7.5, 9])  # the steps go on as the last
    shocks = np.random.default_rng(0).standard_normal((6, 200_000))
    shocks = np.hstack([shocks, -shocks])
    for stage, start in ((0, 0.01), (2, 0.09), (3, -0.04)):
        rate, discount = start, [1.0]
        for years, shock in zip(np.diff(times)[stage:], shocks, strict=False):
            discount.append(discount[-1] * (1 + rate) ** -years)
            rate = process.next_mean(rate, years) + process.next_deviation(years) * shock
        found = priced(process).prices(stage, np.array([start]), times[stage:])[0]
        assert found == pytest.approx([np.mean(each) for each in discount], rel=1e-4)


def test_a_vasicek_rate_that_does_not_swing_discounts_along_its_mean():
    process = lt.Vasicek(0.08, 0.02, 0.3, 0)
    bonds = priced(process, steps=[1 / 12] * 360)
    rates = 0.02 + 0.06 * np.exp(-0.3 * np.arange(360) / 12)
    assert bonds.first_prices[0] == pytest.approx(np.prod((1 + rates) ** (-1 / 12)), rel=1e-9)


@pytest.mark.parametrize("rate", RATES)
def test_on_a_tree_each_earns_cash_in_the_mean(rate):
    bonds = priced(rate, [6, 5, 7, 5])
    tree = bonds.market.tree()
    growth, price = bonds.on_tree(tree)
    for each in growth:
        means = tree.sum_over_children(tree.probability * each / tree.bond_growth)
        assert means[tree.child_count > 0] == pytest.approx(1, abs=1e-12)
    assert price[tree.child_count == 0] == pytest.approx(1) and growth[1].std() > 0.03
    assert price[0] == pytest.approx(bonds.first_prices[0], rel=1e-12 if rate is RATES[0] else 1e-4)


@pytest.mark.parametrize("rate", RATES)
def test_a_lattice_prices_them_on_its_own_states_and_near_the_law(rate):
    bonds = priced(rate, steps=[1] * 20)
    lattice = bonds.on_lattice(MarketLattice.from_market(bonds.market, 20))
    for step, rates in zip(lattice.steps, lattice.rates, strict=False):
        means = (step.chance[:, :, None] * step.growth[:, :, 1:]).sum(axis=1)
        assert means / (1 + rates[:, None]) == pytest.approx(1, abs=1e-9)
    near = slice(lattice.start - 1, lattice.start + 3)
    for stage in (5, 10, 18):
        by_law = bonds.prices(stage, lattice.rates[stage, near], np.array([20.0]))[:, 0]
        assert lattice.matching_prices[stage, near] == pytest.approx(by_law, rel=2e-3)
    assert lattice.warnings(bonds.times) == []


def test_hull_white_reprices_the_curve():
    assert priced(RATES[0]).first_prices == pytest.approx(CURVE.discount_factors([5, 6.25]))


def test_off_a_given_tree_the_rate_alone_gives_the_price():
    tree = uneven_market(2)
    bonds = BondMarket(Bonds(True), tree, tree.times)
    assert bonds.first_prices[0] == pytest.approx(bonds.on_tree(tree).matching_price[0])
    assert bonds.prices(2, np.array([0.07]), np.array([3.0]))[0, 0] == pytest.approx(1 / 1.07)
