"""Curves whose rows count from 0, and files with the curves of many dates."""

import datetime as dt
import warnings

import pytest

import lifetree as lt

pytestmark = pytest.mark.filterwarnings("ignore::lifetree.LifetreeWarning")


def points(curve):
    return {round(years, 6): round(float(curve.spot_rates(years)), 10) for years in curve.maturities}


def test_rows_that_count_from_0_are_the_years_from_1(saved):
    with pytest.warns(lt.LifetreeWarning, match="row 0 is taken as 1 year"):
        curve = lt.read_curve(saved(",EUR,USD\n0,0.04,0.05\n1,0.035,0.05\n2,0.032,0.05\n"), "EUR")
    assert points(curve) == {1: 0.04, 2: 0.035, 3: 0.032}


def test_a_maturity_of_0_is_left_out_and_told_where_it_may_be_the_first_year(saved):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert points(lt.read_curve(saved("maturity,rate\n0,0.04\n1,0.035\n2,0.032\n"))) == {
            1: 0.035,
            2: 0.032,
        }
    with pytest.warns(lt.LifetreeWarning, match="number the rows from 1"):
        lt.read_curve(saved("t,rate\n0,0.04\n1,0.035\n2,0.032\n"))


@pytest.mark.parametrize(
    "text",
    [
        "Spot rates in percent\nMaturity\nyears:,0.5,1,5\n\n2024-03-27,2.8,3.0,3.2\n2024-03-28,2.9,3.1,3.3\n",
        "Date,1 Mo,6 Mo,1 Yr,5 Yr\n03/28/2024,N/A,2.9%,3.1%,3.3%\n03/27/2024,1%,2.8%,3.0%,3.2%\n",
        "months;6;12;60\n27.03.2024;0,028;0,03;0,032\n28.03.2024;0,029;0,031;0,033\n02.04.2024;0,01;0,01;0,01\n",
        "DATE,SR_6M,SR_1Y,SR_5Y\n28 Mar 2024,0.029,0.031,0.033\n",
        "date,maturity,rate\n2024-03-27,1,0.03\n2024-03-27,5,0.03\n2024-03-28,6M,0.029\n2024-03-28,1,0.031\n"
        "2024-03-28,5,0.033\n",
        "maturity,2024-03-27,2024-03-28\n0.5,0.028,0.029\n1,0.03,0.031\n5,0.032,0.033\n",
    ],
)
@pytest.mark.parametrize("date", ["2024-03-28", dt.date(2024, 3, 28), "2024-03"])
def test_a_date_chooses_its_curve(saved, text, date):
    assert points(lt.read_curve(saved(text), date=date)) == {0.5: 0.029, 1: 0.031, 5: 0.033}


def test_one_curve_may_lie_along_a_row_and_a_title_may_hold_a_date(saved):
    assert points(lt.read_curve(saved("1Y,5Y\n0.031,0.033\n"))) == {1: 0.031, 5: 0.033}
    text = "2024-03-28,version,2\nmaturity,rate\n1,0.031\n2,0.032\n5,0.033\n"
    assert points(lt.read_curve(saved(text))) == {1: 0.031, 2: 0.032, 5: 0.033}


@pytest.mark.parametrize(
    ("text", "date", "words"),
    [
        (
            "Date,1Y,2Y\n2024-03-28,0.03,0.03\n2024-04-02,0.03,0.03\n",
            "2024-03-31",
            "last before it is of 2024-03-28",
        ),
        ("Date,1Y,2Y\n2024-03-28,0.03,0.03\n2024-03-28,0.04,0.03\n", "2024-03-28", "repeats the date"),
        ("Date,?,1Y,2Y\n2024-03-28,0.02,0.03,0.03\n", "2024-03-28", "as a maturity"),
        ("Forward curve\nDate,1Y,2Y\n2024-03-28,0.03,0.03\n", "2024-03-28", "speaks of 'Forward'"),
        ("maturity,rate\n1,0.03\n2,0.03\n", "2024-03-28", "has no dates"),
    ],
)
def test_what_gives_no_one_spot_curve_is_refused(saved, text, date, words):
    with pytest.raises(lt.InputError, match=words):
        lt.read_curve(saved(text), date=date)
