import runpy
from pathlib import Path

import pandas as pd
import pytest

import lifetree as lt

ROOT = Path(__file__).parents[2]
RECIPES = sorted((ROOT / "scenario_trees").glob("*.toml"))
MARKET = '[market]\nfund = { model = "lognormal", drift = 0.07, volatility = 0.18 }\nrate = 0.04\n'


@pytest.fixture
def recipe(tmp_path):
    def write(text):
        (tmp_path / "recipe.toml").write_text(text)
        return tmp_path / "recipe.toml"

    return write


def test_a_built_tree_is_the_markets_and_shows_its_moments(cli, recipe, tmp_path):
    built = cli(
        "tree", "build", recipe(MARKET + "branching = [5, 2]"), "-o", tmp_path / "t.csv", "--json"
    ).json
    assert "fund kurtosis in step 2" in built["warnings"][0]
    wanted = lt.Market(lt.Lognormal(0.07, 0.18), 0.04, [5, 2]).tree()
    assert lt.MarketTree.from_csv(tmp_path / "t.csv").to_frame().equals(wanted.to_frame())
    shown = cli("tree", "show", tmp_path / "t.csv", "--json").json
    assert shown["nodes_per_stage"] == [1, 5, 10]
    assert [step["mean"] for step in shown["steps"]] == pytest.approx([0.072508181] * 2)  # exp(0.07) - 1


def test_the_default_branching_follows_the_term(cli, recipe, tmp_path):
    shown = cli("tree", "show", recipe(MARKET + "[contract]\nterm = 2"), "--report", tmp_path / "tree.html")
    assert "3,661 nodes and 3,600 paths" in shown.out
    assert "fund kurtosis" in (tmp_path / "tree.html").read_text(encoding="utf-8")


def test_show_warns_of_arbitrage(cli, recipe):
    fund = 'fund = { model = "discrete", returns = [0.05, 0.1], probabilities = [0.5, 0.5] }'
    shown = cli("tree", "show", recipe(f"[market]\n{fund}\nrate = 0.04\nbranching = [2]"), "--json")
    assert shown.json["arbitrage_nodes"] == ["0"]
    assert "arbitrage" in shown.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MARKET, "market.branching: is missing"),
        (MARKET + "branchng = [5]", "branching"),
        (MARKET + f"branching = {[10] * 20}", "the limit on this machine"),
        (MARKET + 'tree = "t.csv"', "cannot stand beside"),
        (MARKET + 'branching = "five"', "market.branching"),
        ('[market]\nbundled = "uk"', "market.bundled"),
        ("", "market: is missing"),
    ],
)
def test_a_bad_recipe_writes_nothing(cli, recipe, tmp_path, text, message):
    outcome = cli("tree", "build", recipe(text), "-o", tmp_path / "t.csv")
    assert outcome.status == 2
    assert "recipe.toml" in outcome.err and message in outcome.err
    assert not (tmp_path / "t.csv").exists()


@pytest.mark.parametrize("path", RECIPES, ids=lambda path: path.stem)
def test_each_saved_tree_is_that_of_its_recipe(cli, tmp_path, path):
    assert cli("tree", "build", path, "-o", tmp_path / "t.csv").status == 0
    # Another build of SciPy may stop at a slightly different point among those with the same moments.
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "t.csv"), pd.read_csv(path.with_suffix(".csv")), rtol=1e-4, atol=1e-6
    )


def test_the_bundled_market_is_what_its_script_estimates(capsys):
    pytest.importorskip("arch")
    runpy.run_path(str(ROOT / "data/markets/estimate_us.py"))
    assert capsys.readouterr().out == (ROOT / "data/markets/us-1926-2018.toml").read_text(encoding="utf-8")
