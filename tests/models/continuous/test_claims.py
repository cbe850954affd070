"""A guarantee that is any claim on the funds, and the demands under stochastic volatility."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

import lifetree as lt
from lifetree import continuous

FUND, BONDS = lt.Lognormal(0.07, 0.2), lt.Lognormal(0.04, 0.1)
ONE = continuous.BlackScholes(0.02, FUND)
TWO = continuous.BlackScholes(0.02, FUND, other_funds={"bonds": BONDS}, fund_correlation=[[1, 0.3], [0.3, 1]])


def model(claim, market=TWO, aversion=1, guarantee=0):
    contract = continuous.Endowment(10, 1000, guarantee=guarantee, linked_guarantee=claim)
    return continuous.GuaranteedInvestmentModel(
        contract, lt.Life(40, [0] * 10), market, lt.Preferences(aversion)
    )


@pytest.mark.parametrize("aversion", [0.7, 1, 6])
def test_a_function_gives_what_the_closed_form_does(aversion):
    by_rule, exact = (
        model(claim, ONE, aversion, 500).solve() for claim in (lambda growth: 400 * growth["fund"], 400)
    )
    for key in (
        "survivor_certainty_equivalent",
        "multiplier",
        "binding_probability",
        "highest_guarantee",
        "expected_return",
    ):
        assert getattr(by_rule, key) == pytest.approx(getattr(exact, key), rel=1e-4), key
    for time in (0, 6):
        held = (each.hedge(time, stock_growth=[0.6, 1, 2]).to_numpy() for each in (by_rule, exact))
        assert next(held) == pytest.approx(next(held), rel=1e-3, abs=1e-3)


def test_a_floor_of_another_fund_is_margrabes_option():
    """With log utility the target is the growth-optimal portfolio, which is lognormal too."""
    covariance = np.array([[0.04, 0.006], [0.006, 0.01]])
    optimal = np.linalg.solve(covariance, [0.05, 0.02])
    spread = np.sqrt(10 * (optimal - [0, 1]) @ covariance @ (optimal - [0, 1]))

    def parts(target):
        score = np.log(target / 850) / spread + spread / 2
        return np.array([target * norm.cdf(score), 850 * norm.cdf(spread - score)])

    target, result = brentq(lambda each: parts(each).sum() - 1000, 1, 1000), model({"bonds": 850}).solve()
    assert result.multiplier == pytest.approx(1000 / target, rel=1e-4)
    held = result.hedge(stock_growth={"fund": 1, "bonds": 1}).iloc[0]
    assert held[["stock", "stock_bonds"]].tolist() == pytest.approx(
        parts(target) @ [optimal, [0, 1]] / 1000, abs=1e-3
    )
    assert held["wealth"] == pytest.approx(1000)


@pytest.mark.slow
def test_the_better_of_two_funds_is_always_paid(tmp_path):
    result = model(lambda growth: 600 * np.maximum(growth["fund"], growth["bonds"]), aversion=3).solve()
    spread = np.sqrt(10 * (0.04 + 0.01 - 0.012))
    assert result.highest_guarantee == pytest.approx(
        (1000 - 1200 * norm.cdf(spread / 2)) * np.exp(0.2), rel=1e-3
    )
    assert result.hedge(10, stock_growth={"fund": [9, 0.1], "bonds": [0.2, 1]})[
        "wealth"
    ].tolist() == pytest.approx([5400, 600], rel=0.2)
    result.report(tmp_path / "report.html")


@pytest.mark.parametrize(
    ("claim", "error"),
    [
        ({"gold": 1}, "linked_guarantee: names 'gold', which is no fund. The market has: fund, bonds"),
        (lambda growth: growth["fund"] - 1, "linked_guarantee: gives an amount that is negative"),
        (lambda growth: max(growth["fund"], 1), "must give an amount for each entry"),
        ({"fund": 600, "bonds": 500}, "linked_guarantee: takes the whole net capital"),
    ],
)
def test_refusals(claim, error):
    with pytest.raises(lt.InputError, match=error):
        model(claim)


def test_the_demands_are_the_slopes_of_wealth(tmp_path):
    result = lt.load_model(lt.copy_example("paper-subsistence", tmp_path)[0]).solve()
    variance, kernel = (table := result.demands()).index[60]

    def log_wealth(kernel, variance):
        return np.log(result.hedge(0.5, kernel=kernel, variance=variance)["wealth"][0])

    by_kernel = (log_wealth(kernel * 1.0001, variance) - log_wealth(kernel / 1.0001, variance)) / 2e-4
    by_variance = (log_wealth(kernel, variance + 1e-6) - log_wealth(kernel, variance - 1e-6)) / 2e-6
    assert table.iloc[60][["myopic_demand", "hedging_demand"]].tolist() == pytest.approx(
        [-by_kernel, 0.25 * by_variance], rel=1e-3
    )
    assert len(continuous.plot_demands(result, figure="hedging_demand").lines) == 4
    with pytest.raises(lt.InputError, match="needs a Heston market"):
        replace(result.model, market=ONE).solve().demands()
