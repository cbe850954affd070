"""The papers' further figures, against values from a separate calculation and against second methods."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq
from scipy.stats import norm

import lifetree as lt

ct = lt.continuous
MODELS = Path(__file__).parents[3] / "models"
RATE = np.log(1.03)
MARKET = ct.BlackScholes(RATE, lt.Lognormal(RATE + 0.06, 0.2))
IMMORTAL = lt.Life(30, [0.0] * 30)
RETIREE = ct.BequestTontineModel(
    lt.Life(65, lt.Makeham(2.2e-4, 2.7e-6, 1.124)), lt.Preferences(0.5, 0.03), 3, ct.BlackScholes(0.05)
)
HESTON = ct.Heston(0.02, 0.04, 0.03, 2, 0.4, -0.6, 2, -1)
SCORES = np.linspace(-9, 9, 200_001)
CHANCES = norm.pdf(SCORES) / norm.pdf(SCORES).sum()


def invested(contract, market=MARKET, aversion=1):
    return ct.GuaranteedInvestmentModel(contract, IMMORTAL, market, lt.Preferences(aversion)).solve()


def test_the_return_lies_between_its_bounds():
    found = invested(ct.Endowment(30, 1000, guarantee=2000))
    figures = found.return_lower_bound, found.expected_return, found.return_upper_bound
    assert figures == pytest.approx((0.044259, 0.057143, 0.074559), abs=5e-7)
    for aversion in (0.4, 5):
        table = invested(ct.Endowment(30, 1000), aversion=aversion).frontier()
        assert (
            table["expected_return"]
            .between(table["return_lower_bound"] - 1e-12, table["return_upper_bound"])
            .all()
        )


def test_the_thirty_year_example():
    found = lt.load_model(MODELS / "paper-thirty-years.toml").solve()
    assert (found.premium_value, found.cover_value, found.net_capital) == pytest.approx(
        (29_300.14, 7_643.35, 21_656.79), abs=0.005
    )


def test_the_cost_of_not_borrowing():
    found = invested(ct.Endowment(12, 1, [0] * 9 + [1, 0])).later_premiums
    assert (found["as_paid"], found["borrowed"]) == pytest.approx((0.480345, 0.556235), abs=5e-7)
    premiums = np.array([2, 1, 0, 3, 0.5])
    steps = np.random.default_rng(0).normal(-RATE - 0.045, 0.3, (400_000, 4))
    simulated = np.log(1 + np.exp(steps.cumsum(axis=1)) @ premiums[1:] / 2)
    uneven = invested(ct.Endowment(5, 2, premiums[1:]))
    assert uneven.later_premiums["as_paid"] == pytest.approx(simulated.mean(), abs=3 * simulated.std() / 632)
    assert uneven.premium_value == pytest.approx(premiums @ 1.03 ** -np.arange(5))
    with pytest.raises(lt.InputError, match="4 later periods"):
        ct.Endowment(5, 2, [1, 1])


def test_several_funds_act_through_the_length_of_their_prices_of_risk():
    drifts, volatilities, correlation = (
        np.array([0.07, 0.05]),
        np.array([0.2, 0.1]),
        np.array([[1, 0.4], [0.4, 1]]),
    )
    covariance = correlation * np.outer(volatilities, volatilities)
    length = np.linalg.norm(np.linalg.solve(np.linalg.cholesky(covariance), drifts - RATE))
    both = replace(
        MARKET,
        fund=lt.Lognormal(0.07, 0.2),
        other_funds={"land": lt.Lognormal(0.05, 0.1)},
        fund_correlation=correlation,
    )
    contract = ct.Endowment(10, 1000, guarantee=1100)
    several, one = (
        invested(contract, both, 3),
        invested(contract, ct.BlackScholes(RATE, lt.Lognormal(RATE + length, 1)), 3),
    )
    assert several.survivor_certainty_equivalent == pytest.approx(one.survivor_certainty_equivalent)
    held = several.hedge()[["stock", "stock_land"]].iloc[0].to_numpy()
    exposure = one.hedge()["stock"].iloc[0]
    assert (held @ covariance @ held, held @ (drifts - RATE)) == pytest.approx(
        (exposure**2, exposure * length)
    )


@pytest.mark.parametrize("aversion", [0.5, 4])
def test_a_guarantee_that_follows_the_fund_against_quadrature(aversion):
    growth = np.exp((RATE + 0.04) * 10 + 0.2 * 10**0.5 * SCORES)
    kernel = np.exp(-(RATE + 0.045) * 10 - 0.3 * 10**0.5 * SCORES)

    def payoff(scale):
        return np.maximum(scale * kernel ** (-1 / aversion), 500 + 450 * growth)

    best = payoff(brentq(lambda scale: CHANCES @ (kernel * payoff(scale)) - 1000, 1, 1e4))
    found = invested(ct.Endowment(10, 1000, guarantee=500, linked_guarantee=450), aversion=aversion)
    assert found.survivor_certainty_equivalent == pytest.approx(
        (CHANCES @ best ** (1 - aversion)) ** (1 / (1 - aversion)), rel=1e-7
    )
    assert found.highest_guarantee == pytest.approx(550 * 1.03**10)
    assert found.hedge(10, stock_growth=growth[::40_000])["wealth"].tolist() == pytest.approx(
        best[::40_000], rel=1e-6
    )


def test_a_planners_weights_against_quadrature():
    kernel, aversions, weights = (
        np.exp(-(RATE + 0.045) * 5 - 0.3 * 5**0.5 * SCORES),
        np.array([2, 5]),
        np.array([1, 7]),
    )

    def parts(multiplier):
        return (weights[:, None] / 8 / (multiplier * kernel)) ** (1 / aversions[:, None])

    multiplier = brentq(
        lambda each: CHANCES @ (kernel * np.maximum(parts(each).sum(axis=0), 1.8)) - 2, 1e-3, 1e3
    )
    members = [
        ct.Member(1, *each, weight=weight) for *each, weight in zip(aversions, (0.8, 1), weights, strict=True)
    ]
    assert ct.CollectiveModel(ct.Scheme(5), members, MARKET).solve().multiplier == pytest.approx(
        multiplier, rel=1e-7
    )
    with pytest.raises(lt.InputError, match=r"members\.1\.weight"):
        ct.CollectiveModel(ct.Scheme(5), [members[0], ct.Member(1, 2)], MARKET)

    best = parts(brentq(lambda each: CHANCES @ (kernel * parts(each).sum(axis=0)) - 2, 1e-3, 1e3))
    members = [
        ct.SubsistenceMember(1, aversion, weight=weight)
        for aversion, weight in zip(aversions, weights, strict=True)
    ]
    found = ct.SubsistenceModel(ct.SubsistenceScheme(5, "optimal"), members, MARKET).solve().members
    wanted = np.log(best ** (1 - aversions[:, None]) @ CHANCES) / (1 - aversions) / 5
    assert found["certainty_equivalent_return"].tolist() == pytest.approx(wanted.tolist(), rel=1e-7)
    assert found["loss"].prod() < 0


def test_heston_prices_a_published_call():
    """The test case of Fang and Oosterlee (2008), at one and ten years."""
    market = ct.Heston(0, 0.0175, 0.0398, 1.5768, 0.5751, -0.5711, 0, 0)
    prices = [market.quote(ct.HedgingOption("call", 1, years), stock_price=100).price for years in (1, 10)]
    assert prices == pytest.approx([5.785155450, 22.318945791], abs=1e-7)


@pytest.mark.parametrize(
    "market", [HESTON, replace(HESTON, speed=0.5, correlation=0.5, variance_risk_price=-6)]
)
def test_heston_prices_against_its_differential_equation(market):
    """The second market's variance does not revert under the pricing measure."""
    rho, noise, frequencies = market.correlation, market.variance_volatility, np.arange(0.025, 150, 0.05)
    speed = market.speed + noise * (
        rho * market.stock_risk_price + (1 - rho**2) ** 0.5 * market.variance_risk_price
    )
    powers = 0.5 + 1j * frequencies

    def change(_, state):
        slope = state[: len(powers)]
        growth = powers * (powers - 1) / 2 - (speed - rho * noise * powers) * slope + (noise * slope) ** 2 / 2
        return np.append(growth, market.speed * market.mean_variance * slope)

    slope, level = solve_ivp(
        change, (0, 2), np.zeros(2 * len(powers), complex), rtol=1e-9, atol=1e-11, t_eval=[2]
    ).y.reshape(2, -1)

    def put(price, variance):
        strike = 0.9 * np.exp(-0.04)
        terms = (
            np.exp(level + slope * variance)
            * price**powers
            * strike ** (1 - powers)
            / (frequencies**2 + 0.25)
        )
        return strike - 0.05 * terms.real.sum() / np.pi

    found = market.quote(ct.HedgingOption("put", 0.9, 2))
    slopes = (
        (put(1 + 1e-5, 0.04) - put(1 - 1e-5, 0.04)) / 2e-5,
        (put(1, 0.04 + 1e-5) - put(1, 0.04 - 1e-5)) / 2e-5,
    )
    assert (found.price, found.delta, found.variance_vega) == pytest.approx((put(1, 0.04), *slopes), abs=1e-6)


