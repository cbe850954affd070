"""Tables that do not say what they hold, or say it in their own way."""

import math
import warnings

import openpyxl
import pytest

import lifetree as lt

HMD = "  Year  Age  Female  Male  Total\n" + "".join(
    f"  2015  {age}  {m:.3f}  {1.1 * m:.3f}  {m:.3f}\n" for age, m in [(90, 0.13), (91, 0.14), ("92+", 0.3)]
)
COUNTS = "Year Age Female Male Total\n2018 60 900.00 1300.00 2200.00\n2018 61 970.00 1395.00 2365.00\n"


def q(table, age, years=1):
    return table.death_probabilities(age, years).tolist()


def test_central_rates_without_their_title_are_known_by_their_layout(saved):
    with pytest.warns(lt.LifetreeWarning, match="central rates"):
        assert q(lt.load_table(saved(HMD), sex="female"), 90) == pytest.approx([1 - math.exp(-0.13)])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert q(lt.load_table(saved(HMD), sex="female", kind="q"), 90) == pytest.approx([0.13])
        assert q(lt.load_table(saved(f"Death probabilities\n{HMD}"), sex="female"), 90) == pytest.approx(
            [0.13]
        )


def test_an_open_age_group_that_survives_is_told(saved):
    with pytest.warns(lt.LifetreeWarning, match="open age group"):
        lt.load_table(saved("Age,Female,Male\n90,0.13,0.15\n91+,0.3,0.35\n"), sex="male")


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        (f"Nowhere, Deaths (period 1x1)\n\n{COUNTS}", None),
        (f"Nowhere, Deaths (period 1x1)\n\n{COUNTS}", "per-100000"),
        (f"Nowhere, Exposure to risk (period 1x1)\n\n{COUNTS}", "per-100000"),
        ("age,deaths\n60,900\n61,970\n", "per-100000"),
        ("age,male\n60,900\n61,970\n", None),
    ],
)
def test_counts_of_deaths_need_exposures(saved, text, unit):
    with pytest.raises(lt.InputError, match="need exposures"):
        lt.load_table(saved(text), sex="male", unit=unit)


def test_deaths_per_thousand_are_no_counts(saved):
    assert q(lt.load_table(saved("Deaths per 1,000\nage,male\n60,9.0\n61,9.7\n")), 60) == pytest.approx(
        [0.009]
    )


@pytest.mark.parametrize(
    "headings", ["age|int,duration|int,q|float", "Age,Select duration,qx", "age,Years since entry,q"]
)
@pytest.mark.filterwarnings("ignore::lifetree.LifetreeWarning")
def test_a_select_table_may_have_a_row_for_each_age_and_duration(saved, headings):
    rows = [f"{age},{year},{(age + 10 * year) / 1e5}" for year in range(3) for age in range(40, 48)]
    table = lt.load_table(saved("\n".join([headings, *rows])), ages="attained")
    assert q(table, 42, 4) == pytest.approx([42e-5, 53e-5, 64e-5, 65e-5])


def test_select_survivors_may_start_before_age_0(saved):
    text = "x,l[x],l([x]+1),l(x+2)\n-2,,,1000\n-1,,,999\n0,999.5,999,998\n1,998,997.5,996\n2,996,995,994\n"
    assert q(lt.load_table(saved(text)), 0, 3) == pytest.approx([0.5 / 999.5, 1 / 999, 2 / 998])


def test_sheets_may_be_named_by_period_and_sex(tmp_path):
    book, rates = openpyxl.Workbook(), {"1995_97 male": 0.015, "2005_07 female": 0.006, "2005_07 male": 0.012}
    for name, rate in rates.items():
        sheet = book.create_sheet(name)
        for row in (("Age", "qx"), (60, rate), (61, 1.1 * rate)):
            sheet.append(row)
    book.save(path := tmp_path / "tables.xlsx")
    for year, sex, rate in (
        ("2005/07", "male", 0.012),
        ("2005-2007", "female", 0.006),
        ("1995/97", "male", 0.015),
    ):
        assert q(lt.load_table(path, year=year, sex=sex), 60) == pytest.approx([rate])
    for choice in ({"year": "1995/97", "sex": "female"}, {"year": "2005/07"}, {"sex": "male"}):
        with pytest.raises(lt.InputError, match="several sheets"):
            lt.load_table(path, **choice)


def test_the_heading_of_the_ages_may_be_in_any_language(saved):
    path = saved("死亡率;年齢\n0.0021;50\n0.0023;51\n")
    assert q(lt.load_table(path, age_column="年齢"), 50, 2) == pytest.approx([0.0021, 0.0023])
    with pytest.raises(lt.InputError, match=r"heads no column. The file has: 死亡率, 年齢"):
        lt.load_table(path, age_column="age at death")
