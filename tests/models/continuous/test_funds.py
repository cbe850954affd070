import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize
from scipy.stats import norm

import lifetree as lt
from lifetree.models import continuous as ct

MARKET = ct.BlackScholes(0.02, lt.Lognormal(0.07, 0.15))
VASICEK = ct.VasicekMarket(lt.Vasicek(0.02, 0.03, 0.2, 0.015), 0.1, 0.3, 0.18, 0.04)
HESTON = ct.Heston(0.02, 0.0169, 0.0169, 5, 0.25, -0.4, 4, -6)
MEMBERS = [
    ct.Member(1, 0.8, 0.9, fixed_share=0.3),
    ct.Member(3, 4, 3.1, own_fee=0.02),
    ct.Member(0.5, 1, 0.2),
]
SAVERS = [ct.SubsistenceMember(1, 0.7, 0.2), ct.SubsistenceMember(2, 1, 1), ct.SubsistenceMember(0.5, 8, 0.4)]
LIFE = lt.Life(40, [0.01, 0.02, 0.05])
CONTRACT = ct.Endowment(3, 100, 80, 500, 200)


def collective(members=MEMBERS, market=MARKET, term=5, **scheme):
    return ct.CollectiveModel(ct.Scheme(term, **scheme), members, market).solve()


def subsistence(members=SAVERS, market=MARKET, term=5):
    return ct.SubsistenceModel(ct.SubsistenceScheme(term), members, market).solve()


def contract(terms=CONTRACT, life=LIFE, market=MARKET):
    return ct.GuaranteedInvestmentModel(terms, life, market).solve()


def black_scholes_error(result, steps):
    """The root mean square miss of a self-financing portfolio that follows the hedge for 5 years."""
    random, step, stock = np.random.default_rng(1), 5 / steps, np.ones(1000)
    wealth = result.hedge()["wealth"][0]
    for n in range(steps):
        held = result.hedge(n * step, stock_growth=stock)
        exposed = (held["stock"] * held["wealth"]).to_numpy()
        growth = np.exp((0.07 - 0.15**2 / 2) * step + 0.15 * math.sqrt(step) * random.standard_normal(1000))
        wealth, stock = exposed * growth + (wealth - exposed) * math.exp(0.02 * step), stock * growth
    return np.sqrt(np.mean((wealth / result.hedge(5, stock_growth=stock)["wealth"] - 1) ** 2))


def vasicek_error(result, steps):
    random, step, kernel, rate = np.random.default_rng(2), 5 / steps, np.ones(1000), np.full(1000, 0.02)
    wealth = result.hedge()["wealth"][0]
    for n in range(steps):
        held = result.hedge(n * step, kernel=kernel, rate=rate)
        own, common = math.sqrt(step) * random.standard_normal((2, 1000))
        stock = 0.18 * (own + 0.3 * step) + 0.04 * (common + 0.1 * step)
        bond = 0.015 * math.expm1(-0.2 * (5 - n * step)) / 0.2 * (common + 0.1 * step)
        wealth = wealth * (1 + rate * step) + held["wealth"] * (held["stock"] * stock + held["bond"] * bond)
        kernel = kernel * np.exp(-(rate + 0.05) * step - 0.1 * common - 0.3 * own)
        rate = rate + 0.2 * (0.03 - rate) * step + 0.015 * common
    return np.sqrt(np.mean((wealth / result.hedge(5, kernel=kernel)["wealth"] - 1) ** 2))


@pytest.mark.parametrize("solve", [collective, subsistence])
@pytest.mark.parametrize(("market", "error"), [(MARKET, black_scholes_error), (VASICEK, vasicek_error)])
def test_the_hedging_error_shrinks_like_the_root_of_the_step(solve, market, error):
    result = solve(market=market)
    errors = np.array([error(result, steps) for steps in (16, 64, 256)])
    assert errors[1:] / errors[:-1] == pytest.approx([0.5, 0.5], abs=0.1)


def test_a_general_optimiser_finds_the_same_payoff():
    scores = np.linspace(-5, 5, 61)
    chances = norm.pdf(scores) / norm.pdf(scores).sum()
    kernels = np.exp(-(0.02 + 1 / 18) * 5 + math.sqrt(5) / 3 * scores)
    best = minimize(
        lambda payoff: chances @ payoff**-2.0,
        np.full(61, 1.1),
        jac=lambda payoff: -2 * chances * payoff**-3.0,
        bounds=[(1, None)] * 61,
        constraints={"type": "eq", "fun": lambda payoff: (chances * kernels) @ payoff - 1},
        method="SLSQP",
        options={"ftol": 1e-13, "maxiter": 2000},
    )
    result = collective([ct.Member(1, 3, 1)])
    assert result.members["certainty_equivalent"].iloc[0] == pytest.approx(best.fun**-0.5, rel=5e-4)
    assert result.payoffs(kernels[15:45]).iloc[0].to_numpy() == pytest.approx(best.x[15:45], rel=2e-3)