def test_a_heston_hedge_needs_no_quote():
    option = ct.HedgingOption("put", 0.95, 0.5)
    result = ct.SubsistenceModel(
        ct.SubsistenceScheme(5), [ct.SubsistenceMember(1, 3, 0.5)], HESTON, option
    ).solve()
    table = result.hedge(1, variance=[0.02, 0.06])
    quoted = result.hedge(1, variance=0.06, option=HESTON.quote(option, 0.06, stock_price=80))
    assert table.iloc[1].tolist() == pytest.approx(quoted.iloc[0].tolist())
    assert table["option"][0] != table["option"][1] and "option" in result.to_dict()["hedge"]


def test_a_bequest_tontine_on_a_life_table():
    life = lt.Life(65, lt.mortality_table("us-1999-2001", "female"))
    market = ct.BlackScholes(0.05, lt.Lognormal(0.085, 0.2))
    found = ct.BequestTontineModel(life, lt.Preferences(4, 0.03), 3, market).solve()
    assert (found.tontine_share, found.consumption_rate) == pytest.approx((0.8642, 0.0944), abs=5e-5)


@pytest.mark.parametrize(("last_age", "plan"), [(None, (0.4088, 0.0498)), (100, (0.2599, 0.0543))])
def test_an_age_after_which_nothing_counts(last_age, plan):
    found = replace(RETIREE, last_age=last_age).solve()
    assert (found.tontine_share, found.consumption_rate) == pytest.approx(plan, abs=5e-5)


