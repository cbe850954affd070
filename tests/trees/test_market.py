import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import lifetree as lt

FUND = lt.Moments(0.08, 0.17, -0.4, 3.6)
RATE = lt.Vasicek(0.03, 0.035, 0.15, 0.008)
US = lt.bundled_market("us-1926-2018")


def moments(chances, values):
    mean = np.average(values, weights=chances)
    second, third, fourth = (np.average((values - mean) ** k, weights=chances) for k in (2, 3, 4))
    return mean, math.sqrt(second), third / second**1.5, fourth / second**2


def test_every_node_meets_the_targets_of_the_recipe():
    tree = lt.Market(FUND, RATE, [6, 5, 7], correlation=-0.2).tree()
    assert tree.nodes_per_stage == [1, 6, 30, 210]
    for node in range(37):
        children = tree.parent == node
        chances, rates = tree.probability[children], tree.rate[children]
        returns = tree.fund[children] / tree.fund[node] - 1
        assert moments(chances, returns) == pytest.approx((0.08, 0.17, -0.4, 3.6), abs=1e-6)
        wanted = (
            0.035 + (tree.rate[node] - 0.035) * math.exp(-0.15),
            0.008 * math.sqrt((1 - math.exp(-0.3)) / 0.3),
        )
        assert moments(chances, rates)[:2] == pytest.approx(wanted, abs=1e-9)
        covariance = np.cov(returns, rates, aweights=chances)
        assert covariance[0, 1] / np.sqrt(np.diag(covariance).prod()) == pytest.approx(-0.2, abs=1e-6)
        assert returns.min() < tree.rate[node] < returns.max()
    assert tree.moment_fit()["matched"].all()
    assert tree.fit_warning() is None


@pytest.mark.slow
@settings(max_examples=60)
@given(st.floats(0, 0.12), st.floats(0.05, 0.25), st.floats(-1, 1.5), st.floats(0.3, 6), st.integers(5, 100))
def test_five_to_a_hundred_branches_meet_four_moments(mean, volatility, skewness, room, count):
    wanted = mean, volatility, skewness, skewness**2 + 1 + room
    chances, returns, _ = lt.Market(lt.Moments(*wanted), 0.03).step_branches(count)
    assert len(chances) == count
    assert moments(chances, returns) == pytest.approx(wanted, abs=1e-6)
    assert -1 < returns.min() < 0.03 < returns.max()


@pytest.mark.parametrize("years", [1 / 12, 1, 5])
def test_lognormal_steps_have_the_moments_that_scipy_gives(years):
    law = stats.lognorm(0.18 * math.sqrt(years), loc=-1, scale=math.exp((0.07 - 0.18**2 / 2) * years))
    mean, variance, skewness, excess = law.stats("mvsk")
    chances, returns, _ = lt.Market(lt.Lognormal(0.07, 0.18), 0.04, step=years).step_branches(9)
    assert moments(chances, returns) == pytest.approx(
        (mean, math.sqrt(variance), skewness, excess + 3), abs=1e-6
    )


def test_branches_follow_the_law_and_are_dense_in_its_lower_tail():
    chances, returns, _ = lt.Market(lt.Lognormal(0.07, 0.18), 0.04).step_branches(30)
    levels = stats.norm.cdf(np.log1p(returns), 0.07 - 0.18**2 / 2, 0.18)
    assert np.all((np.cumsum(chances) - chances < levels) & (levels < np.cumsum(chances)))
    assert (levels < 0.1).sum() >= 8  # equally likely branches would put 3 there
    assert chances.min() > 1e-4


def test_few_branches_say_what_they_leave_out():
    tree = lt.Market(FUND, RATE, [5, 2], correlation=-0.2).tree()
    fit = tree.moment_fit()
    assert list(fit.index[~fit["matched"]]) == [(2, "fund kurtosis"), (2, "correlation")]
    assert fit.loc[(2, "fund kurtosis"), "achieved"] == pytest.approx(1 + 0.4**2)  # as for any two points
    assert "fund kurtosis in step 2; correlation in step 2" in tree.fit_warning()


