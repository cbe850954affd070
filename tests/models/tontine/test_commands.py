"""The Pyomo model, and the commands that tontines share with ULLIG."""

from dataclasses import replace
from pathlib import Path

import highspy
import pyomo.environ as pyo
import pytest
from uneven import uneven_market

import lifetree as lt
from lifetree.models.base import summary_of
from lifetree.models.tontine import Budget, NaturalFloor, Pool, TontineModel

EXAMPLES = Path(__file__).parents[3] / "models"
FLOOR = EXAMPLES / "tontine-floor.toml"
SHORT = ("--set", "insured.age=90", "--set", "pool.floor.amount=15000")


def on_a_tree(weight=0, **terms):
    uneven = uneven_market(2, depth=3, most=3)
    market = lt.MarketTree(uneven.parent, uneven.probability, uneven.values, times=[0, 5, 12, 20])
    life = lt.Life(70, lt.Gompertz(88, 10))
    return TontineModel(Pool(3, 1000, **terms), life, market, lt.Preferences(3, 0.02), bequest_weight=weight)


@pytest.mark.slow
@pytest.mark.parametrize(
    "terms",
    [
        {"floor": NaturalFloor(50), "product": "mix", "annuity_loading": 0.05},
        {"payout_follows": "pool", "weight": 2},
    ],
)
def test_the_pyomo_variables_are_the_plan(terms):
    model = on_a_tree(**terms)
    plain, stated = replace(model).solve(), model.pyomo
    result = model.solve()
    assert result.certainty_equivalent == pytest.approx(plain.certainty_equivalent, rel=1e-6)
    for name in ("tontine", "annuity", "bond", "fund"):
        values = [
            stated.component(name)[node].value if node in stated.component(name) else 0
            for node in range(len(model.nodes))
        ]
        assert result.policy[name].to_numpy() / model.money_unit == pytest.approx(values, abs=1e-8)


def test_an_added_constraint_holds_with_and_without_the_floor():
    model = on_a_tree(floor=NaturalFloor(50))
    stated = model.pyomo
    stated.cap = pyo.Constraint(
        list(stated.fund), rule=lambda m, node: m.fund[node] <= 0.05 * (m.bond[node] + m.fund[node])
    )
    result, wanted = model.solve(), on_a_tree(floor=NaturalFloor(50), max_fund_share=0.05).solve()
    assert result.certainty_equivalent == pytest.approx(wanted.certainty_equivalent, rel=2e-6)
    assert result.certainty_equivalent_without_floor == pytest.approx(
        wanted.certainty_equivalent_without_floor, rel=2e-6
    )
    assert result.certainty_equivalent < 0.9999 * replace(model).solve().certainty_equivalent
    with pytest.raises(lt.InputError, match="changed Pyomo model"):
        lt.sweep(model, {"pool.size": [2, 3]})


def test_a_fixed_payout_holds_and_another_objective_is_refused():
    model = on_a_tree()
    model.pyomo.tontine[0].fix(0.07)
    assert model.solve().first_payout == pytest.approx(70)
    model.pyomo.objective.expr = model.pyomo.fund[0]
    with pytest.raises(lt.InputError, match="Add constraints only"):
        model.solve()


@pytest.mark.parametrize("ending", ["mps", "lp"])
def test_the_exported_program_has_the_certainty_equivalent_as_its_optimum(tmp_path, ending):
    model = on_a_tree(2, floor=NaturalFloor(50), max_fall=0.1, bequest_share=0.2)
    model.export(path := tmp_path / f"tontine.{ending}")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    result = model.solve()
    sign = -1 if ending == "mps" else 1
    assert sign * highs.getObjectiveValue() == pytest.approx(result.certainty_equivalent, rel=2e-6)
    assert 1000 * highs.getSolution().col_value[highs.getColByName("tontine(0)")[1]] == pytest.approx(
        result.first_payout, rel=3e-3
    )


def test_export_says_when_a_solve_would_not_use_its_tree(cli, tmp_path):
    outcome = cli("export", FLOOR, "--set", "budget.steps=1", "-o", tmp_path / "a.lp", "--json")
    assert outcome.json["money_unit"] == 100_000
    assert "a solve goes backwards" in outcome.err
    outcome = cli("export", FLOOR, "-o", tmp_path / "b.lp")
    assert (outcome.status, "has no whole program" in outcome.err) == (2, True)