def test_fair_payoffs_cost_what_each_member_invests():
    scores = np.linspace(-9, 9, 20_001)
    kernels = np.exp(-(0.02 + 1 / 18) * 5 + math.sqrt(5) / 3 * scores)
    prices = collective(fee=0.01).payoffs(kernels) @ (kernels * norm.pdf(scores) * 18 / 20_000)
    assert prices.to_numpy() == pytest.approx([0.99, 2.97, 0.495], rel=1e-7)


@pytest.mark.parametrize("aversion", [0.1, 1 - 1e-10, 1, 40])
def test_a_lone_member_without_a_floor_neither_gains_nor_loses(aversion):
    assert collective([ct.Member(7, aversion)], term=30).by_rule.to_numpy() == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize("risk_aversion", [0.5, 1, 3])
def test_one_member_without_a_floor_earns_mertons_equivalent(risk_aversion):
    member = ct.Member(1, risk_aversion, guarantee=0)
    result = ct.CollectiveModel(
        ct.Scheme(10), [member], ct.BlackScholes(0.02, lt.Lognormal(0.06, 0.18))
    ).solve()
    merton = np.exp(10 * (0.02 + (0.04 / 0.18) ** 2 / (2 * risk_aversion)))
    assert result.members["certainty_equivalent"].iloc[0] == pytest.approx(merton)
    assert result.members["wealth_equivalent_ratio"].iloc[0] == pytest.approx(1)


def test_a_floor_that_takes_the_budget_leaves_bonds():
    result = collective([ct.Member(2, 3, guaranteed_growth=0.02)])
    assert result.members["certainty_equivalent"].iloc[0] == pytest.approx(2 * math.exp(0.1))
    assert (result.binding_probability, result.hedge(1)["stock"][0]) == (1, 0)
    assert "no bonus" in result.warnings[0]


def test_without_a_risk_premium_everyone_earns_the_rate():
    members = collective(market=ct.BlackScholes(0.02)).members
    assert members["certainty_equivalent"].to_numpy() == pytest.approx(np.array([1, 3, 0.5]) * math.exp(0.1))
    for market in (ct.BlackScholes(0.02), replace(HESTON, stock_risk_price=0, variance_risk_price=0)):
        assert subsistence(market=market).by_rule["fair"].to_numpy() == pytest.approx(0.02)


def test_a_member_without_a_floor_can_be_left_with_nothing():
    result = collective([ct.Member(1, 2, 1), ct.Member(1, 1), ct.Member(1, 0.5)])
    assert (result.members["certainty_equivalent"] > 0).tolist() == [True, False, True]
    assert any("minus infinity" in warning for warning in result.warnings)


def test_other_rules_can_carry_a_member_whose_floor_is_not_paid_for():
    result = collective([ct.Member(1, 2, 1.2), ct.Member(1, 2, 0.5)], sharing="equal")
    assert list(result.by_rule) == ["contribution", "equal"]


def test_the_contract_against_sums_by_hand():
    result, alive, price = contract(), np.cumprod([1, 0.99, 0.98, 0.95]), np.exp(-0.02 * np.arange(4))
    net = 100 + 80 * alive[1:3] @ price[1:3] + 500 * np.diff(alive) @ price[1:]
    assert result.highest_guarantee == pytest.approx(net / alive[3] / price[3])
    assert result.hedge()["assets_in_hand"][0] == pytest.approx(100)
    late = result.hedge(2, stock_growth=1.1).iloc[0]
    assert late["assets_in_hand"] - late["wealth"] == pytest.approx(500 * alive[2] * 0.05 * price[1])
    assert result.hedge(3, kernel=1e6)["wealth"][0] == pytest.approx(200 * alive[3])
    returns = result.frontier()["expected_return"].to_numpy()
    assert returns[0] == pytest.approx(0.02 + 1 / 18)
    assert (np.diff(returns) < 0).all() and 0.02 < returns[-1] < 0.021


