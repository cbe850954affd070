"""Yield curves from tables and workbooks."""

import openpyxl
import pytest

import lifetree as lt

MATURITIES, RATES = (0.5, 1, 10), (0.021, 0.0225, 0.031)


@pytest.mark.parametrize(
    "text",
    [
        "maturity,rate\n0.5,0.021\n1,0.0225\n10,0.031\n",
        "0.5,0.021\n1,0.0225\n10,0.031\n",
        "Curve of 31.12.2025;\nLaufzeit;Zins in %\n0,5;2,1\n1;2,25\n10;3,1\nSource: our own;\n",
        "Tenor\tZero\n6M\t2.1%\n1Y\t2.25%\n10 years\t3.1%\n",
        "Date,Term (months),Discount factor,Spot\n2025-12-31,0,1,0\n2025-12-31,6,0.99,0.021\n"
        "2025-12-31,12,0.98,0.0225\n2025-12-31,120,0.74,0.031\n",
        "rate (UFR 3.3%),years\n0.031,10\n0.0225,1\n0.021,0.5\n",
    ],
)
def test_each_layout_gives_the_same_curve(text, tmp_path):
    (path := tmp_path / "curve.csv").write_text(text)
    curve = lt.read_curve(path)
    assert curve.maturities == MATURITIES and curve.rates == pytest.approx(RATES)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("maturity,rate\n1,2.1\n2,2.2\n", "look like percent"),
        ("maturity,rate in %\n1,0.021\n2,0.022\n", "look like fractions"),
        ("maturity,rate\n1,2.1%\n2,0.022\n", "percent sign"),
        ("maturity,rate\n1,0.02\n1,0.03\n", "twice"),
        ("maturity,rate\n1,0.02\n2,n/a\n3,0.03\n", "line 3: its rate 'n/a'"),
        ("maturity,rate\n1,\n2,0.02\n3,0.03\n", "line 2: its rate is empty"),
        ("maturity,rate\n1,0.02\ntwo,0.02\n3,0.03\n", "line 3: has 'two'"),
        ("maturity,EUR,USD\n1,0.02,0.04\n2,0.02,0.04\n", "Choose from: EUR, USD"),
        ("maturity,forward_rate\n1,0.02\n2,0.03\n", "spot rates"),
        (
            "Date,1 Yr,2 Yr\n2025-12-30,0.03,0.031\n2025-12-31,0.03,0.032\n",
            "date: is needed.*2025-12-30 to 2025-12-31",
        ),
        ("maturity,rate\n1,0.02\n", "no yield curve"),
        ("Year,1Y\n2024,0.03\n2025,0.02\n", "in years"),
    ],
)
def test_what_may_be_misread_is_refused(text, words, tmp_path):
    (path := tmp_path / "curve.csv").write_text(text)
    with pytest.raises(lt.InputError, match=words) as refusal:
        lt.read_curve(path)
    assert refusal.value.file == str(path)


@pytest.mark.parametrize(
    "rows", ["O/N,0.019\n1,0.02\n2,0.03\n", "1,0.02\n2,0.03\nthree,0.04\n", "1,0.02\n2,0.03\n3,\n"]
)
def test_no_row_is_left_out_in_silence(rows, tmp_path):
    (path := tmp_path / "curve.csv").write_text(f"maturity,rate\n{rows}")
    with pytest.warns(lt.LifetreeWarning, match="left out"):
        assert lt.read_curve(path).rates == (0.02, 0.03)


def test_a_workbook_in_eiopas_layout_serves_a_model_file(tmp_path, cli):
    book = openpyxl.Workbook()
    book.active.title = "Main_Menu"
    for name, added in (("RFR_spot_no_VA", 0), ("RFR_spot_with_VA", 0.001), ("Spot_NO_VA_shock_UP", None)):
        sheet = book.create_sheet(name)
        sheet.append([])
        sheet.append([None, "Main menu", *(["Euro", "Sweden"] if added is not None else [])])
        sheet.append([None, None, *(["EUR_LLP_20_UFR_3.30", "SE_LLP_10"] if added is not None else [])])
        for label, number in (("Coupon_freq", 1), ("LLP", 20), ("UFR", 3.3), ("alpha", 0.07), ("VA", None)):
            sheet.append([None, label, number, number])
        for year in range(1, 6):
            sheet.append([None, year, 0.02 + year / 1000 + (added or 0), 0.03])
    book.save(path := tmp_path / "rates.xlsx")
    assert lt.read_curve(path, "euro").rates == pytest.approx([0.021, 0.022, 0.023, 0.024, 0.025])
    assert lt.read_curve(path, "Euro", "RFR_spot_with_VA").rates[0] == pytest.approx(0.022)
    for arguments, words in (
        ([], "Euro, Sweden"),
        (["Swedn"], "Sweden"),
        (["Euro", "Spot_NO_VA_shock_UP"], "formulas"),
    ):
        with pytest.raises(lt.InputError, match=words):
            lt.read_curve(path, *arguments)

    (model := tmp_path / "market.toml").write_text(
        '[market]\nfund = { model = "lognormal", drift = 0.07, volatility = 0.2 }\nbranching = [5, 5]\n'
        'rate = { model = "hull_white", speed = 0.1, volatility = 0.008, curve = { file = "rates.xlsx", column = "Euro" } }'
    )
    assert cli("tree", "build", model, "-o", tmp_path / "tree.csv").status == 0
    assert lt.MarketTree.from_csv(tmp_path / "tree.csv").rate[0] == pytest.approx(0.021)
