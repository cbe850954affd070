"""Histories in blocks and parts, of returns and of rate changes."""

import numpy as np
import pandas as pd
import pytest

import lifetree as lt

pytestmark = pytest.mark.filterwarnings("ignore::lifetree.LifetreeWarning")
MONTHS = pd.date_range("1980-01-31", periods=480, freq="ME")
RETURNS = np.random.default_rng(1).normal(0.007, 0.04, 480).round(4)
BILLS = (0.003 + 0.002 * np.sin(np.arange(480) / 25) + 0.0003 * np.sin(np.arange(480))).round(5)


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("year,quarter,rate\n2001,1,4.5\n2001,2,4.1\n", None),
        ("Jahr;Quartal;Zins\n2001;Q1;4,5\n;Q2;4,1\n", None),
        ("Month,Year,rate\nMarch,2001,4.5\nJune,2001,4.1\n", None),
        ("year,month,day,rate\n2001,3,31,4.5\n2001,6,30,4.1\n", None),
        ("series,Year,Period,Value\nX,2001,M03,4.5\nX,2001,M06,4.1\nX,2001,M13,4.3\n", None),
        ("Year,Q1,Q2,Q3,Q4,Annual\n2001,4.5,4.1,,,4.3\n", None),
        ("period,rate\n2001-Q1,4.5\nQ2 2001,4.1\n", None),
        ("Title,Rate\n2001,4.3\n2001 Q1,4.4\n2001 Q2,4.2\n2001 MAR,4.5\n2001 JUN,4.1\n", None),
        ("Factors\n,A,B\n200103,1,4.5\n200106,2,4.1\n\nYearly\n,A,B\n2001,3,9\nCopyright 2002\n", "B"),
        ("Weighted\n,A,B\n200103,1,4.5\n200106,2,4.1\nEqual\n,A,B\n200103,1,9\n200106,2,9\n", "B"),
        (",B\n200103,4.5\n200106,4.1\nYearly\n,B\n2002,9\n", None),
        ("date,B\n2001-03-31,4.5\n2001-06-30,4.1\nYearly\n2000-12-31,9\n2001-12-31,9\n", None),
        ("date,A,B\n2001-03,1,4.5\ndate,B,A\n2001-06,4.1,2\n", "B"),
        ("Date,A,,Date,B\n1990-01,1,,2001-03,4.5\n1990-02,2,,2001-06,4.1\n1990-03,3,,,\n", "B"),
        ("date,name,value\n2001-03,A,1\n2001-03,B,4.5\n2001-06,A,2\n2001-06,B,4.1\n", "B"),
        (
            '"";X.A;X.A_FLAGS\nEinheit;Prozent;\nStand vom;03.02.2021 09:15;\n2001-03;4,5;\n2001-06;4,1;e\n',
            "X.A",
        ),
        ("date,v\n31 Mar 01,4.5\n30 Jun 01,4.1\n31 Jul 01,-99.99\n", None),
    ],
)
def test_layouts(saved, text, column):
    series = lt.read_history(saved(text), column=column).series
    assert series.to_dict() == {pd.Timestamp("2001-03-31"): 4.5, pd.Timestamp("2001-06-30"): 4.1}


def test_years_of_two_digits_lie_in_the_past(saved):
    assert lt.read_history(saved("date,v\n15-Mar-60,4\n15-Mar-01,5\n")).series.index.year.tolist() == [
        1960,
        2001,
    ]


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y"])
def test_the_first_of_each_month_settles_the_order(saved, form):
    dates = pd.date_range("2001-01-01", periods=14, freq="MS")
    text = "".join(f"{date:{form}},{n + 1}\n" for n, date in enumerate(dates))
    assert lt.read_history(saved(text)).series.index.tolist() == dates.tolist()


def rows(dates, *columns):
    return "".join(
        f"{date:%Y-%m-%d},{','.join(map(str, each))}\n" for date, *each in zip(dates, *columns, strict=True)
    )


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("fund", RETURNS),
        ("fund", (100 * RETURNS).round(2)),
        ("Return", [f"{100 * each:.2f}%" for each in RETURNS]),
        ("log_return", np.log1p(RETURNS)),
    ],
)
def test_returns_fit_as_their_prices_do(saved, heading, values):
    growth = np.append(1, np.cumprod(1 + RETURNS))
    yearly = growth[12:] / growth[:-12] - 1
    fund = lt.fit_fund(lt.read_history(saved(f"date,{heading}\n{rows(MONTHS, values)}")))
    assert (fund.mean, fund.moments().mean) == pytest.approx((yearly.mean(),) * 2, rel=1e-9)


@pytest.mark.parametrize("evidence", ["heading", "yearly block", "neighbours", "option"])
def test_monthly_rates_are_compounded(saved, evidence):
    wanted = lt.fit_rate(lt.History(pd.Series((1 + BILLS) ** 12 - 1, MONTHS)), percent=False)
    name = {"heading": "bill (% per month)", "neighbours": "RF"}.get(evidence, "bill")
    text = f"date,Mkt,{name}\n{rows(MONTHS, RETURNS, (100 * BILLS).round(3))}"
    if evidence == "yearly block":
        years = 100 * (np.prod(1 + BILLS.reshape(-1, 12), axis=1) - 1)
        text += f"\nYears\n,Mkt,{name}\n" + "".join(
            f"{1980 + n},1,{each:.2f}\n" for n, each in enumerate(years)
        )
    found = lt.fit_rate(lt.read_history(saved(text), column=name, returns=evidence == "option" or None))
    assert (found.mean, found.start) == pytest.approx((wanted.mean, wanted.start), rel=1e-9)