def test_monthly_premiums():
    result = contract(ct.Endowment(3, 10, 10, periods_per_year=12), lt.Life(40, [0.01] * 3))
    factor = (0.99 * math.exp(-0.02)) ** (1 / 12)
    assert result.net_capital == pytest.approx(10 * (1 - factor**36) / (1 - factor))


def test_heston_without_noise_in_the_variance_is_black_scholes():
    calm = ct.Heston(0.02, 0.0225, 0.0225, 2, 1e-7, -0.4, 0.05 / 0.0225, 0)
    assert subsistence(market=calm).by_rule.to_numpy() == pytest.approx(
        subsistence().by_rule.to_numpy(), abs=1e-7
    )


@pytest.mark.parametrize(("aversion", "term"), [(0.5, 4), (1, 10), (12, 30)])
def test_inversion_recovers_the_closed_form_for_like_members(aversion, term):
    heavy = ct.Heston(0.02, 0.04, 0.04, 1, 0.25, 0, 4, 0)
    result = subsistence([ct.SubsistenceMember(x, aversion, 0.3) for x in (1, 2)], heavy, term)
    assert result.members["loss"].to_numpy() == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("market", [MARKET, VASICEK, HESTON])
@pytest.mark.parametrize("term", [0.1, 30])
def test_the_fair_rule_never_beats_the_optimal_one(market, term):
    assert (subsistence(market=market, term=term).members["loss"] > 0).all()


def test_a_tiny_floor_against_adaptive_quadrature():
    result = collective([ct.Member(1, 2, 1), ct.Member(1, 3, 1e-4)])

    def utility(score):
        kernel = math.exp(-(0.02 + 1 / 18) * 5 + math.sqrt(5) / 3 * score)
        return norm.pdf(score) * result.payoffs([kernel]).iloc[1, 0] ** -2

    kink = norm.isf(result.binding_probability)
    above = quad(utility, -9, kink, points=kink - np.geomspace(1, 1e-5, 6))[0]
    expected = (above + result.binding_probability * 1e8) ** -0.5
    assert result.members["certainty_equivalent"].iloc[1] == pytest.approx(expected, rel=1e-8)


def test_heston_warns_of_a_variance_that_reaches_zero_and_holds_an_option():
    assert "Feller" not in str(subsistence(market=HESTON).warnings)
    result = subsistence(SAVERS[1:], replace(HESTON, variance_volatility=0.5), 1)
    assert "Feller" in str(result.warnings)
    held = result.hedge(0.5, variance=0.03, option=ct.OptionQuote(8, 100, 0.5, 40)).iloc[0]
    assert held["option"] * 0.5 * math.sqrt(0.84) * 40 / 8 == pytest.approx(held["variance_exposure"])


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: ct.Member(0, 1), "contribution"),
        (lambda: ct.Member(1, 0), "risk_aversion"),
        (lambda: ct.Member(1, 1, -1), "guarantee"),
        (lambda: ct.Member(1, 1, 1, 0), "repeats"),
        (lambda: ct.Member(1, 1, fixed_share=1.1), "fixed_share"),
        (lambda: ct.Member(1, 1, own_fee=1), "own_fee"),
        (lambda: ct.Scheme(0), "term"),
        (lambda: ct.Scheme(1, fee=-0.1), "fee"),
        (lambda: ct.SubsistenceScheme(1, "equal"), "sharing"),
        (lambda: collective([]), "at least one"),
        (lambda: collective(market=HESTON), "hard floor"),
        (lambda: collective([ct.Member(1, 2, 1.2)]), "only 1 is invested"),
        (lambda: collective([ct.Member(1, 2, 0.5), ct.Member(1, 2, 1.2)]), "members.1: .* negative"),
        (lambda: contract(replace(CONTRACT, death_benefit=1e4)), "nothing is left"),
        (lambda: contract(replace(CONTRACT, guarantee=300)), "finances only"),
        (lambda: contract(life=lt.Life(40, [0.1, 0.2, 1])), "nobody survives"),
        (lambda: subsistence([ct.SubsistenceMember(1, 2, 1.2)]), "whole contribution"),
        (
            lambda: subsistence(
                [ct.SubsistenceMember(1, 0.5)], ct.Heston(0.02, 0.04, 0.04, 1, 0.25, 0, 4, 0)
            ),
            "4.71239",
        ),
        (lambda: collective().hedge(6), "time"),
        (lambda: collective().hedge(1, kernel=[1, 0]), "kernel"),
        (lambda: collective().hedge(1, rate=0.02), "Vasicek"),
    ],
)
def test_refusals(attempt, words):
    with pytest.raises(lt.InputError, match=words):
        attempt()
