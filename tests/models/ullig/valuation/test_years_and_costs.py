"""Cash flows by year where steps span years, and what costs take from the yield."""

from dataclasses import replace

import numpy as np
import pytest

import lifetree as lt


def model(step=1, months=71, strategy=None, **terms):
    terms = {"death_benefit": lt.Portfolio(0), "management_charge": 0.012} | terms
    return lt.UlligModel(
        lt.Ullig(10, 100_000, guarantee=lt.Contributions(), **terms),
        lt.Life(55, [0.01] * 10),
        lt.Market(lt.Lognormal(0.06, 0.17), 0.03, step=step),
        strategy=strategy or lt.FixedMix({"fund": 0.5}),
        in_force=lt.InForce(months / 12, 100_000 if months else None),
        expenses=lt.Expenses(yearly=60, claim=100),
        validation=lt.ValidationOptions(4000),
        valuation=lt.ValuationOptions(paths=2560, fair_charge=False),
    )


@pytest.mark.parametrize("months", [71, 61, 66])
def test_a_year_holds_what_it_holds_with_monthly_steps(months):
    long, short = (
        lt.value(model(each, months, lapse=lt.Lapse(0.04), tax_rate=0.1)).cash_flows.loc["risk_neutral"]
        for each in (1, 1 / 12)
    )
    for name, tolerance in {
        "fees": 0.06,
        "expenses": 0.05,
        "death_benefits": 0.06,
        "in_force": 0.045,
    }.items():
        assert long[name].to_numpy() == pytest.approx(short[name].to_numpy(), rel=tolerance), name
    assert long["maturity_benefits"].iloc[:-1].eq(0).all()
    assert long["closing_portfolio"].iloc[-1] == pytest.approx(0, abs=1e-6)


def test_a_step_of_two_years_is_shared_between_them():
    flows = lt.value(model(2, 0, lt.FixedMix({}, cover="none"))).cash_flows.loc["risk_neutral"]
    assert flows["fees"][:2].tolist() == pytest.approx([100_000 * 1.03**2 * -np.expm1(-0.024) / 2] * 2)


@pytest.mark.parametrize("strategy", [lt.FixedMix({"fund": 0.5}, cover="none"), lt.Cppi(4, cover="none")])
def test_a_charge_alone_lowers_the_yield_by_itself_under_any_strategy(strategy):
    valuation = lt.value(model(months=0, strategy=strategy))
    client = valuation.client
    assert client["reduction_in_yield"] == pytest.approx(
        (1 + client["rate_of_return"]["median"]) * np.expm1(0.012), abs=5e-5
    )
    assert client["reduction_in_yield_by_cost"] == {
        "fees": client["reduction_in_yield"],
        "cover": 0,
        "trading": 0,
    }
    assert (client["median_return_lost_to_fees"] > 0.015) == isinstance(strategy, lt.Cppi)


def test_cover_counts_in_the_reduction_in_yield():
    case = model(months=0, strategy=lt.FixedMix({}), death_benefit=lt.Fixed(300_000), management_charge=0)
    wealth, price = 100_000, 0.01 / 0.95
    for _ in range(10):
        wealth = 1.03 * (wealth - price * (300_000 - 1.03 * wealth) / (1 - 1.03 * price))
    client = lt.value(case).client
    assert client["reduction_in_yield_by_cost"]["cover"] == pytest.approx(
        1.03 - (wealth / 100_000) ** 0.1, rel=1e-5
    )


def test_trading_counts_in_the_reduction_in_yield():
    case = model(months=0, strategy=lt.FixedMix({"fund": 1}, cover="none"), management_charge=0)
    client = lt.value(replace(case, investment=lt.Investment(0.02))).client
    assert client["reduction_in_yield"] == pytest.approx(
        np.exp(0.06 - 0.17**2 / 2) * (1 - 1.02**-0.1), rel=0.02
    )
