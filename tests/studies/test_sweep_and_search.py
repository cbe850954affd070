"""Studies against single cold solves, and against a one-year contract that can be solved by hand."""

import re
import shlex
from dataclasses import replace
from pathlib import Path

import pytest
from pyomo.environ import Constraint

import lifetree as lt

MODELS = Path(__file__).parents[2] / "models"
RATE = "contract.guarantee.rate"
PAPER = lt.ModelFile.from_toml(MODELS / "paper-study.toml").replace({"market.branching": [5, 2, 3, 2, 4]})


def riskless():
    """Nobody dies and the penalty is high, so the shortfall is 0 while the bond's 3% covers the guarantee."""
    tree = lt.MarketTree([-1, 0, 0, 0], [1, 0.2, 0.5, 0.3], {"fund": [1, 0.7, 1.1, 1.3], "rate": [0.03] * 4})
    contract = lt.Ullig(1, 1000, lt.Fixed(0), lt.AnnualIncrease(0.01))
    return lt.UlligModel(contract, lt.Life(30, [0.0]), tree, penalty=1000)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_sweep_equals_cold_solves_and_keeps_a_failed_point(workers):
    rates = [0.0, 0.01, 5.0, 0.02, 0.04]
    result = lt.sweep(PAPER, {RATE: rates}, workers=workers)
    rows = result.to_dict()["rows"]
    assert [row[RATE] for row in rows] == rates
    assert result.failed == 1 and "is 5.0" in rows.pop(2)["error"]
    for row in rows:
        cold = PAPER.replace({RATE: row[RATE], "validation.paths": 0}).solve()
        assert row["objective"] == pytest.approx(cold.objective, rel=1e-8)


def test_a_wrong_key_is_bad_input(cli):
    outcome = cli("sweep", MODELS / "paper-study.toml", "--vary", "contract.deposet=1,2")
    assert outcome.status == 2 and "deposit" in outcome.err


def test_search_finds_the_terms_that_the_bond_covers():
    assert lt.search(riskless(), max_expected_shortfall=1e-6).best == 0.03
    fee = lt.search(riskless(), max_shortfall_probability=0, over="initial_fee")
    assert (fee.best, fee.safe_up_to, fee.range_too_short) == (0, None, True)
    none = lt.search(riskless(), max_cvar=1, start=0.04, stop=0.06, step=0.01)
    assert (none.best, none.closest) == (None, 0.04)


def test_frontier_follows_the_budget(tmp_path):
    # After a fee f, the bond gives 1.03 (1 - f).
    found = lt.frontier(riskless(), [0, 0.01, 0.02], against="initial_fee", max_shortfall_probability=0)
    assert found.table["best"].tolist() == [0.03, 0.0175, 0.0075]
    found.report(tmp_path / "frontier.html")


def test_validated_search_is_confirmed_on_other_paths(tmp_path):
    model = PAPER.replace({"contract.death_benefit.amount": 2000, "market.branching": [5, 4, 4, 4, 8]})
    found = lt.search(
        model, max_shortfall_probability=0.2, start=0, stop=0.06, step=0.02, validated=True, paths=2000
    )
    confirmed = found.to_dict()["confirmations"][-1]
    alone = model.replace({RATE: found.best, "validation.paths": 2000, "validation.seed": confirmed["seed"]})
    assert confirmed["seed"] != 0 and found.best < 0.06
    assert alone.solve().to_dict()["out_of_sample"] == confirmed["out_of_sample"]
    assert confirmed["out_of_sample"]["shortfall_probability_interval"][1] <= 0.2
    found.report(tmp_path / "search.html")


def test_a_search_in_sample_tries_its_answer_and_warns_where_it_fails():
    grid = {"start": 0, "stop": 0.04, "step": 0.02, "paths": 2000}
    found = lt.search(PAPER, max_shortfall_probability=0.15, **grid)
    alone = PAPER.replace({RATE: found.best, "validation.paths": 2000}).solve()
    assert alone.shortfall_probability <= 0.15 < alone.out_of_sample["shortfall_probability"]
    assert found.out_of_sample == alone.out_of_sample and found.holds_out_of_sample is False
    assert any("limit fails out of sample" in warning for warning in found.warnings)
    told = (
        f"Out of sample it has a shortfall probability of {alone.out_of_sample['shortfall_probability']:.1%};"
    )
    assert told in " ".join(repr(found).split())

    loose = lt.search(PAPER, max_shortfall_probability=0.99, **grid)
    assert loose.holds_out_of_sample and not any("limit fails" in warning for warning in loose.warnings)
    assert lt.search(PAPER, max_shortfall_probability=0.99, **grid | {"paths": 0}).out_of_sample is None
    edge = lt.frontier(PAPER, [80_000], max_shortfall_probability=0.15, **grid)
    assert any("limit fails out of sample" in warning for warning in edge.warnings)