@pytest.mark.slow
def test_validate_gives_the_trial_of_run_and_takes_a_file_of_paths(cli, tmp_path):
    ran = cli("run", FLOOR, *SHORT, "--set", "validation.paths=500", "--json").json
    tried = cli("validate", FLOOR, *SHORT, "--paths", 500, "--json", "--report", tmp_path / "trial.html").json
    assert tried["out_of_sample"] == ran["out_of_sample"]
    assert tried["in_sample"]["certainty_equivalent"] == ran["certainty_equivalent"]
    assert (
        f'value="{tried["out_of_sample"]["certainty_equivalent"]}"' in (tmp_path / "trial.html").read_text()
    )
    rows = [f"{path},{year},{growth**year}" for path, growth in enumerate([0.5, 0.8]) for year in range(21)]
    (file := tmp_path / "paths.csv").write_text("\n".join(["path,time,fund", *rows]))
    crashed = cli("validate", FLOOR, *SHORT, "--paths-file", file, "--json").json["out_of_sample"]
    assert (crashed["paths"], crashed["floor_breach_probability"]) == (2, 0)
    assert crashed["certainty_equivalent"] < 0.9 * ran["certainty_equivalent"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tree", "method"), [((), "backward"), (("--set", "market.branching=[2,2]"), "tangents")]
)
def test_stability_keeps_the_route(cli, tmp_path, tree, method):
    options = (
        "--branches",
        "4,8",
        "--seeds",
        2,
        "--paths",
        300,
        "--json",
        "--report",
        tmp_path / "stability.html",
    )
    rows = cli("stability", FLOOR, *SHORT, *tree, *options).json["rows"]
    assert [(row["branches"], row["solver"]["method"]) for row in rows] == [
        (count, method) for count in "4488"
    ]
    assert len({row["certainty_equivalent"] for row in rows}) == 4
    assert "Chance of a payout below the floor" in (tmp_path / "stability.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("validated", [False, True])
def test_search_finds_the_highest_floor_within_a_cost(validated):
    file = lt.ModelFile.from_toml(FLOOR).replace({"insured.age": 90})
    found = lt.search(
        file, max_floor_cost=0.01, start=0, stop=30_000, step=5000, validated=validated, paths=4000
    )
    costs = [
        file.replace({"pool.floor.amount": found.best + more, "validation.paths": 0}).solve().floor_cost
        for more in (0, 5000)
    ]
    assert costs[0] < 0.01 < costs[1]
    assert found.holds_out_of_sample and not found.failed


@pytest.mark.slow
def test_sweeps_take_the_new_options_from_a_file_and_from_a_model():
    file = lt.ModelFile.from_toml(EXAMPLES / "tontine-small-pool.toml").replace(
        {"insured.age": 95, "market.rate": 0.02}
    )
    tables = [
        lt.sweep(each, {"preferences.bequest_weight": [0, 1, 5]}).table for each in (file, file.build())
    ]
    assert tables[0]["bequest_share"].tolist() == tables[1]["bequest_share"].tolist()
    assert tables[0]["bequest_share"].is_monotonic_increasing and tables[0]["bequest_share"].is_unique
    assert tables[0]["first_payout"].is_monotonic_decreasing


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pool.participation": 80}, "pool.participation: .* Write 0.8"),
        ({"pool.participation": 0.8, "pool.payout_follows": "pool"}, "pool.participation: needs a provider"),
        ({"pool.participation": 0.8, "pool.max_fall": 0.1}, "pool.max_fall: does not go with"),
        (
            {"pool.participation": 0.8, "market.branching": [3, 3]},
            "pool.participation: is priced on the fund's law",
        ),
        ({"pool.participation": 0.8, "preferences.bequest_weight": 1}, "bequest_weight: does not go with"),
        ({"preferences.bequest_weight": -1}, "preferences.bequest_weight: is -1"),
        ({"preferences.bequest_weight": 1, "pool.bequest_share": 0}, "pool.bequest_share: is 0"),
        (
            {"preferences.bequest_weight": 1, "budget.form": "lattice"},
            "bequest_weight: needs the budget form",
        ),
        (
            {"pool.bequest_share": 0.2, "pool.payout_follows": "pool", "pool.floor.type": "flat"},
            "Use a natural floor",
        ),
        ({"solver.method": "dual"}, "solver.method: .* not for a tontine"),
        ({"solver.method": "backward", "budget.form": "lattice"}, "solver.method: is 'backward'"),
        ({"solver.time_limit": 5}, "solver.time_limit: does not apply"),
    ],
)
def test_options_that_do_not_go_together_are_named(changes, message):
    with pytest.raises(lt.InputError, match=message):
        lt.ModelFile.from_toml(FLOOR).replace(changes).solve()


def test_a_form_without_a_program_has_no_pyomo_model():
    with pytest.raises(lt.InputError, match="solved without a program"):
        _ = replace(on_a_tree(), budget=Budget("single")).pyomo


def test_a_result_names_the_solver_that_did_the_work_and_leads_with_figures_out_of_sample():
    file = lt.ModelFile.from_toml(Path(__file__).parents[3] / "models" / "tontine-lattice.toml").replace(
        {"validation.paths": 500}
    )
    result = file.solve()
    summary = summary_of(result)
    assert result.solver.name == "lifetree"
    assert "out_of_sample.floor_cost" in summary.leading and "floor_cost" not in summary.leading
    assert next(each for each in summary.figures if each.key == "out_of_sample.floor_cost").interval
