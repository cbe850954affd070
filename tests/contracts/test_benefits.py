"""Each formula against amounts worked out by hand."""

import numpy as np
import pytest

import lifetree as lt
from lifetree.contracts.schedule import Schedule

PATHS = np.array([[10.0, 12.0, 20.0, 15.0], [10.0, 8.0, 5.0, 6.0]])
LIFE = lt.Life(39, [0.01] * 3, "female")
BANDS = lt.AgeBands([18, 41, 51], female=[1.24, 1.08, 1.03], male=[1.09, 1.04, 1.014])


def contract(benefit, **terms):
    terms = {"term": 3, "deposit": 1000, "premium": 100, "guarantee": lt.Fixed(0), **terms}
    return lt.Ullig(death_benefit=benefit, **terms)


@pytest.mark.parametrize(
    ("benefit", "amounts", "depends_on_fund"),
    [
        (lt.Fixed(500), [500, 500], False),
        (lt.Portfolio(700), [700, 700], False),
        (lt.Contributions(1.5), [1800, 1800], False),
        (lt.AnnualIncrease(0.1), [1331 + 121 + 110] * 2, False),
        (lt.FundLinked(1200, 3), [1500, 1200], True),
        (lt.UnitsPlusBonus(0.98, 1.04, 10), [98 * 25, 98 * 12.24], True),
        (lt.YieldToMaturity(0.1, 0.9), [0.9 * (1500 + 125 + 110), 0.9 * (1331 + 121 + 120)], True),
        (lt.HighWater(0.98, 1, 0.8), [98 * 16, 98 * 10], True),
        (lambda path: 100 * path.mean(), [1425, 725], True),
        (lt.CustomBenefit(lambda paths: paths.min(axis=1), vectorised=True), [10, 5], True),
    ],
)
def test_formula(benefit, amounts, depends_on_fund):
    assert contract(benefit).death_benefits(PATHS, LIFE) == pytest.approx(amounts)
    assert contract(benefit).path_dependent == depends_on_fund


def test_a_death_counts_only_what_came_before_it():
    assert contract(lt.Contributions(1)).death_benefits(PATHS[:, :2], LIFE) == pytest.approx([1000, 1000])
    assert contract(lt.HighWater(1, 3, 2)).death_benefits(PATHS[:, :2], LIFE) == pytest.approx([1200, 1000])


@pytest.mark.parametrize(("sex", "factors"), [("female", [1.24, 1.24, 1.08]), ("male", [1.09, 1.09, 1.04])])
def test_bands_follow_the_age_and_sex(sex, factors):
    terms, life = contract(lt.Contributions(BANDS), premium=0), lt.Life(39, [0.01] * 3, sex)
    found = [terms.death_benefits(PATHS[:1, : year + 1], life)[0] / 1000 for year in (1, 2, 3)]
    assert found == pytest.approx(factors)


def test_bands_for_both_sexes_need_no_sex():
    assert lt.AgeBands([0, 60], [2, 3]).at(95) == 3


def test_the_last_year_needs_no_q_when_death_pays_the_survival_benefit():
    terms = contract(lt.Fixed(1), final_year_death="survival_benefit")
    assert Schedule(terms, lt.Life(30, [0.1, 0.2]), np.arange(4.0)).q == pytest.approx([0.1, 0.2, 0])


@pytest.mark.parametrize(
    ("benefit", "life", "message"),
    [
        (lambda path: np.nan, LIFE, r"gives nan on the fund path \[10.0, 12.0"),
        (lambda path: path[-1] - 10, LIFE, "gives -4.0"),
        (lambda path: path, LIFE, "one number for each path"),
        (lt.Contributions(BANDS), lt.Life(39, [0.01] * 3), "sex is not given"),
        (lt.Contributions(BANDS), lt.Life(10, [0.01] * 3, "male"), "covers age 12"),
    ],
)
def test_an_amount_that_cannot_be_owed_is_refused(benefit, life, message):
    with pytest.raises(lt.InputError, match=f"contract.death_benefit.*{message}"):
        contract(benefit).death_benefits(PATHS, life)


def test_a_bare_number_is_no_benefit():
    with pytest.raises(lt.InputError, match=r"death_benefit: is 5000; give a formula such as Fixed"):
        contract(5000)
