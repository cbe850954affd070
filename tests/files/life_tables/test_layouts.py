"""Each publisher's layout, with made-up figures."""

import math

import openpyxl
import pytest

from lifetree.errors import InputError, LifetreeWarning
from lifetree.files.life_tables.load import load_improvement, load_table

HMD = """Utopia, Life tables (period 1x1), Females\tLast modified: 01 Jan 2020

  Year   Age      mx      qx    ax    lx   dx    Lx    Tx    ex
  2017    60  0.0301  0.0300  0.50  1000   30   985  9000  9.00
  2017    61  0.0402  0.0400  0.50   970   39   950  8015  8.26
  2018    60  0.0101  0.0100  0.50  1000   10   995  9000  9.00
  2018    61  0.0202  0.0200  0.50   990   20   980  8005  8.09
"""
SSA = """Life table functions at 2.3 percent interest
Males
,,,,,o,..
Year,x,q(x),l(x),L(x),e(x),M(x)
2030,60,0.01,1000,995,20.1,300
2030,61,0.02,990,980,19.3,290
2030,62,0.03,970,955,18.5,280
2031,60,0.009,1000,995,20.1,300
2031,61,0.018,990,980,19.3,290
2031,62,0.027,970,955,18.5,280
"""
DESTATIS = """Tabelle: 12621-0001
;männlich;;;;weiblich;;;
;Sterbewahrscheinlichkeit [q(x)];;Überlebende [l(x)];;Sterbewahrscheinlichkeit [q(x)];;Überlebende [l(x)];
2019/21;;;;;;;;
60 Jahre;0,05;e;1000;e;0,06;e;1000;e
61 Jahre;0,06;e;950;e;0,07;e;940;e
2020/22;;;;;;;;
60 Jahre;0,03;e;1000;e;0,01;e;1000;e
61 Jahre;0,04;e;970;e;0,02;e;990;e
__________
Stand: 01.01.2025
"""
STACKED = ",Select,,Aggregate,\n,1st,1st,1st,1st\nAlter,Männer,Frauen,Männer,Frauen\n"
STACKED += "60,0.03,0.04,0.05,0.01\n61,0.04,0.05,0.06,0.02\n"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("age,q\n60,0.01\n61,0.02\n", {}),
        ("60,0.01\n61,0.02\n", {}),
        ("My table\n\n QX ; AGE \n0,02;61\n\n0,01;60\nSource: none\n", {}),
        (",age,q\n0,60,0.01\n1,61,0.02\n", {}),
        ("age,q (‰)\n60,10\n61,20\n", {}),
        ("age,1000qx\n60,10\n61,20\n", {}),
        ("age,q\n60,1%\n61,2%\n", {}),
        ("age,q (%)\n60,1%\n61,2%\n", {}),
        ("age,q\n60,10\n61,20\n", {"unit": "per-mille"}),
        ("age,Lx,lx\n60,9950,10000\n61,9801,9900\n62,9600,9702\n", {}),
        ("age,alive\n60,10000\n61,9900\n62,9702\n", {"kind": "l"}),
        ("age,px\n60,0.99\n61,0.98\n", {}),
        (f"age,mx\n60,{-math.log(0.99)}\n61,{-math.log(0.98)}\n62+,0.2\n", {}),
        ("age,m,f\n60,0.01,0.03\n61,0.02,0.04\n", {"sex": "male"}),
        ("Geschlecht;Alter;q(x)\nM;060;0,03\nW;060;0,01\nM;061;0,04\nW;061;0,02\n", {"sex": "female"}),
        ("Males\nage,q\n60,0.03\n61,0.04\nFemales\nage,q\n60,0.01\n61,0.02\n", {"sex": "female"}),
        ("Census,,\nx,1990/92,2000/02\n60,0.03,0.01\n61,0.04,0.02\n62,0.05,\n", {"year": "2000-2002"}),
        ("Year,60,61,62\n2020,0.03,0.04,0.05\n2021,0.01,0.02,\n", {"year": 2021}),
        (STACKED, {"sex": "female", "column": "aggregate 1st"}),
        (HMD, {"year": 2018}),
        (DESTATIS, {"year": "2020/22", "sex": "female"}),
    ],
)
def test_layouts(saved, text, options):
    table = load_table(saved(text), **options)
    assert (table.first_age, table.q) == (60, pytest.approx((0.01, 0.02), abs=1e-15))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (HMD, {}, "--year.*2017; 2018"),
        (HMD, {"year": 2018, "sex": "male"}, "no sex 'male'.*female"),
        (HMD, {"year": 2018, "column": "ex"}, "not q, m, l or p"),
        (HMD.replace("period", "cohort"), {"start_year": 2017}, "year of birth"),
        (STACKED, {}, "--sex.*male; female"),
        (STACKED, {"sex": "male"}, "--column.*Select.*Aggregate"),
        (SSA, {"start_year": 2029}, "covers 2030 to 2031"),
        ("age,q\n60,10\n61,20\n", {}, "line 2.*--unit"),
        ("age,q\n30,0.29\n31,0.37\n", {}, "per mille.*--unit"),
        ("age,q\n60,0.01\n62,0.02\n", {}, "line 3.*gap: age 61"),
        ("age,q\n60,0.01\n61,\n62,0.02\n", {}, "gap: age 61"),
        ("age,q\n60,0.01\n60,0.02\n", {}, "age 60 comes twice"),
        ("age,q\n60,0.01\n61,NaN\n", {}, "line 3.*'NaN'"),
        ("age,q\n60,-0.01\n", {}, "outside 0 to 1"),
        ("age,q\n60,0.01\n60.5,0.02\n", {}, "not an age"),
        ("age,q\n60,0,01\n61,0,02\n", {}, "semicolons"),
        ("age,q\n0,0.01\n1-4,0.02\n", {}, "abridged"),
        ("age,q\n50,0.01\n55,0.02\n60,0.03\n", {}, "abridged"),
        ("age,lx\n60,100\n61,101\n", {}, "must fall"),
        ("duration,q\n1,0.01\n2,0.02\n", {}, "no column of ages"),
        ("age,q\n", {}, "no ages under it"),
        ("age,trend\n60,0.01\n", {}, "not mortality"),
        ("age,q\n60,0.01\n", {"year": 2020}, "no choice of year"),
    ],
)
def test_refusals_name_file_and_cause(saved, text, options, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        load_table(saved(text), **options)


def test_central_rates_end_at_the_first_missing_old_age(saved):
    rows = "".join(f"2000 {age} {m} 0.5\n" for age, m in [(107, 1.5), (108, "."), (109, 0.9), ("110+", ".")])
    path = saved(f"Utopia, Death rates (period 1x1)\n\nYear Age Female Male\n{rows}")
    with pytest.warns(LifetreeWarning, match="ends at age 107"):
        assert load_table(path, sex="female").q == pytest.approx([1 - math.exp(-1.5)])


def test_a_padding_zero_is_not_immortality(saved):
    table = load_table(saved("age,q\n120,0.7\n121,0\n"))
    assert table.q == (0.7,)
    assert "zeros after age 120" in table.describe()


def test_a_projection_is_followed_along_its_diagonal(saved):
    cohort = load_table(saved(SSA), start_year=2030, sex="male")
    assert cohort.death_probabilities(60, 2) == pytest.approx([0.01, 0.018])
    with pytest.warns(LifetreeWarning, match="ends in 2031"):
        assert cohort.death_probabilities(60, 3)[2] == pytest.approx(0.027)


def test_a_trend_by_sex(saved):
    trend = load_improvement(saved("age,male,female\n60,0.02,0.01\n"), "trend", sex="female")
    assert trend.factor(60, 2000, 2010) == pytest.approx(math.exp(-0.1))
    with pytest.raises(InputError, match="holds mortality"):
        load_improvement(saved(SSA))


def test_ons_workbook(tmp_path):
    book = openpyxl.Workbook()
    for name, q in (("2017-2019", 0.01), ("2016-2018", 0.02)):
        sheet = book.create_sheet(name)
        sheet.append(["Life tables", None, None, None, "Back to contents"])
        sheet.append(["Age", "Males", None, None, "Females"])
        sheet.append(["x", "mx", "qx", None, "mx", "qx"])
        for age in (60, 61):
            sheet.append([age, 0.031, 0.03, None, 0.04, q])
    book.save(path := tmp_path / "ons.xlsx")
    assert load_table(path, sheet="2016-2018", sex="female").q == (0.02, 0.02)
    assert load_table(path, year="2017/19", sex="female").q == (0.01, 0.01)
    assert load_table(path, year="2017/19", sex="male").q == (0.03, 0.03)