def test_a_rate_that_may_be_monthly_is_not_taken_as_yearly_in_silence(saved, cli):
    path = saved(f"date,bill\n{rows(MONTHS, (100 * BILLS).round(3))}")
    assert "--returns" in cli("history", path, "--fit", "rate", "--percent").err
    assert "--returns" not in cli("history", path, "--fit", "rate", "--percent", "--levels").err


def test_a_list_of_changes_fits_as_the_rate_in_force(saved):
    monthly = pd.Series((4 * 1200 * BILLS).round() / 4, MONTHS)
    monthly.iloc[-1] += 0.25
    changes = monthly[monthly.diff() != 0]
    assert len(changes) < 0.8 * len(monthly)
    with pytest.warns(lt.LifetreeWarning, match="hold until the next"):
        found = lt.fit_rate(lt.read_history(saved(f"from,rate\n{rows(changes.index, changes)}")))
    wanted = lt.fit_rate(lt.History(monthly))
    assert (found.mean, found.speed) == pytest.approx((wanted.mean, wanted.speed), rel=1e-9)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.where(np.arange(480) < 200, 900.0, 1) * np.cumprod(1 + RETURNS), "factor of"),
        (1 + RETURNS, "undo"),
    ],
)
def test_values_that_move_as_no_price_does(values, message):
    with pytest.warns(lt.LifetreeWarning, match=message):
        lt.fit_fund(lt.History(pd.Series(values, MONTHS)))


def test_garch_fits_a_calm_fund_as_it_fits_a_wild_one():
    pytest.importorskip("arch")
    shocks, variance, returns = np.random.default_rng(0).standard_normal(3000), 1.0, []
    for shock in shocks:
        returns.append(variance**0.5 * shock)
        variance = 0.04 + (0.02 + 0.16 * (shock < 0)) * returns[-1] ** 2 + 0.86 * variance
    dates = pd.bdate_range("2000-01-03", periods=3000)
    wild, calm = (
        lt.fit_garch(lt.History(pd.Series(np.exp(size * np.cumsum(returns)), dates)))
        for size in (0.01, 0.0001)
    )
    assert (calm.gamma, calm.beta, 1e4 * calm.omega) == pytest.approx(
        (wild.gamma, wild.beta, wild.omega), rel=0.01
    )
    assert (calm.gamma, calm.beta) == pytest.approx((0.16, 0.86), abs=0.04)
    with pytest.raises(lt.InputError, match="fewer paths"):
        calm.simulate(5, 10**12)


@pytest.mark.slow
@pytest.mark.parametrize("how", ["run", "value", "price", "sweep", "python"])
def test_notes_reach_results_and_reports(saved, tmp_path, cli, how):
    saved(f"Date,Close\n{rows(MONTHS, np.cumprod(1 + RETURNS))}")
    (model := tmp_path / "m.toml").write_text("""
        model = "ullig"
        insured.age = 30
        mortality.q = [0.001]
        market = { fund = { model = "history", file = "table.csv" }, rate = 0.03, branching = [5] }
        validation.paths = 200
        valuation.paths = 200
        [contract]
        term = 1
        deposit = 1
        death_benefit = { type = "fixed", amount = 2 }
        guarantee = { type = "fixed", amount = 1 }
    """)
    if how == "python":
        (result := lt.load_model(model).solve()).report(tmp_path / "r.html")
        found = result.warnings
    else:
        more = ["--vary", "market.rate=0.02,0.03"] * (how == "sweep")
        found = cli(how, model, *more, "--report", tmp_path / "r.html", "--json").json["warnings"]
    assert sum("leave out dividends" in each for each in found) == 1
    assert "leave out dividends" in (tmp_path / "r.html").read_text("utf-8")


STACKED = """Made-up share data,,,,Smoothed,
,,,Real,Total Return Price,
,Index,Real,Total Return,Earnings,Real
Date,P,Price,Price,Ratio,Earnings
2001-01,51,71,203,18.1,4.1
2001-02,52,72,206,18.2,4.2
2001-03,53,73,209,18.3,4.3
"""


@pytest.mark.parametrize(
    ("column", "first"),
    [
        ("Total Return Price", 203),
        ("real total return price", 203),
        ("Real Price", 71),
        ("P", 51),
        ("Ratio", 18.1),
    ],
)
def test_a_column_is_found_by_the_phrase_that_its_stacked_headings_spell(saved, column, first):
    assert lt.read_history(saved(STACKED), column=column).series.iloc[0] == first


@pytest.mark.parametrize(
    ("column", "listed"), [("Price", "Real Price, Real Total Return Price"), ("Earnings", "Real Earnings")]
)
def test_a_word_of_several_stacked_headings_is_refused(saved, column, listed):
    with pytest.raises(lt.InputError, match=f"several columns.*{listed}"):
        lt.read_history(saved(STACKED), column=column)


def test_rows_of_facts_below_a_heading_are_no_part_of_its_name(saved):
    text = ",RATE.A\nunit,Percent\nlast update,February\n2001-01,1.5\n2001-02,1.6\n2001-03,1.7\n"
    assert "column 'RATE.A' of" in lt.read_history(saved(text)).source
