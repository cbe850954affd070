"""Mixed pools against published thresholds, sums over all counts, and each other."""

import itertools
from dataclasses import replace
from math import comb

import numpy as np
import pytest
from scipy.stats import binom

import lifetree as lt
from lifetree.models.mixed_tontine.setting import Cohorts
from lifetree.models.mixed_tontine.sharing import Accounts, SharedPool
from lifetree.models.tontine import MixedTontineModel, NaturalPayout
from lifetree.models.tontine import PoolMember as Member

LAW, RATE = lt.Gompertz(88.72, 10), np.expm1(0.04)
TIMES = np.arange(0.025, 90, 0.05)
UNEVEN = [Member(60, 2, count=3), Member(72.5, 1, count=4), Member(80, 3.5, count=2)]


def pool(members, age=None, **more):
    return MixedTontineModel(members, LAW, RATE, **({"payout": NaturalPayout(age)} if age else {}) | more)


def is_equitable(members, age):
    try:
        return bool(pool(members, age).solve().participation)
    except lt.InputError as error:
        assert "no participation rates are equitable" in str(error)
        return False


@pytest.mark.parametrize(("stake", "least"), [(20, 5), (100, 23), (500, 114)])
def test_published_least_number_beside_one_large_stake(stake, least):
    """Milevsky and Salisbury (2016), as are the next thresholds."""
    found = [
        is_equitable([Member(65, 1, count=count), Member(65, stake)], 65) for count in (least - 1, least)
    ]
    assert found == [False, True]


@pytest.mark.parametrize(("age", "least"), [(80, 7), (75, 14), (70, 37), (65, 209)])
def test_published_least_stake_that_breaks_equity(age, least):
    found = [
        is_equitable([Member(65, 1, count=100), Member(age, stake, count=100)], 50)
        for stake in (least - 1, least)
    ]
    assert found == [True, False]


@pytest.mark.parametrize(
    ("count", "for_65", "for_the_mix"),
    [(1, 1.829, 1.631), (5, 1.550, 1.413), (10, 1.523, 1.392), (50, 1.501, 1.375)],
)
def test_the_rate_of_the_older_of_two_cohorts(count, for_65, for_the_mix):
    members = [Member(65, 1, count=count), Member(75, 1, count=count)]
    assert pool(members, 65).solve().participation == pytest.approx([1, for_65], abs=5e-4)
    assert pool(members).solve().participation == pytest.approx([1, for_the_mix], abs=5e-4)


def by_all_counts(members, rates, shape):
    """Each cohort's value for a unit paid, summed over every combination of the numbers alive."""
    alive, worth = [LAW.survival(each.age, TIMES) for each in members], np.exp(-0.04 * TIMES) * shape
    claims, paid = (
        np.multiply(rates, [each.stake for each in members]),
        np.array([each.count * each.stake for each in members]),
    )
    total = np.zeros(len(members))
    for counts in list(itertools.product(*(range(each.count + 1) for each in members)))[1:]:
        chance = np.prod(
            [
                comb(each.count, count) * p**count * (1 - p) ** (each.count - count)
                for count, each, p in zip(counts, members, alive, strict=True)
            ],
            axis=0,
        )
        total += worth @ chance / worth.sum() * claims * counts / (claims @ counts)
    return total * paid.sum() / paid


@pytest.mark.parametrize("sharing", ["equitable", "proportional"])
@pytest.mark.parametrize("payout", [NaturalPayout(70), NaturalPayout(), NaturalPayout(weights="annuities")])
def test_gains_are_those_of_a_sum_over_all_counts(sharing, payout):
    result = pool(UNEVEN, payout=payout, sharing=sharing, paths=100).solve()
    curves = np.array([LAW.survival(each.age, TIMES) for each in UNEVEN])
    weights = result.participation if payout.weights == "claims" else 1 / (curves @ np.exp(-0.04 * TIMES))
    shape = LAW.survival(70, TIMES) if payout.age else np.multiply([6, 4, 7], weights) @ curves
    values = by_all_counts(UNEVEN, result.participation, shape)
    assert result.members["gain"].to_numpy() == pytest.approx(values - 1, abs=2e-6)
    assert result.members["gain_at_equal_rates"].count() == 3
    assert (np.ptp(values) < 2e-6) == (sharing == "equitable")
    assert result.unclaimed == pytest.approx(1 - np.average(values, weights=[6, 4, 7]), abs=2e-6)