@pytest.mark.slow
@pytest.mark.parametrize("aversion", [0.5, 3])
@pytest.mark.parametrize("last_age", [None, 67.5])
def test_the_variable_plan_on_a_short_table_earns_what_it_claims(aversion, last_age):
    q, power = [0.1, 0.3, 0.2], 1 - aversion
    model = replace(
        RETIREE,
        life=lt.Life(65, q),
        preferences=lt.Preferences(aversion, 0.03),
        tontine_share=0.6,
        last_age=last_age,
    )
    found, end = model.solve(), (last_age or 68) - 65
    bequest = 3 * 0.4**power

    def change(t, state):
        force, rate = (
            -np.log1p(-q[min(int(t), 2)]),
            found.variable_consumption([t])["consumption_rate"].iloc[0],
        )
        weight = np.exp(state[0])
        return [power * (0.05 + 0.6 * force - rate) - 0.03 - force, weight * (rate**power + bequest * force)]

    log_weight, total = solve_ivp(change, (0, end - 1e-7), [0, 0], rtol=1e-6, atol=1e-9).y[:, -1]
    total += (
        0 if last_age else np.exp(log_weight) * bequest / (1 - 0.6 * power)
    )  # those who reach the end die at once
    assert found.variable_expected_utility == pytest.approx(total / power, rel=1e-3)
    assert found.variable_expected_utility > found.expected_utility and found.warnings


def test_the_bequest_account_by_age():
    found = replace(RETIREE, preferences=lt.Preferences(3, 0.03), wealth=10).solve()
    assert found.bequests([35]).loc[100].tolist() == pytest.approx([4.466] * 2, abs=5e-4)
    found = replace(RETIREE, preferences=lt.Preferences(3, 0.03), market=MARKET).solve()
    credits = quad(lambda t: found.tontine_share * RETIREE.life.mortality.force(65, t), 0, 20)[0]
    drift = 20 * (RATE + 0.06 * found.stock_share - found.consumption_rate) + credits
    wanted = (1 - found.tontine_share) * np.exp([drift, drift - 10 * (0.2 * found.stock_share) ** 2])
    assert found.bequests([20]).iloc[0].tolist() == pytest.approx(wanted.tolist())