@pytest.mark.parametrize(
    "change",
    [
        lambda program: program.add_component("cap", Constraint(expr=program.fund[0] <= 0.1)),
        lambda program: program.fund[0].fix(0),
        lambda program: program.bond[0].setub(0.5),
    ],
)
def test_a_study_refuses_to_drop_changes_to_the_pyomo_model(change):
    model = riskless()
    program = model.pyomo
    model.solve()
    assert lt.sweep(model, {RATE: [0.01]}).failed == 0  # only looked at
    change(program)
    with pytest.raises(lt.InputError, match="would drop"):
        lt.sweep(model, {RATE: [0.01]})
    with pytest.raises(lt.InputError, match="would drop"):
        lt.search(model, max_cvar=1)


@pytest.mark.slow
def test_a_search_that_chooses_the_penalty_reaches_what_the_bond_can_guarantee(cli):
    daring = replace(riskless(), penalty=1.5, death_penalty=20)
    assert lt.search(daring, max_expected_shortfall=1e-6).best is None
    found = lt.search(daring, max_expected_shortfall=1e-6, choose_penalty=True)
    assert found.best == 0.03
    # A unit of the fund gains 0.05 over the bond, and loses 0.33 with a chance of 0.2; so a penalty of 1.76 is needed.
    assert found.chosen_penalties == {"objective.penalty": 4.5, "objective.death_penalty": 60}
    options = "--max-cvar=50", "--from=0", "--to=0.01", "--step=0.01", "--set=contract.term=2", "--json"
    rows = cli("search", MODELS / "paper-study.toml", *options, "--choose-penalty").json["rows"]
    assert [(row["meets"], row["objective.penalty"]) for row in rows] == [(True, 30), (True, 10)]


def test_neighbours_on_a_lattice_share_their_draws_and_agree_with_cold_solves():
    file = lt.ModelFile.from_toml(MODELS / "regular-premium.toml")
    last = lt.sweep(file, {RATE: [0.0, 0.01]}, validated=True).to_dict()["rows"][-1]
    cold = file.replace({RATE: 0.01}).solve()
    assert last["objective"] == pytest.approx(cold.objective, abs=cold.solver.gap + last["solver"]["gap"])
    assert last["out_of_sample"]["objective"] == pytest.approx(cold.out_of_sample["objective"], abs=1)


@pytest.mark.slow
def test_floor_search_stops_where_the_loss_passes_the_limit():
    file = lt.ModelFile.from_toml(MODELS / "tontine-lattice.toml")
    best = lt.search(file, max_floor_cost=0.01, start=0, stop=10_000, step=2000).best
    assert file.replace({"pool.floor.amount": best}).solve().floor_cost <= 0.01
    assert lt.search(file, max_floor_cost=0.01, start=best, stop=best + 2000, step=2000).table[
        "meets"
    ].tolist() == [True, False]


@pytest.mark.slow
def test_the_commands_of_the_papers_study_run(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = re.findall(r"lifetree sweep \S+ (.*)", (MODELS / "paper-study.toml").read_text())
    small = MODELS / "paper-study.toml", "--set", "market.branching=[2,2,2,2,2]", "--json"
    assert [len(cli("sweep", *small, *shlex.split(line)).json["rows"]) for line in commands] == [28, 4, 4]


def test_the_command_draws_a_frontier_over_a_named_key(cli):
    changes = {"contract.term": 1, "market.branching": [5], "validation.paths": 0}
    settings = [f"--set={key}={value}" for key, value in changes.items()]
    options = "--frontier", "initial_fee=0,0.02", "--max-shortfall-probability", 0.3
    printed = cli("search", MODELS / "paper-study.toml", *settings, *options, "--json").json
    direct = lt.frontier(
        PAPER.replace(changes), [0, 0.02], against="initial_fee", max_shortfall_probability=0.3
    )
    assert printed["rows"] == direct.to_dict()["rows"] and direct.table["best"].is_monotonic_decreasing


def test_a_sweep_of_a_model_without_a_file_reports_its_inputs(tmp_path):
    model = lt.load_model(MODELS / "guaranteed-investment.toml")
    lt.sweep(model, {"contract.guarantee": [30_000, 50_000]}, workers=1).report(tmp_path / "sweep.html")
    assert "Market" in (tmp_path / "sweep.html").read_text(encoding="utf-8")