def test_rates_exist_exactly_when_no_subset_outlives_its_share():
    random, verdicts = np.random.default_rng(0), []
    for _ in range(60):
        members = [
            Member(random.integers(50, 90), np.exp(random.normal(0, 1.3)), count=random.choice([1, 1, 2, 8]))
            for _ in range(random.integers(2, 7))
        ]
        gone = np.array([(1 - LAW.survival(each.age, TIMES)) ** each.count for each in members])
        worth, paid = (
            np.exp(-0.04 * TIMES) * LAW.survival(60, TIMES),
            np.array([each.count * each.stake for each in members]),
        )
        subsets = map(np.array, list(itertools.product([False, True], repeat=len(members)))[1:-1])
        alone = [
            (worth @ (gone[~each].prod(axis=0) - gone.prod(axis=0)), paid[each].sum()) for each in subsets
        ]
        verdicts.append(
            all(value / (worth @ (1 - gone.prod(axis=0))) < money / paid.sum() for value, money in alone)
        )
        assert is_equitable(members, 60) == verdicts[-1]
    assert 10 < sum(verdicts) < 50


@pytest.mark.parametrize("age", [65, None])
def test_the_refusal_names_who_would_gain_and_who_would_pay(age):
    members = [Member(65, 1, count=2), Member(85, 500, name="Large stake")]
    pattern = r"Some members \(2 people aged 65 .* outliving the others \(Large stake \(a person aged 85"
    with pytest.raises(lt.InputError, match=pattern):
        pool(members, age).solve()


def test_in_a_huge_pool_the_rates_are_those_of_annuities_and_income_is_level():
    members = [replace(each, count=5_000_000) for each in UNEVEN]
    result = pool(members, paths=100).solve()
    prices = np.array([0.05 * np.exp(-0.04 * TIMES) @ LAW.survival(each.age, TIMES) for each in members])
    assert result.participation == pytest.approx(prices[0] / prices, rel=1e-4)
    for place, member in enumerate(members):
        assert result.income.loc[place, "mean"].to_numpy() == pytest.approx(
            member.stake / prices[place], rel=1e-3
        )


def test_members_listed_one_by_one_are_their_cohort():
    singles = [replace(each, count=1) for each in UNEVEN for _ in range(each.count)][::-1]
    one_by_one, together = (pool(each, paths=100).solve().members for each in (singles, UNEVEN[::-1]))
    assert one_by_one["cohort"].tolist() == [0] * 2 + [1] * 4 + [2] * 3
    assert one_by_one["participation"].tolist() == together["participation"][one_by_one["cohort"]].tolist()


def test_the_income_fan_is_that_of_the_number_alive():
    result = pool([Member(65, 10, count=12)]).solve()
    alive, first = LAW.survival(65, 20), result.members["first_income"][0]
    shares = first * alive * 12 / (1 + binom.ppf([0.95, 0.5, 0.05], 11, alive))
    chances, incomes = binom.pmf(np.arange(12), 11, alive), first * alive * 12 / np.arange(1, 13)
    row = result.income.loc[0, 85]
    assert row[["p5", "median", "p95"]].to_numpy() == pytest.approx(shares)
    assert row["mean"] == pytest.approx(chances @ incomes, rel=0.01)
    assert row["spread"] == pytest.approx(
        np.sqrt(chances @ incomes**2 / (chances @ incomes) ** 2 - 1), rel=0.05
    )


def test_a_set_payout_is_shared_whole_on_every_path():
    model = pool(UNEVEN, 65)
    first = 17 / (0.05 * np.exp(-0.04 * TIMES) @ LAW.survival(65, TIMES))
    for year, state in enumerate(SharedPool(Cohorts(model)).years(200, np.random.default_rng(0))):
        wanted = first * LAW.survival(65, year) * np.exp(-0.04 * year) * state.alive.any(axis=1)
        assert (state.alive * state.income).sum(axis=1) == pytest.approx(wanted, rel=1e-5)