@pytest.mark.parametrize("branching", [[2] * 10, [3, 1, 4, 1], [6, 5, 5, 5, 10]])
def test_no_node_offers_an_arbitrage_whatever_its_rate(branching):
    tree = lt.bundled_market("us-1926-2018", branching).tree()
    frame = tree.to_frame().iloc[1:].assign(up=tree.parent[1:])
    gain = frame["fund"] / tree.fund[frame["up"]] - 1 - tree.rate[frame["up"]]
    span = gain.round(12).groupby(frame["up"]).agg(["min", "max"])
    assert (np.sign(span["min"]) == -np.sign(span["max"])).all()


def test_a_discrete_fund_is_used_as_given():
    tree = lt.Market(lt.Discrete([0.2, -0.1], [0.7, 0.3]), 0.02).tree(2)
    assert tree.fund == pytest.approx([10, 12, 9, 14.4, 10.8, 10.8, 8.1])
    assert tree.path_probability[3:] == pytest.approx([0.49, 0.21, 0.21, 0.09])


def test_the_default_branching_shares_a_budget_of_scenarios():
    assert [US.branching_for(steps) for steps in (2, 5, 12)] == [(60, 60), (8,) * 5, (3,) * 12]


def test_the_tail_has_the_laws_own_chances():
    chances, returns, _ = lt.Market(lt.Lognormal(0.07, 0.18), 0.04).step_branches(30)
    below = stats.lognorm(0.18, scale=np.exp(0.07 - 0.18**2 / 2)).cdf(1 + returns[:18])
    assert np.all((np.cumsum(chances)[:18] - chances[:18] < below) & (below < np.cumsum(chances)[:18]))
    assert below[0] < 1e-3 and below[-1] < 0.2


def test_each_seed_gives_another_tree_with_the_same_moments():
    trees = [replace(US, branching=[7, 5], seed=seed).tree() for seed in range(3)]
    assert len({tree.fund[1] for tree in trees}) == 3
    assert [tree.fit_warning() for tree in trees] == [None] * 3


def test_unequal_steps_compound_to_the_yearly_mean():
    tree = replace(US, step=[0.0833, 0.9167, 3, 9], branching=[5, 6, 7]).until(3).tree()
    assert tree.times.tolist() == [0, 1 / 12, 1, 3]
    last = tree.stage_slice(3)
    assert tree.path_probability[last] @ tree.fund[last] == pytest.approx(10 * (1 + US.fund.mean) ** 3)
    assert tree.fit_warning() is None


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lt.Market(FUND, 0.03, [10] * 30).tree(), r"1\.11e\+30 nodes; the limit"),
        (lambda: lt.Market(FUND, 0.03, [5, 5]).tree(3), "has 2 stages, but the term needs 3"),
        (lambda: lt.Market(FUND, 0.03).tree(), "branching: is missing"),
        (lambda: lt.Market(FUND, 0.03).tree(0), "steps"),
        (lambda: lt.Market(FUND, 0.03).step_branches(0), "count"),
        (lambda: lt.Market(FUND, 0.03, [5, 0]), "branching"),
        (lambda: lt.Market(FUND, 0.03, correlation=1.2), "correlation"),
        (lambda: lt.Market(lt.Discrete([0.2, -0.1], [0.7, 0.3]), 0.02, [3]), "must be 2 throughout"),
        (lambda: lt.bundled_market("us-1926"), "us-1926-2018"),
    ],
)
def test_bad_markets_are_refused(make, message):
    with pytest.raises(lt.InputError, match=message):
        make()


def test_a_matched_tree_keeps_its_targets_when_it_is_cut_short():
    tree = lt.Market(lt.Lognormal(0.07, 0.18), 0.03, [5, 6]).tree()
    fit, shorter = tree.moment_fit(), tree.truncated(1).moment_fit()
    assert 0 < len(shorter) < len(fit) and shorter.equals(fit.iloc[: len(shorter)])
