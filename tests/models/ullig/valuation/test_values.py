"""Market values against closed forms and published figures."""

from dataclasses import replace

import numpy as np
import pytest
from closed_forms import black_put, forward_variance
from scipy.optimize import brentq
from uneven import uneven_market

import lifetree as lt
from lifetree.models.ullig.valuation.martingale import martingale_test
from lifetree.models.ullig.valuation.scenarios import RealWorld, RiskNeutral

IN_THE_FUND = lt.FixedMix({"fund": 1}, cover="none")
CURVE = lt.YieldCurve(range(1, 9), [0.02, 0.0215, 0.023, 0.024, 0.025, 0.026, 0.0268, 0.0275])
FEW = {"validation": lt.ValidationOptions(paths=200), "strategy": IN_THE_FUND}
NO_CHARGE = lt.ValuationOptions(paths=10_240, fair_charge=False)


def put_model(market, term=8, **options):
    contract = lt.Ullig(term, 100, lt.Portfolio(0), lt.Fixed(110))
    return lt.UlligModel(
        contract, lt.Life(40, [0] * term), market, **{**FEW, "valuation": NO_CHARGE, **options}
    )


@pytest.mark.parametrize(("charge", "cost"), [(0, 3405.59), (0.01, 16_564.94)])
def test_the_savings_examples_of_lifelib(charge, cost):
    contract = lt.Ullig(10, 450_000, lt.Portfolio(0), lt.Fixed(500_000), management_charge=charge)
    market = lt.Market(lt.Lognormal(0.05, 0.03), np.expm1(0.02))
    found = lt.value(lt.UlligModel(contract, lt.Life(20, [0] * 10), market, **FEW))
    assert found.guarantee_cost == pytest.approx(cost, rel=1e-3)
    assert found.fee_value == pytest.approx(450_000 * (1 - np.exp(-10 * charge)), rel=1e-5)
    assert found.fair_charge == pytest.approx(0.00090435, rel=1e-3)
    on_forward_path = max(500_000 * np.exp(-0.2) - 450_000 * np.exp(-10 * charge), 0)
    assert found.time_value == pytest.approx(found.guarantee_cost - on_forward_path)


def bauer_kling_and_russ(force, volatility, guarantee, paths=20_480):
    """With a smooth stand-in for their life table."""
    contract = lt.Ullig(25, 10_000, lt.Portfolio(0), guarantee, management_charge=0.0076)
    life, market = (
        lt.Life(40, 0.00126 * 1.0545 ** np.arange(25)),
        lt.Market(lt.Lognormal(0.07, volatility), np.expm1(force)),
    )
    return lt.value(lt.UlligModel(contract, life, market, **FEW, valuation=lt.ValuationOptions(paths=paths)))


@pytest.mark.parametrize(
    ("force", "percents"),
    [(0.03, [0.46, 1.09, 1.94]), (0.04, [0.28, 0.76, 1.40]), (0.05, [0.20, 0.56, 1.05])],
)
def test_the_fair_charges_of_bauer_kling_and_russ(force, percents):
    ratchet = lt.Ratchet(1, 1, of="portfolio")
    found = [100 * bauer_kling_and_russ(force, each, ratchet).fair_charge for each in (0.1, 0.15, 0.2)]
    assert found == pytest.approx(percents, abs=0.025)


def test_the_cost_of_their_ratchet_is_that_of_spitzers_identity():
    from scipy.special import ndtr

    years = np.arange(1, 26)
    trend, spread = (0.04 - 0.0076 - 0.15**2 / 2) * years, 0.15 * years**0.5
    at_least_one, highest = (
        ndtr(-trend / spread) + np.exp(trend + spread**2 / 2) * ndtr(trend / spread + spread),
        [1],
    )
    for year in years:
        highest.append(at_least_one[:year] @ highest[::-1] / year)
    cost = 10_000 * np.prod(1 - 0.00126 * 1.0545 ** (years - 1)) * (highest[-1] * np.exp(-1) - np.exp(-0.19))
    found = bauer_kling_and_russ(0.04, 0.15, lt.Ratchet(1, 1, of="portfolio"), paths=None)
    assert found.guarantee_cost == pytest.approx(cost, rel=5e-3)


def test_their_money_back_guarantee():
    assert 100 * bauer_kling_and_russ(0.04, 0.15, lt.Contributions()).fair_charge == pytest.approx(
        0.07, abs=0.025
    )