def simulated_accounts(model, paths):
    years = list(Accounts(Cohorts(model)).years(paths, np.random.default_rng(5)))
    return sum(each.alive * each.income for each in years), sum(each.unclaimed for each in years)


@pytest.mark.parametrize(
    "mortality", [LAW, lt.mortality_table("us-1999-2001", sex="male"), lt.LifeTable([0] * 25 + [0.3] * 5, 60)]
)
def test_accounts_conserve_money_on_every_path(mortality):
    drawn, unclaimed = simulated_accounts(
        replace(pool(UNEVEN, sharing="accounts"), mortality=mortality), 2000
    )
    assert drawn.sum(axis=1) + unclaimed == pytest.approx(17, rel=1e-12)
    assert unclaimed.min() >= 0 < unclaimed.max()


@pytest.mark.slow
def test_the_gains_of_accounts_are_what_members_draw_on_average():
    model = pool(UNEVEN, sharing="accounts")
    members, drawn = model.solve().members, simulated_accounts(model, 100_000)[0] / [6, 4, 7] - 1
    errors = np.hypot(3 * drawn.std(axis=0) / np.sqrt(len(drawn)), members["gain_high"] - members["gain"])
    assert np.all(np.abs(members["gain"] - drawn.mean(axis=0)) < errors)
    assert model.solve().unclaimed == pytest.approx(-np.average(members["gain"], weights=[6, 4, 7]), rel=0.05)
    assert errors.max() < 0.004 < 0.02 < np.ptp(members["gain"])


def test_accounts_become_fair_annuities_as_the_pool_grows():
    results = [
        pool([replace(each, count=count) for each in UNEVEN], sharing="accounts", paths=2000).solve()
        for count in (10, 1000, 100_000)
    ]
    assert results[0].cohort_loss > 10 * results[1].cohort_loss > 100 * results[2].cohort_loss
    assert results[1].income_spread / results[2].income_spread == pytest.approx(10, rel=0.2)
    years = np.arange(80)
    assert results[2].income.loc[0, "mean"][:35].to_numpy() == pytest.approx(
        2 / (LAW.survival(60, years) @ np.exp(-0.04 * years)), rel=1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize("sharing", ["equitable", "accounts"])
def test_a_fund_moves_income_but_not_who_gains(sharing):
    plain = pool(UNEVEN, sharing=sharing)
    invested = replace(plain, market=lt.Market(lt.Lognormal(0.08, 0.2), RATE), fund_share=0.6).solve()
    plain = plain.solve()
    assert invested.members[["gain", "income_spread"]].to_numpy() == pytest.approx(
        plain.members[["gain", "income_spread"]].to_numpy()
    )
    growth = (0.4 + 0.6 * np.exp(0.04)) ** 10
    assert invested.income.loc[(0, 70), "mean"] == pytest.approx(
        growth * plain.income.loc[(0, 70), "mean"], rel=0.01
    )


def test_a_table_that_ends_early_is_told_whoever_is_oldest():
    tables = {"male": lt.Gompertz(84, 10), "female": lt.LifeTable([0.02] * 25, 60)}
    members = [
        lt.tontine.PoolMember(70, 1, sex="male", count=50),
        lt.tontine.PoolMember(65, 1, sex="female", count=50),
    ]
    warnings = (
        lt.tontine.MixedTontineModel(members, tables, 0.02, sharing="accounts", paths=100).solve().warnings
    )
    assert any("lets nobody live beyond age 85" in line for line in warnings)


def test_a_long_solve_reports_its_progress(caplog):
    members = [lt.tontine.PoolMember(age, 1, count=20) for age in (65, 70)]
    with caplog.at_level("INFO", "lifetree.solve"):
        lt.tontine.MixedTontineModel(members, lt.Gompertz(88, 10), 0.02, paths=100).solve().to_dict()
    assert (
        "Seeking equitable rates for 2 cohorts" in caplog.text
        and "Simulating the pool: year 1 of" in caplog.text
    )
