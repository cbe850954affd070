"""A tree that was reduced from paths is judged on paths that it has not seen."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import lifetree as lt
from lifetree.markets.garch import Garch
from lifetree.models.ullig.paths import out_of_sample_fan

WALK = Garch(0.5, 0, 0, 25, 0, 0, 0, steps_per_year=12)
PATHS = WALK.simulate(3, 400, seed=7)
FILE = """
model = "ullig"
insured.age = 40
mortality.q = [0, 0, 0]
objective.penalty = 5

[contract]
term = 3
deposit = 1000
death_benefit = { type = "fixed", amount = 0 }
guarantee = { type = "annual_increase", rate = 0.01 }

[market]
fund = { model = "paths", file = "paths.csv" }
rate = 0.03
nodes = [5, 20, 60]
"""


@pytest.fixture
def file(tmp_path):
    np.savetxt(tmp_path / "paths.csv", PATHS[np.argsort(PATHS[:, -1])], delimiter=",")
    (tmp_path / "model.toml").write_text(FILE)
    return lt.ModelFile.from_toml(tmp_path / "model.toml")


def test_a_garch_market_draws_new_paths_from_its_fit(file):
    tree = lt.tree_from_paths(WALK, [8, 30], 0.03, simulated=500).tree
    model = file.replace({"contract.term": 1, "validation.paths": 50_000}).build()
    result = replace(model, market=tree).solve()
    held = result.first_decision
    chance = stats.lognorm(0.05 * 12**0.5, scale=np.exp(0.06)).cdf(
        (1010 - 1.03 * held["bond"]) / held["fund"]
    )
    low, high = result.out_of_sample["shortfall_probability_interval"]
    assert low < chance < high
    same_size = replace(result.model._setting, validation=lt.ValidationOptions(500))
    assert not np.isin(out_of_sample_fan(same_size).fund[1:], WALK.simulate(2, 500)[:, 1]).any()


def test_a_file_holds_a_random_quarter_back_from_its_tree(file, cli):
    model = file.build()
    fan = out_of_sample_fan(model._setting)
    unseen = fan.paths(fan.fund, 3)
    is_used = ~np.isclose(PATHS[:, 1, None], unseen[:, 1], rtol=1e-12).any(axis=1)
    assert (len(unseen), is_used.sum()) == (100, 300)
    last = model.tree.stage_slice(3)
    assert model.tree.path_probability[last] @ model.tree.fund[last] == pytest.approx(
        PATHS[is_used, 3].mean()
    )
    assert stats.ks_2samp(unseen[:, 3], PATHS[is_used, 3]).pvalue > 0.01
    run, tried = (cli(command, file.path, "--json").json["out_of_sample"] for command in ("run", "validate"))
    assert run == tried and (run["paths"], run["seed"]) == (100, None)


@pytest.mark.parametrize(
    ("changes", "held"),
    [
        ({"market.nodes": [5, 20, 390]}, 10),
        ({"market.nodes": [5, 20, 400]}, None),
        ({"market.fund.held_back": 0}, None),
        ({"market.fund.held_back": 0.5}, 200),
    ],
)
def test_how_many_are_held_back(file, changes, held):
    assert (file.replace(changes).solve().out_of_sample or {}).get("paths") == held


@pytest.mark.parametrize(
    ("share", "message"),
    [(25, "held_back.*0.25"), (0.001, "held_back.*fewer than 2"), (0.9, "nodes.*40 paths")],
)
def test_a_share_that_cannot_be_held_back_is_refused(file, share, message):
    with pytest.raises(lt.InputError, match=message):
        file.replace({"market.fund.held_back": share}).build()


def test_a_validated_search_confirms_on_the_other_half(file):
    found = lt.search(file, max_shortfall_probability=0.9, start=0, stop=0.01, step=0.01, validated=True)
    searched, confirmed = found.to_dict()["rows"][-1]["out_of_sample"], found.out_of_sample
    assert searched["paths"] == confirmed["paths"] == 50
    assert searched["objective"] != confirmed["objective"]
    whole = file.solve().out_of_sample["objective"]
    assert (searched["objective"] + confirmed["objective"]) / 2 == pytest.approx(whole)


def test_stability_varies_the_nodes_and_the_split(file):
    table = lt.stability(file, seeds=2).table
    assert table["branches"].unique().tolist() == ["nodes 5, 20, 60", "3", "5"]
    alone = file.replace({"market.nodes": [3, 9, 27], "market.fund.seed": 1}).solve()
    assert table["out_of_sample.objective"][3] == pytest.approx(alone.out_of_sample["objective"])
    assert table["objective"].nunique() == 6