def test_deaths_lapses_and_expenses_on_a_curve_are_a_sum_of_puts():
    q, years = 0.007 * 1.1 ** np.arange(8), np.arange(1, 9)
    lapse = lt.Lapse(0.04, charge=0.03, surrender_value=lt.Portfolio(0))
    contract = lt.Ullig(
        8,
        10_000,
        lt.Portfolio(10_000),
        lt.Fixed(9000),
        initial_fee=0.01,
        lapse=lapse,
        management_charge=0.012,
    )
    expenses = lt.Expenses(
        initial=50, initial_share=0.02, premium_share=0.005, yearly=20, claim=30, inflation=0.03
    )
    found = lt.value(
        lt.UlligModel(
            contract, lt.Life(60, q), lt.Market(lt.Lognormal(0.07, 0.18), CURVE), **FEW, expenses=expenses
        )
    )
    price, leaving = CURVE.discount_factors(years), np.append([0.04] * 7, 0)
    after = np.cumprod((1 - q) * (1 - leaving))
    before = np.append(1, after[:-1])
    spent = 300 + before @ (20 * 1.03 ** (years - 1) * np.append(1, price[:-1]))
    spent += (before - np.append(after[:-1], 0)) @ (30 * 1.03**years * price)

    def parts(charge):
        units = 9900 * np.exp(-charge * years)
        death, maturity = (price * black_put(units / price, owed, 0.18**2 * years) for owed in (10_000, 9000))
        fees, kept = 100 + before @ units * np.expm1(charge), 0.03 * (before * (1 - q) * leaving) @ units
        return (before * q) @ death, after[-1] * maturity[-1], fees, kept

    death, maturity, fees, kept = parts(0.012)
    by_cause = found.guarantee_cost_by_cause
    assert [by_cause["death"], by_cause["lapse"], by_cause["maturity"]] == pytest.approx(
        [death, 0, maturity], rel=1e-3
    )
    assert [found.fee_value, found.surplus_value, found.expense_value] == pytest.approx(
        [fees, kept, spent], rel=1e-4
    )
    assert found.value == pytest.approx(fees + kept - death - maturity - spent, rel=1e-3)
    fair = brentq(lambda charge: np.dot(parts(charge), [-1, -1, 1, 1]) - spent, 0, 0.1)
    assert found.fair_charge == pytest.approx(fair, rel=1e-3)
    flows = found.cash_flows.loc["risk_neutral"]
    assert flows["in_force"].to_numpy() == pytest.approx(before)
    assert flows["death_guarantee"] @ price == pytest.approx(by_cause["death"])


@pytest.mark.parametrize(("step", "correlation"), [(1, 0.5), (0.25, -0.4), (4, 0.5)])
def test_hull_white_gives_the_closed_form_put_at_any_step(step, correlation):
    market = lt.Market(
        lt.Lognormal(0.07, 0.12), lt.HullWhite(CURVE, 0.1, 0.015), correlation=correlation, step=step
    )
    price, found = CURVE.discount_factors(8), lt.value(put_model(market))
    put = price * black_put(100 / price, 110, forward_variance(8, 0.12, 0.1, 0.015, correlation))
    assert found.guarantee_cost == pytest.approx(put, rel=3e-3)
    assert found.martingale_test["passed"] and abs(found.martingale_test["prices"]["curve"]["error"]) < 1e-4


def test_the_intervals_hold_the_true_cost_about_as_often_as_they_say():
    market, few = lt.Market(lt.Lognormal(0.07, 0.2), 0.02), replace(NO_CHARGE, paths=200)
    truth, hits = black_put(100 * 1.02**3, 110, 0.12) / 1.02**3, 0
    for seed in range(40):
        model = put_model(market, 3, valuation=few, validation=lt.ValidationOptions(2, seed))
        low, high = lt.value(model).intervals["guarantee_cost"]
        hits += low < truth < high
        assert high - low < 0.2 * truth
    assert hits >= 34


@pytest.mark.parametrize(
    "market",
    [
        lt.bundled_market("us-1926-2018"),
        lt.Market(lt.Moments(0.08, 0.3, -1, 7), lt.HullWhite(CURVE, 0.1, 0.02), correlation=0.7, step=[1, 2]),
        lt.Market(lt.Discrete([-0.2, 0.1, 0.3], [0.2, 0.5, 0.3]), CURVE),
        lt.Market(
            lt.Lognormal(0.07, 0.2),
            lt.HullWhite(CURVE, 0.1, 0.02),
            correlation=0.7,
            other_funds={"b": lt.Lognormal(0.1, 0.3)},
            fund_correlation=[[1, 0.8], [0.8, 1]],
        ),
        uneven_market(3),
    ],
)
def test_discounted_prices_are_martingales_and_real_world_ones_are_not(market):
    setting = put_model(market, 3, valuation=lt.ValuationOptions(paths=81_920))._setting
    scenarios = RiskNeutral.of(setting).scenarios(setting)
    discounted = scenarios.prices * scenarios.discount[:, None] / 10
    assert discounted.mean(axis=2) == pytest.approx(1, abs=5e-4)
    is_high = scenarios.prices[1, 0] >= np.median(scenarios.prices[1, 0])
    assert (discounted[-1] - discounted[1])[:, is_high].mean(axis=1) == pytest.approx(0, abs=3e-3)
    assert martingale_test(setting, scenarios)["passed"]
    assert not martingale_test(setting, RealWorld(lt.ValidationOptions(20_000)).scenarios(setting))["passed"]


