import warnings

import numpy as np
import pandas as pd
import pytest

import lifetree as lt
from lifetree.files.history import read_history
from lifetree.files.tree_view import read_market_tree

LAYOUTS = {
    "yahoo": "Date,Open,Close,Adj Close,Volume\n2021-03-12,1,7,1010.5,9\n2021-03-15,1,8,1020.25,9\n",
    "yfinance": "Price,Close,Open\nTicker,X,X\nDate,,\n2021-03-12,1010.5,1\n2021-03-15,1020.25,1\n",
    "stooq": "Data,Otwarcie,Zamkniecie\n2021-03-12,1,1010.5\n2021-03-15,1,1020.25\n",
    "nasdaq": "Date, Close/Last, Volume\n03/15/2021, $1020.25, 9\n03/12/2021, $1010.5, 9\n",
    "fred": "DATE,X1\n2021-03-11,.\n2021-03-12,1010.5\n2021-03-15,1020.25\n",
    "ecb": '"DATE","TIME PERIOD","A rate, long name"\n"2021-03-12","2021Mar","1010.5"\n"2021-03-15","2021Mar","1020.25"\n',
    "german": "Mein Fonds\n\nDatum;Kurs\n12.03.2021;1.010,50 €\n15.03.2021;1.020,25 €\nQuelle: Bank\n",
    "units": "Date,Open,Close\n-,USD,USD\n2021-03-12,1,1010.5\n2021-03-15,1,1020.25\n",
    "british": "date,value\n12/03/2021,1010.5\n15/03/2021,1020.25\n",
    "words": 'DATE,CLOSE\n"Mar 12, 2021",1010.5\n15-Mar-21,1020.25\n',
    "bare": "2021-03-12 00:00:00-05:00,1010.5\n20210315,1020.25\n",
}


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout, encoding, tmp_path, cli):
    (path := tmp_path / "h.csv").write_text(LAYOUTS[layout], encoding=encoding)
    found = cli("history", path, "--json").json
    assert found["first"] == {"date": "2021-03-12", "value": 1010.5}
    assert found["last"] == {"date": "2021-03-15", "value": 1020.25}


def test_shiller_layout_needs_a_column_and_warns_of_zeros(tmp_path, cli):
    (path := tmp_path / "h.csv").write_text(
        "Date,SP500,Dividend\n1990.09,300,12\n1990.1,310,12.5\n1990.11,320,0.0\n"
    )
    assert "SP500, Dividend" in cli("history", path).err
    assert cli("history", path, "--column", "sp500", "--to", "1990-10", "--json").json["last"]["value"] == 310
    assert "is 0 on 1 date" in cli("history", path, "--column", "Dividend").err


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("01/02/2020,1\n01/03/2020,2", "--day-first"),
        ("2020-01-02,1\n2020-01-02,2", "line 3: the date 2020-01-02 stands twice"),
        ("2020-01-02,1\n2020-01-03,x\n2020-01-06,1", "line 3: 'x' is not a number"),
        ("2020-01-02,1\n2020-01-03,1\n2020-01-04,1\n2020-02-30,2", "line 5: '2020-02-30' is not a date"),
    ],
)
def test_refusals(rows, message, tmp_path, cli):
    (path := tmp_path / "h.csv").write_text(f"date,value\n{rows}\n")
    outcome = cli("history", path)
    assert outcome.status == 2
    assert message in outcome.err


def test_day_first_settles_the_order(tmp_path):
    (path := tmp_path / "h.csv").write_text("date,value\n01/02/2020,1\n02/02/2020,2\n")
    assert [date.month for date in read_history(path, day_first=True).series.index] == [2, 2]


def test_model_file_fits_its_market(tmp_path):
    prices, rates = [100, 120, 90, 135, 140, 126, 160], [6, 5, 4.6, 3.6, 3.5, 2.9, 3.1]
    rows = "".join(
        f"{2000 + i},{price},{rate}\n" for i, (price, rate) in enumerate(zip(prices, rates, strict=True))
    )
    (tmp_path / "h.csv").write_text(f"year,index,bill\n{rows}")
    (path := tmp_path / "m.toml").write_text("""
        model = "ullig"
        insured.age = 30
        mortality.q = [0.001]
        [contract]
        term = 1
        deposit = 1
        death_benefit = { type = "fixed", amount = 2 }
        guarantee = { type = "fixed", amount = 1 }
        [market]
        fund = { model = "history", file = "h.csv", column = "index", to = 2006-12-31 }
        rate = { model = "history", file = "h.csv", column = "bill" }
    """)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        market = lt.load_model(path).market
    assert "spans 6 years" in str(caught[0].message)
    assert market.fund.mean == pytest.approx(sum(prices[i + 1] / prices[i] - 1 for i in range(6)) / 6)
    assert market.rate.start == pytest.approx(0.031)
    assert "in percent" in market.rate.source
    assert market.correlation != 0


def test_a_model_file_builds_its_tree_from_a_file_of_paths(tmp_path):
    (tmp_path / "paths.csv").write_text("0,1,2\n1,0.8,0.7\n1,0.8,0.9\n1,1.3,1.2\n1,1.3,1.6\n")
    (tmp_path / "m.toml").write_text(
        '[market]\nfund = { model = "paths", file = "paths.csv" }\nrate = 0.03\nnodes = [2, 4]'
    )
    tree = read_market_tree(lt.ModelFile.from_toml(tmp_path / "m.toml"))
    assert sorted(tree.fund / tree.fund[0]) == pytest.approx([0.7, 0.8, 0.9, 1, 1.2, 1.3, 1.6])


@pytest.mark.slow
def test_a_model_file_builds_its_tree_from_a_garch_fit(tmp_path):
    pytest.importorskip("arch")
    prices = 100 * np.exp(np.random.default_rng(0).normal(0.0003, 0.01, 2500).cumsum())
    series = pd.Series(prices, pd.bdate_range("2000-01-03", periods=2500), name="close")
    series.to_csv(tmp_path / "index.csv", index_label="date")
    fund = 'fund = { model = "garch", file = "index.csv", paths = 200, seed = 3 }'
    (tmp_path / "m.toml").write_text(f"[market]\n{fund}\nrate = 0.03\nnodes = [3, 9]")
    wanted = lt.tree_from_paths(lt.fit_garch(lt.History(series)).simulate(2, 200, 3), [3, 9], 0.03).tree
    assert read_market_tree(lt.ModelFile.from_toml(tmp_path / "m.toml")).fund == pytest.approx(
        wanted.fund, rel=1e-3
    )
