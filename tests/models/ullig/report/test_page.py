"""The ULLIG report's text, tables and plots."""

import csv
from dataclasses import replace

import pytest
from matplotlib.figure import Figure
from uneven import random_model

import lifetree as lt
from lifetree.models import ullig
from lifetree.reports.formats import show


@pytest.fixture(scope="module")
def result():
    return random_model(7, guarantee=0.05).solve()


@pytest.mark.parametrize("name", ullig.__all__)
def test_a_plot_draws_on_the_axes_given_and_labels_them(result, name):
    ax = Figure().add_subplot()
    assert getattr(ullig, name)(result, ax) is ax
    assert ax.has_data()
    assert ax.get_xlabel()
    assert ax.get_ylabel()


@pytest.mark.parametrize("figure", ["shortfall_probability", "expected_shortfall"])
def test_the_bars_add_up_to_the_headline(result, figure):
    ax = getattr(ullig, f"plot_{figure}")(result, Figure().add_subplot())
    assert sum(bar.get_height() for bar in ax.patches) == pytest.approx(getattr(result, figure))
    assert getattr(result, figure) > 0


def test_users_text_stays_text(result, tmp_path):
    old = result.tree
    names = [f"={node}+1" for node in range(len(old))]
    tree = lt.MarketTree(old.parent, old.probability, old.values, names=names, source="<b>Desk</b> & co")
    named = replace(result.model, market=tree).solve()
    named.report(tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;Desk&lt;/b&gt; &amp; co" in html
    assert "<b>Desk" not in html
    lt.write_csv(named.policy, tmp_path / "policy.csv")
    with open(tmp_path / "policy.csv", newline="") as file:
        row = list(csv.DictReader(file))[1]
    assert (row["node"], row["parent"]) == ("'=1+1", "'=0+1")
    assert float(row["wealth"]) == named._ledger.wealth[1]


def test_every_table_saves_with_its_labels(result, tmp_path):
    tables = result.tables()
    assert "Shortfall by year and cause" in tables
    for frame in tables.values():
        lt.write_csv(frame, tmp_path / "table.csv")
        header, *rows = (tmp_path / "table.csv").read_text().splitlines()
        assert header.split(",") == [*frame.index.names, *frame.columns]
        assert len(rows) == len(frame)


def test_a_notebook_shows_the_figures(result):
    for text in (result._repr_html_(), repr(result)):
        assert f"{result.shortfall_probability:.2%}" in text


def test_arbitrage_is_a_warning(result):
    tree = lt.MarketTree([-1, 0, 0], [1, 0.5, 0.5], {"fund": [1, 1.1, 1.2], "rate": [0.02] * 3})
    model = replace(result.model, contract=replace(result.model.contract, term=1), market=tree)
    assert any("arbitrage" in warning.lower() for warning in model.solve().warnings)
    assert not any("arbitrage" in warning.lower() for warning in result.warnings)


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (0.12345, "percent", "12.35%"),
        (3.7e-6, "percent", "0.00037%"),
        (-1e-12, "money", "0.00"),
        (0.0123, "money", "0.0123"),
        (-1234567.891, "money", "-1,234,567.89"),
        (float("nan"), "money", "n/a"),
    ],
)
def test_small_risks_stay_visible_and_rounding_noise_does_not(value, unit, text):
    assert show(value, unit) == text


def test_pages_tables_and_plots_lead_with_the_figures_out_of_sample():
    result = replace(random_model(7), market=lt.Market(lt.Lognormal(0.07, 0.18), 0.04, [3] * 3)).solve()
    fresh, solved = result.out_of_sample["shortfall_probability"], result.shortfall_probability
    assert fresh > 1.2 * solved
    text, tables = repr(result), result.tables()
    assert 0 < text.index(f"{fresh:.1%}") < text.index(show(solved, "percent"))
    assert tables["Shortfall by year and cause"]["shortfall_probability"].sum() == pytest.approx(fresh)
    assert tables["Quantiles of wealth"].equals(result.validation.wealth_quantiles)
    by_size = tables["Chance of a shortfall by its size"]["probability"]
    assert (
        by_size[0.05] == result.out_of_sample["shortfall_probability_above_5_percent"] < by_size[0] == fresh
    )
    ax = ullig.plot_shortfall_probability(result, Figure().add_subplot())
    assert sum(bar.get_height() for bar in ax.patches) == pytest.approx(fresh)
    assert result.shortfall_by_year["shortfall_probability"].sum() == pytest.approx(solved)
    assert result.to_dict()["shortfall_probability"] == solved
