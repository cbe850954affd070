"""A book's dates, and the columns that may contradict or add to each other."""

import datetime as dt

import pandas as pd
import pytest

import lifetree as lt
from lifetree.studies.books.columns import ModelTerms
from lifetree.studies.books.reading import Reading, read_policies

pytestmark = pytest.mark.filterwarnings("ignore::lifetree.LifetreeWarning")
ENTRIES = {
    "model": "ullig",
    "insured": {"age": 45},
    "mortality": {"law": "gompertz", "mode": 88, "dispersion": 10},
    "contract": {
        "term": 10,
        "deposit": 5000,
        "premium": 5000,
        "annual_fee": 0.01,
        "guarantee": {"type": "contributions"},
        "death_benefit": [{"type": "contributions"}, {"type": "portfolio", "amount": 0}],
    },
    "strategy": {"type": "fixed_mix", "shares": {"fund": 0}, "cover": "none"},
    "market": {"fund": {"model": "lognormal", "drift": 0.06, "volatility": 0.17}, "rate": 0.0},
}


def valued(rows, date=None, **changes):
    file = lt.ModelFile(ENTRIES, "model.toml").replace(changes)
    return lt.solve_book(file, pd.DataFrame(rows), paths=20, workers=1, valuation_date=date)


def changes(path, model=None, **options):
    policies = read_policies(path, Reading(**options), {"": model or ModelTerms()})[0]
    return [str(each.error) if each.error else each.changes for each in policies]


@pytest.mark.slow
@pytest.mark.parametrize("parts", [1, 4, 12])
@pytest.mark.parametrize("month", range(1, 13))
def test_twins_a_day_apart_owe_all_premiums_after_the_valuation_date(month, parts):
    """In cash at no interest and without fees, the guarantee costs what was paid less the portfolio."""
    today = dt.date(2024 + month // 12, month % 12 + 1, 1) - dt.timedelta(1)
    issues = [
        pd.Timestamp(2017, start, 1) + pd.Timedelta(days=days) for start in (1, 3, 12) for days in (-1, 0, 1)
    ]
    terms = {"contract.annual_fee": 0, "contract.premiums_per_year": parts, "mortality.mode": 400}
    book = valued({"issue_date": issues, "portfolio": 20_000}, today, **terms)
    for issue, cost in zip(issues, book.table["guarantee_cost"], strict=True):
        due = [issue + pd.DateOffset(months=months) for months in range(12 // parts, 120, 12 // parts)]
        paid = 5000 + 5000 / parts * sum(date.date() <= today for date in due)
        assert cost == pytest.approx(paid - 20_000), issue


def test_a_fee_and_a_maturity_on_the_next_day_are_still_to_come():
    issues = ["2017-01-01", "2017-01-02", "2016-01-01", "2015-12-31"]
    table = valued({"issue_date": issues, "portfolio": 45_000, "premium": 0}, "2025-12-31").table
    assert table["fee_value"][0] == table["fee_value"][1] == pytest.approx(450, rel=1e-3)
    assert pd.isna(table["error"][2]) and "has ended" in table["error"][3]


def test_a_month_alone_is_its_end_for_the_valuation_in_a_column_as_in_the_option(saved):
    by_column = changes(saved("id,issue_date,valuation_date,portfolio\na,2020-03-15,2025-12,1\n"))
    assert by_column == changes(saved("id,issue_date,portfolio\na,2020-03-15,1\n"), valuation_date="2025-12")
    assert by_column[0]["in_force.duration"] == 5.75


def test_years_of_two_digits_follow_the_date_of_issue(saved):
    text = (
        "id,birth_date,issue_date,maturity_date\na,01.03.70,01.06.15,01.06.45\nb,01.03.24,15.06.95,2020-06\n"
    )
    assert changes(saved(text)) == [
        {"insured.age": 45, "contract.term": 30},
        {"insured.age": 71, "contract.term": 25},
    ]


def test_the_year_of_issue_is_the_year_in_which_mortality_starts_to_improve():
    improving = {"mortality.start_year": 2025, "mortality.improvement": {"scale": 0.03, "base_year": 2000}}
    rows = {"portfolio": [10_000], "sum_assured": 90_000}
    dated = valued(rows | {"issue_date": "2018-05-31"}, "2025-05-31", **improving)
    stated, later = (
        valued(rows | {"duration": 7}, **improving | {"mortality.start_year": year}) for year in (2018, 2025)
    )
    costs = [each.values["guarantee_cost_by_cause"]["death"] for each in (dated, stated, later)]
    assert costs[0] == pytest.approx(costs[1]) and costs[0] / costs[2] == pytest.approx(0.97**-7, rel=0.01)


def test_dates_beat_a_duration_that_disagrees_and_say_so(saved):
    path = saved(
        "id,issue_date,portfolio,duration_mth\na,2019-06-30,900,0\nb,2021-12-31,900,36\nc,2022-12-31,900,0\n"
    )
    with pytest.warns(
        lt.LifetreeWarning, match=r"duration and the dates disagree in 2 row.*line 2: 0 years against 5\.5"
    ):
        assert [row["in_force.duration"] for row in changes(path, valuation_date="2024-12-31")] == [5.5, 3, 2]
    with pytest.warns(
        lt.LifetreeWarning, match="disagree, as they lead to 2019 in line 2 and to 2024 in line 3"
    ):
        changes(path)


def test_a_term_that_disagrees_with_its_dates_is_told(saved):
    with pytest.warns(lt.LifetreeWarning, match="term and the dates disagree"):
        changes(saved("id,issue_date,maturity_date,term\na,2019-06-30,2039-06-30,25\n"))


def test_rows_that_inherit_an_amount_are_counted():
    book = valued({"deposit": [1000, None, None], "sum_assured": [None, 5000, 5000]})
    (told,) = [line for line in book.warnings if "inherit" in line]
    assert "2 row(s) leave the deposit blank" in told and "5,000.00" in told


def test_a_sum_assured_goes_to_the_formula_of_a_list_that_has_an_amount():
    by_column = valued({"sum_assured": [80_000]}).values
    assert by_column == valued({"age": [45]}, **{"contract.death_benefit.1.amount": 80_000}).values
    assert by_column["guarantee_cost_by_cause"]["death"] > 100


def test_columns_that_are_mapped_to_the_portfolio_add_up(saved):
    path = saved(
        "id;duration;Equity;Bonds;Cash\na;4;6.000;;9.500\nb;2;0;3.200;4.100\nc;2;x;1;1\nTotal;;6.000;3.201;13.601\n"
    )
    *good, bad = changes(path, headings=dict.fromkeys(["Equity", "Bonds", "Cash"], "portfolio"))
    assert [row["in_force.portfolio"] for row in good] == [15_500, 7_300] and "'x' is not a number" in bad


def test_a_row_of_units_is_read_as_such(saved):
    text = "id,age,sex,term,premium,deposit\n,[years],M/F,months,EUR per month,€\na,40,F,120,50,700\n"
    assert changes(saved(text)) == [
        {
            "insured.age": 40,
            "insured.sex": "female",
            "contract.term": 10,
            "contract.premium": 600,
            "contract.premiums_per_year": 12,
            "contract.deposit": 700,
        }
    ]


@pytest.mark.parametrize("units", ["years,EUR '000", "years,TEUR", "years,%", "months,EUR"])
def test_a_unit_that_would_need_converting_is_refused(saved, units):
    with pytest.raises(lt.InputError, match="line 2: gives the"):
        changes(saved(f"id,age,deposit\n,{units}\na,40,12\n"))
