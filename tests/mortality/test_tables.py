import math

import numpy as np
import pytest

from lifetree.errors import InputError, LifetreeWarning
from lifetree.mortality.bundled import mortality_table
from lifetree.mortality.cohort import AdjustedMortality, ImprovedMortality, Improvement
from lifetree.mortality.fit import fit_gompertz
from lifetree.mortality.laws import Gompertz
from lifetree.mortality.select import SelectTable
from lifetree.mortality.table import LifeTable

TABLE = LifeTable([0.01, 0.03, 0.6, 1.0], first_age=60)


@pytest.mark.parametrize(("sex", "number"), [("male", 2024), ("female", 2025)])
def test_the_us_table_is_the_published_one(sex, number):
    from pymort import MortXML

    assert mortality_table("us-1999-2001", sex).q == tuple(MortXML.from_id(number).Tables[0].Values["vals"])


def test_the_austrian_extracts():
    women = mortality_table("austria-2000-2001", "female")
    assert 1000 * women.death_probabilities(30, 5) == pytest.approx([0.29, 0.37, 0.37, 0.47, 0.53])
    assert 1000 * women.death_probabilities(53, 2) == pytest.approx([3.31, 3.49])
    for age, term in ((40, 1), (30, 6)):
        with pytest.raises(InputError, match="30 to 34"):
            women.death_probabilities(age, term)


def test_bundled_tables_need_a_known_name_and_a_sex():
    with pytest.raises(InputError, match="Did you mean 'us-1999-2001'"):
        mortality_table("us-1999", "male")
    with pytest.raises(InputError, match="sex: is missing"):
        mortality_table("us-1999-2001")


@pytest.mark.parametrize(("form", "yearly"), [("scale", lambda r: 1 - r), ("trend", lambda r: math.exp(-r))])
def test_improvement_runs_with_age_and_year(form, yearly):
    improved = ImprovedMortality(TABLE, Improvement({60: 0.02, 61: 0.01}, form), 2000, 2010)
    expected = [0.01 * yearly(0.02) ** 10, 0.03 * yearly(0.01) ** 11, 0.6 * yearly(0.01) ** 12, 1]
    assert improved.death_probabilities(60, 4) == pytest.approx(expected)
    assert improved.death_probabilities(61, 1) == pytest.approx([0.03 * yearly(0.01) ** 10])


def test_improvement_runs_backwards_before_the_base_year():
    assert Improvement(0.02).factor(60, 2010, 2008) == pytest.approx(0.98**-2)


def test_multiplier_and_age_shift():
    assert AdjustedMortality(TABLE, 2, 1).death_probabilities(60, 2) == pytest.approx([0.06, 1])
    assert AdjustedMortality(TABLE, 0.5, -2).death_probabilities(63, 3) == pytest.approx([0.015, 0.3, 1])
    older = AdjustedMortality(Gompertz(88, 10), age_shift=3)
    assert older.survival(60, 20) == pytest.approx(Gompertz(85, 10).survival(60, 20))
    with pytest.raises(InputError, match="covers ages 60 to 63"):
        AdjustedMortality(TABLE, age_shift=-1).survival(60, 1)


def test_the_fit_recovers_a_law():
    q = 1 - np.exp(np.exp((np.arange(50, 100) - 87) / 9.5) * (1 - np.exp(1 / 9.5)))
    law = fit_gompertz(LifeTable(q, 50), 50, 99)
    assert (law.mode, law.dispersion) == pytest.approx((87, 9.5), rel=1e-10)


def test_a_poor_or_impossible_fit_is_flagged():
    table = mortality_table("us-1999-2001", "male")
    with pytest.warns(LifetreeWarning, match="misses q"):
        fit_gompertz(table, 0, 100)
    with pytest.raises(InputError, match="does not grow"):
        fit_gompertz(table, 0, 8)
    with pytest.raises(InputError, match="q is 1 at age 63"):
        fit_gompertz(TABLE, 60, 63)


def test_a_select_tables_force_is_that_of_its_first_years():
    table = SelectTable({50: [0.005]}, LifeTable([0.01, 0.02, 0.03], 50))
    assert table.force(50, [0.5, 1.5]) == pytest.approx(-np.log1p([-0.005, -0.02]))
    assert table.for_whole_life().survival(50, [3.0, 4.0]) == pytest.approx([0.995 * 0.98 * 0.97, 0])
