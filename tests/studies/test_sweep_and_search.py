import re
import shlex
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from uneven import random_model

import lifetree as lt

MODELS = Path(__file__).parents[2] / "models"
STUDY, SMALL = MODELS / "paper-study.toml", ["--set", "market.branching=[4,3,3,2,3]"]
RATE = "contract.guarantee.rate"
RATES = [round(0.005 * step, 3) for step in range(11)]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_sweep_equals_single_solves_despite_a_failure(workers):
    table = lt.sweep(random_model(2), {RATE: [0.0, 7, 0.03]}, workers=workers).table
    assert list(table["error"].notna()) == [False, True, False]
    assert list(table["objective"].dropna()) == pytest.approx(
        [random_model(2, guarantee=g).solve().objective for g in (0, 0.03)]
    )


def test_a_search_finds_values_beyond_a_first_miss():
    for seed in range(40):
        chances = [random_model(seed, guarantee=rate).solve().shortfall_probability for rate in RATES]
        if dips := [i for i in range(1, 11) if chances[0] <= chances[i] < chances[i - 1] - 1e-6]:
            break
    limit = chances[dips[0]] + 1e-9
    found = lt.search(random_model(seed), max_shortfall_probability=limit, start=0, stop=0.05, step=0.005)
    assert found.best == max(rate for rate, chance in zip(RATES, chances, strict=True) if chance <= limit)
    assert (
        found.safe_up_to
        == RATES[next(i for i, chance in enumerate(chances) if chance > limit) - 1]
        < found.best
    )


def test_a_search_says_when_nothing_or_everything_meets_the_limit():
    none = lt.search(random_model(2), max_expected_shortfall=1e-3, start=0.2, stop=0.3, step=0.05)
    assert (none.best, none.closest) == (None, 0.2)
    assert lt.search(random_model(2), max_cvar=1e9).range_too_short


def test_a_lower_fee_favours_the_client():
    assert lt.search(random_model(2), max_cvar=1e9, over="fee", start=0, stop=0.02, step=0.01).best == 0


def test_a_validated_answer_holds_on_fresh_paths():
    model = lt.ModelFile.from_toml(MODELS / "regular-premium.toml").replace(
        {"market.branching": [6, 5, 5, 5, 10]}
    )
    grid = {"start": -0.04, "stop": 0.02, "step": 0.02}
    found = lt.search(model, max_shortfall_probability=0.05, validated=True, paths=4000, **grid)
    chosen = replace(model.replace({RATE: found.best}).build(), validation=lt.ValidationOptions(seed=99))
    assert chosen.solve().validation.out_of_sample["shortfall_probability"] < 0.05


@pytest.mark.parametrize(
    "command", re.findall(r"#   lifetree sweep paper-study.toml (.*)", STUDY.read_text())
)
def test_the_commands_of_the_papers_study(command, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = cli("sweep", STUDY, *shlex.split(command), *SMALL, "-o", "rows.csv", "--json").json
    assert found["failed"] == 0
    assert list(pd.read_csv("rows.csv")["objective"]) == pytest.approx(
        [row["objective"] for row in found["rows"]]
    )
    assert "<img" in next(tmp_path.glob("*.html")).read_text(encoding="utf-8")


def test_the_frontier_is_a_search_at_each_death_benefit(cli, tmp_path):
    limit = ["--max-expected-shortfall", 10, "--from", -0.05, "--to", 0.03, "--step", 0.01, *SMALL, "--json"]
    rows = cli("search", STUDY, *limit, "--frontier", "5000,60000", "--report", tmp_path / "f.html").json[
        "rows"
    ]
    alone = cli("search", STUDY, *limit, "--set", "contract.death_benefit.amount=60000").json
    assert rows[0]["best"] > rows[1]["best"] == alone["best"]


def test_the_highest_floor_within_a_loss(cli):
    path, small = MODELS / "tontine-floor.toml", ["--set", "market.branching=[2,2,2,2,2]", "--json"]
    best = cli("search", path, "--max-floor-cost", 0.01, *small).json["best"]
    assert 0 < cli("run", path, "--set", f"pool.floor.amount={best}", *small).json["floor_cost"] <= 0.01
