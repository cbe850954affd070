"""What any strategy that an insurer could defend must do, on seeded ordinary contracts with all options."""

from dataclasses import replace

import numpy as np
import pytest

import lifetree as lt
from lifetree.models.ullig.analysis.prices import profit_by_node

SEEDS = range(12)


def ordinary(seed):
    """A pension of four to six years. Every third is solved backwards."""
    rng, is_backward = np.random.default_rng(seed), seed % 3 == 0

    def maybe(value, neutral=0):
        return value if rng.random() < 0.6 else neutral

    term, amount = int(rng.integers(4, 7)), rng.uniform(10_000, 25_000)
    surrender = [lt.Portfolio(0), lt.Portfolio(7000), lt.Contributions(0.7)][rng.integers(3)]
    contract = lt.Ullig(
        term,
        10_000,
        [lt.Fixed(amount), lt.Portfolio(amount), lt.Contributions(1.1)][rng.integers(3)],
        lt.AnnualIncrease(rng.uniform(-0.01, 0.01)),
        premium=maybe(1200),
        premiums_per_year=maybe(12, 1),
        initial_fee=maybe(0.03),
        annual_fee=maybe(rng.uniform(0, 0.025)),
        tax_rate=maybe(0.25),
        lapse=maybe(lt.Lapse([0.08, 0.04], [0.04, 0.02, 0], maybe(1.0), surrender), None),
    )
    steps = maybe([1, 1, term - 2], [1] * term)
    fund = lt.Lognormal(rng.uniform(0.05, 0.08), rng.uniform(0.12, 0.22))
    market = lt.Market(fund, 0.04, [3 if len(steps) > 4 else 5] * len(steps), step=steps)
    return lt.UlligModel(
        contract,
        lt.Life(int(rng.integers(30, 56)), lt.mortality_table("us-1999-2001", sex="female")),
        market,
        rng.uniform(5, 20),
        "short_rate",
        death_penalty=maybe(100, None),
        count_cover=maybe(True, False),
        investment=lt.Investment(maybe(0.003) * (not is_backward), 0, maybe([0.8, 0.6], 1)),
        solver=lt.SolverOptions("backward" if is_backward else "auto"),
        validation=lt.ValidationOptions(1000),
    )


def with_terms(case, **terms):
    return replace(case, contract=replace(case.contract, **terms))


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_cover_never_pays_more_than_the_death_benefit(seed):
    result = with_terms(ordinary(seed), tax_rate=0.4).solve()
    for ledger in (result._ledger, result.validation._ledger):
        deaths, terms = ledger.deaths, ledger.terms
        before = terms.tree.parent[deaths.node]
        payout = 0.95 * ledger.held.cover[before] / terms.schedule.q[terms.tree.stage[before]]
        assert payout.max() > 0
        assert np.all(payout <= deaths.owed * (1 + 1e-6))


@pytest.mark.parametrize("seed", SEEDS)
def test_what_the_bond_can_meet_has_no_shortfall_when_the_fund_earns_less(seed):
    case = ordinary(seed)
    case = replace(case, market=replace(case.market, fund=lt.Lognormal(0.02, 0.18)))
    # At least 1.5% a year is left after the fee, which pays for the cover and a guarantee of 0%.
    result = with_terms(case, guarantee=lt.Contributions(0.97)).solve()
    assert result.shortfall_probability == result.out_of_sample["shortfall_probability"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_higher_lapses_or_tax_do_not_empty_a_survivors_account(seed):
    case = ordinary(seed)
    lapse = replace(case.contract.lapse or lt.Lapse(0), rate=0.3)
    for harsh in (with_terms(case, lapse=lapse), with_terms(case, tax_rate=0.6)):
        result = harsh.solve()
        assert result.validation.maturity_quantiles.loc["portfolio", "median"] > 0.95 * case.money_unit
        assert result.policy_by_year["cover"].sum() < 0.1 * case.money_unit


@pytest.mark.parametrize("seed", [seed for seed in SEEDS if seed % 3])
def test_profit_by_source_adds_up_to_what_is_paid_in_less_what_is_paid_out(seed):
    # Fund and cover are fairly priced and trading is free, so the strategy neither makes nor loses money.
    case = with_terms(ordinary(seed), cover_efficiency=1)
    market = replace(case.market, fund=lt.Lognormal(np.log(1.04), 0.18))
    case = replace(case, market=market, investment=lt.Investment(0, 0.4), validation=lt.ValidationOptions(0))
    contract, ledger = case.contract, case.solve()._ledger
    terms, tree, parts = ledger.terms, ledger.terms.tree, contract.premiums_per_year
    dates = np.arange(1, contract.term * parts) / parts
    # Cover is paid for at the start of its step, and whoever sells it keeps the interest.
    interest = np.append(-np.diff(1.04**-tree.times), 0)[tree.stage]
    left = -(tree.path_probability * terms.in_force * interest) @ ledger.held.cover
    for cause, ends in ledger.ends.items():
        stage, means, owed = tree.stage[ends.node], ends.surplus + ends.owed, ends.owed
        time = tree.times[stage]
        cover = ledger.held.cover[tree.parent[ends.node]] / terms.schedule.q[stage - 1] * (cause == "death")
        proceeds = means - cover
        if cause == "death":
            heirs = np.maximum(owed, proceeds) if isinstance(contract.death_benefit, lt.Portfolio) else owed
            benefit = heirs + np.maximum(cover - np.maximum(owed - proceeds, 0), 0)
        elif cause == "lapse":
            follows = contract.lapse and isinstance(contract.lapse.surrender_value, lt.Portfolio)
            benefit = np.maximum(owed, bool(follows) * terms.schedule.surrender_share[stage] * proceeds)
        else:
            benefit = np.maximum(owed, proceeds)
        tax = (
            contract.tax_rate / (1 - contract.tax_rate) * np.maximum(proceeds - terms.schedule.paid[stage], 0)
        )
        paid_in = 10_000 + (dates < time[:, None] - 1e-9) @ (contract.premium / parts * 1.04**-dates)
        left += ends.probability @ (paid_in - (benefit + tax) * 1.04**-time)
    assert sum(part.sum() for part in profit_by_node(ledger).values()) == pytest.approx(left, abs=1e-4)
