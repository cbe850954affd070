"""Branches against the true quantiles of the law that they stand for."""

import numpy as np
import pytest
from scipy import stats

import lifetree as lt
from lifetree.trees.lattice import MarketLattice

MOMENTS = ["fund mean", "fund volatility", "fund skewness", "fund kurtosis"]


def lognormal(drift, volatility, years):
    return stats.lognorm(volatility * years**0.5, scale=np.exp((drift - volatility**2 / 2) * years))


def assert_invents_no_crash(chances, growth, true_chance_below):
    """Up to each branch, the tree has no more chance than the law allows for one as rare."""
    order = np.argsort(growth)
    before = np.cumsum(chances[order]) - chances[order] / 2
    losing = before < 0.5
    assert np.all(
        stats.norm.ppf(true_chance_below(growth[order][losing])) > stats.norm.ppf(before[losing]) - 1.2
    )


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, 3, 4, 6, 8, 15, 30])
@pytest.mark.parametrize("years", [0.25, 1, 5, 10, 25])
@pytest.mark.parametrize("volatility", [0.12, 0.25, 0.45])
def test_branches_stay_near_the_quantiles_and_give_up_the_highest_moments(volatility, years, count):
    tree = lt.Market(lt.Lognormal(0.07, volatility), 0.03, [count], step=years).tree()
    law, chances, growth = lognormal(0.07, volatility, years), tree.probability[1:], tree.fund[1:] / 10
    assert_invents_no_crash(chances, growth, law.cdf)
    assert chances @ growth == pytest.approx(law.mean())
    assert not len(lt.arbitrage_nodes(tree))
    matched = tree.moment_fit()["matched"][1][MOMENTS].tolist()
    assert matched == sorted(matched, reverse=True)
    assert all(matched) or "kurtosis" in tree.fit_warning()
    if count >= (15 if volatility * years**0.5 < 2 else 30):  # the widest law spans five powers of ten
        for strike in law.ppf([0.02, 0.1, 0.3, 0.6]):
            put = law.expect(lambda price, strike=strike: strike - price, ub=strike)
            assert chances @ np.maximum(strike - growth, 0) == pytest.approx(put, abs=0.015 * strike)


def test_a_long_step_of_yearly_moments_has_the_quantiles_of_their_product():
    fund, scores = lt.Moments(0.08, 0.17, -0.4, 3.6), np.array([-2.5, -1, 0, 2])
    simulated = np.prod(1 + fund.returns_at(np.random.default_rng(0).standard_normal((20, 300_000))), axis=0)
    wanted = np.quantile(simulated, stats.norm.cdf(scores))
    assert 1 + fund.returns_at(scores, 20) == pytest.approx(wanted, rel=0.03)
    chances, returns, _ = lt.Market(fund, 0.03, step=20).step_branches(8)
    assert_invents_no_crash(chances, 1 + returns, stats.ecdf(simulated).cdf.evaluate)


@pytest.mark.slow
@pytest.mark.parametrize("count", [5, 8, 20])
def test_a_second_fund_stays_near_its_quantiles_too(count):
    others = {"other_funds": {"b": lt.Lognormal(0.07, 0.25)}, "fund_correlation": [[1, 0.4], [0.4, 1]]}
    tree = lt.Market(lt.Lognormal(0.05, 0.12), 0.03, [count], step=10, **others).tree()
    assert_invents_no_crash(
        tree.probability[1:], tree.fund_growth("fund_b")[1:], lognormal(0.07, 0.25, 10).cdf
    )


def test_a_lattice_names_the_moments_that_it_gives_up():
    market = lt.Market(lt.Lognormal(0.07, 0.25), 0.03, [8, 8], step=[1, 10])
    assert (
        "lattice misses these targets: fund kurtosis in step 2."
        in MarketLattice.from_market(market, 11).fit_warning()
    )


@pytest.mark.slow
@pytest.mark.parametrize(("branching", "step"), [([2] * 6, 1), ([2] * 5, 5), ([3] * 5, 5)])
@pytest.mark.parametrize("drift", [0.04, 0.07])
def test_a_calm_fund_beside_a_random_rate_gives_a_tontine(drift, branching, step):
    market = lt.Market(lt.Lognormal(drift, 0.02), lt.Vasicek(0.03, 0.035, 0.15, 0.01), branching, step=step)
    model = lt.tontine.TontineModel(
        lt.tontine.Pool(100, 100_000), lt.Life(65, lt.Gompertz(88, 10)), market, lt.Preferences(3)
    )
    tree = model.market_tree
    assert not len(lt.arbitrage_nodes(tree))
    # The rate's long-run deviation is 0.018, and no common node may be forced far beyond that.
    assert np.bincount(tree.stage, tree.path_probability * (np.abs(tree.rate - 0.035) > 0.08)).max() < 1e-3
    inner, mean = tree.child_count > 0, tree.sum_over_children(tree.probability * tree.fund_growth())
    assert mean[inner] == pytest.approx(np.exp(drift * step))
    assert model.solve().solver.optimal