def test_any_strategy_is_worth_what_the_client_pays_less_what_he_gets():
    """Without cover, no way of investing creates or destroys value."""
    contract = lt.Ullig(
        4,
        1000,
        lt.Fixed(1500),
        lt.Ratchet(1, 0.8),
        300,
        cover_efficiency=0,
        lapse=lt.Lapse(0.05, 0.04),
        management_charge=0.01,
    )
    model = lt.UlligModel(
        contract,
        lt.Life(60, [0.02] * 4),
        lt.Market(lt.Lognormal(0.07, 0.18), CURVE, [5] * 4),
        penalty=3,
        strategy=lt.Cppi(4),
        analysis=lt.AnalysisOptions(optimum=True),
        valuation=NO_CHARGE,
        validation=lt.ValidationOptions(200),
    )
    given, price = lt.value(model), CURVE.discount_factors(range(5))
    for found in (given, given.optimum):
        flows = found.cash_flows.loc["risk_neutral"]
        paid = flows["premiums"] @ price[:-1] - flows.filter(like="_benefits").sum(axis=1) @ price[1:]
        assert found.value == pytest.approx(paid, abs=0.5)
    assert abs(given.guarantee_cost - given.optimum.guarantee_cost) > 2
    assert "optimal" in repr(given) and given.to_dict()["optimum"]["value"] == given.optimum.value


def test_the_optimum_is_solved_anew_for_its_fair_charge():
    contract = lt.Ullig(2, 1000, lt.Portfolio(0), lt.Fixed(950))
    market = lt.Market(lt.Lognormal(0.08, 0.18), 0.03, [8, 8])
    model = lt.UlligModel(contract, lt.Life(40, [0, 0]), market, 3, valuation=lt.ValuationOptions(paths=640))
    charge = lt.value(model).fair_charge
    assert charge > 0.002
    assert lt.value(
        replace(model, contract=replace(contract, management_charge=charge))
    ).value == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize(
    ("changes", "words"), [({"annual_fee": 0.2}, "none is needed"), ({"deposit": 50}, "no charge up to")]
)
def test_without_a_fair_charge_the_reason_is_given(changes, words):
    model = put_model(lt.Market(lt.Lognormal(0.07, 0.2), 0.02), valuation=lt.ValuationOptions(paths=640))
    contract = replace(model.contract, **changes, guarantee=lt.Fixed(80))
    found = lt.value(replace(model, contract=contract))
    assert found.fair_charge is None and words in found.to_dict()["fair_charge_reason"]


def test_the_clients_outcome_follows_the_lognormal_law():
    from scipy.special import ndtr, ndtri

    model = put_model(lt.Market(lt.Lognormal(0.07, 0.2), 0.02), validation=lt.ValidationOptions(100_000))
    contract = replace(model.contract, guarantee=lt.Fixed(80), management_charge=0.015)
    client = lt.value(replace(model, contract=contract)).client
    trend, spread = 0.07 - 0.02 - 0.015, 0.2 / 8**0.5
    returns = [0.8 ** (1 / 8) - 1, *np.expm1(trend + spread * ndtri([0.25, 0.5, 0.75, 0.95]))]
    assert list(client["rate_of_return"].values()) == pytest.approx(returns, abs=1e-3)
    assert client["loss_probability"] == pytest.approx(ndtr(-trend / spread), abs=4e-3)
    assert client["guarantee_probability"] == pytest.approx(
        ndtr((np.log(0.8) / 8 - trend) / spread), abs=4e-3
    )
    assert client["reduction_in_yield"] == pytest.approx(np.exp(0.05) - np.exp(trend), rel=2e-3)


def test_a_benefit_gets_a_price_of_its_own_on_each_premium_date_where_the_fund_has_one():
    def valued(fund, step):
        model = put_model(
            lt.Market(fund, 0.02, step=step), 2, valuation=lt.ValuationOptions(paths=2560, fair_charge=False)
        )
        contract = lt.Ullig(2, 10, lt.Portfolio(0), lt.YieldToMaturity(0), premium=120, premiums_per_year=12)
        return lt.value(replace(model, contract=contract, strategy=lt.FixedMix({})))

    years = np.arange(24, 0, -1) / 12
    owed = 10 * (1.02**years + black_put(1.02**years, 1, 0.04 * years)).sum()
    yearly = valued(lt.Lognormal(0.07, 0.2), 1)
    assert yearly.guarantee_cost >= (owed - 10 * (1.02**years).sum()) / 1.02**2
    assert yearly.guarantee_cost == pytest.approx(valued(lt.Lognormal(0.07, 0.2), 1 / 12).guarantee_cost)
    assert any("grow evenly" in each for each in valued(lt.Moments(0.07, 0.2, -1, 2.2), 1).warnings)


def test_a_cost_that_rests_on_few_paths_says_so():
    model = put_model(lt.Market(lt.Lognormal(0.07, 0.02), 0.03))
    assert any("pays on only" in each for each in lt.value(model).warnings)
