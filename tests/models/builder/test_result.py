"""A step model's strategy, trial, pages, saved file, studies and commands."""

import logging
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import lifetree as lt

SCRIPT = """import lifetree as lt


def saver(step, target=105):
    cash, fund = step.state("cash", 100), step.state("fund")
    wealth = step.growth["cash"] * cash.before + step.growth["fund"] * fund.before
    if step.is_end:
        shortfall = step.variable("shortfall")
        step.constraint("lack", shortfall >= target * step.is_last - wealth)
        step.record("wealth", wealth)
        step.maximise(wealth - 3 * shortfall)
    else:
        step.constraint("budget", cash.after + fund.after == wealth)
        step.record("share", fund.after / wealth)


print("a line that must not spoil the JSON")
market = lt.Market(lt.Discrete([-0.15, 0.05, 0.3], [0.3, 0.4, 0.3]), 0.02)
options = {"validation": lt.ValidationOptions(2000), "life": lt.Life(60, [0.1, 0.1, 0.1])}
model = lt.StepModel(saver, market, term=3, **options)
if __name__ == "__main__":
    raise RuntimeError
"""


@pytest.fixture(scope="module")
def script(tmp_path_factory):
    (path := tmp_path_factory.mktemp("script") / "saver.py").write_text(SCRIPT)
    return path


@pytest.fixture(scope="module")
def model(script):
    return lt.load_script(script)


@pytest.fixture(scope="module")
def on_the_tree(model):
    return model.solve()


@pytest.fixture(scope="module")
def by_sddp(model):
    return replace(model, solver=lt.SolverOptions("sddp")).solve()


@pytest.mark.filterwarnings("error")
def test_decisions_are_those_of_the_trees_nodes(on_the_tree, by_sddp):
    nodes = on_the_tree.by_node
    for _, node in nodes[(nodes["time"] == 2) & (nodes["event"] == "in force")].iterrows():
        before = nodes.loc[node["parent"], ["cash", "fund"]].to_dict()
        decision = by_sddp.decision(2, before, growth={"fund": node["growth.fund"]})
        assert (decision["fund"], decision["cash"]) == pytest.approx((node["fund"], node["cash"]), abs=1e-5)
    ending = by_sddp.decision(3, {"cash": 100, "fund": 0}, growth={"fund": 1}, event="death")
    assert ending == pytest.approx({"wealth": 102, "shortfall": 3})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": 1.5}, "when no step starts"),
        ({"state": {"cash": 1}}, "state.fund: is missing"),
        ({"state": {"csh": 1}}, "Did you mean 'cash'"),
        ({"growth": None}, "growth.fund: is missing"),
        ({"growth": {"gold": 1}}, "growth.gold: is not known"),
        ({"event": "lapse"}, "event: 'lapse' is not known"),
    ],
)
def test_a_decision_says_what_it_needs(by_sddp, arguments, message):
    with pytest.raises(lt.InputError, match=message):
        by_sddp.decision(**{"time": 1, "state": {"cash": 1, "fund": 1}, "growth": {"fund": 1}, **arguments})


def test_a_decision_far_from_the_strategys_paths_warns(by_sddp):
    with pytest.warns(lt.LifetreeWarning, match="do not come near this state"):
        by_sddp.decision(2, {"cash": 5, "fund": 0}, growth={"fund": 1})


def test_a_hidden_regime_needs_its_node():
    def selling(step):
        stock, sold = step.state("stock", 1), step.variable("sold")
        step.constraint("left", stock.after + sold == stock.before)
        step.maximise(0 if step.is_first else step.data["price"] * sold)

    result = lt.StepModel(
        selling, lt.Lattice([{"price": [5, 5]}, {"price": [1, 9]}], [None, np.eye(2)])
    ).solve()
    assert [result.decision(1, {"stock": 1}, node=node)["sold"] for node in (0, 1)] == pytest.approx([1, 0])
    with pytest.raises(lt.InputError, match="node: is needed"):
        result.decision(1, {"stock": 1}, data={"price": 5})
    assert result.out_of_sample["objective"] == pytest.approx(7, abs=0.1) and "no other world" in repr(result)


def test_the_trial_of_a_discrete_market_agrees_with_its_tree(on_the_tree):
    fresh = lt.validate(on_the_tree, paths=40_000, seed=1).out_of_sample
    for key in ("objective", "shortfall_probability", "expected_shortfall", "cvar"):
        low, high = fresh[f"{key}_interval"]
        assert abs(fresh[key] - getattr(on_the_tree, key)) <= high - low + 1e-6 * abs(high), key
    assert fresh["totals"]["wealth"] == pytest.approx(on_the_tree.totals["wealth"], rel=0.005)


def test_given_paths_by_hand(by_sddp):
    prices = np.array([[1, 1.4, 0.6, 0.9], [1, 0.9, 1.0, 1.1]])
    wealth = []
    for path in prices:
        held = by_sddp.decision(0)
        for time, growth in enumerate(path[1:] / path[:-1], 1):
            held = by_sddp.decision(
                time, {name: held[name] for name in ("cash", "fund")}, growth={"fund": growth}
            )
        wealth.append(held["wealth"])
    tried = lt.validate(by_sddp, source=lt.MarketPaths(prices))
    assert tried.by_date.loc[("wealth", "in force", 3), ["mean", "chance"]].tolist() == pytest.approx(
        [np.mean(wealth), 0.9**3]
    )
    assert (tried.out_of_sample["seed"], tried.out_of_sample["paths"]) == (None, 2)


def test_a_shortfall_is_summed_along_each_path():
    def losing(step):
        step.record("shortfall", 0 if step.is_first else step.data["loss"])

    model = lt.StepModel(
        losing,
        lt.Lattice([{"loss": [0, 10]}] * 2, [[0.8, 0.2]] * 2),
        life=lt.Life(50, [0.5, 0]),
        risk_level=0.9,
    )
    result = model.solve()
    assert result.shortfall_probability == pytest.approx(0.5 * 0.2 + 0.5 * 0.36)
    assert (result.expected_shortfall, result.value_at_risk, result.cvar) == pytest.approx(
        (3, 10, 10 + 10 * 0.02 / 0.1)
    )
    low, high = result.out_of_sample["expected_shortfall_interval"]
    assert low < 3 < high


@pytest.mark.slow
def test_pages_plots_and_workbook(by_sddp, on_the_tree, tmp_path):
    by_sddp.report(tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert all(text in page for text in ("after each pass", "Share", "Parameter target", "budget"))
    by_sddp.to_excel(tmp_path / "a.xlsx")
    assert len(pd.read_excel(tmp_path / "a.xlsx", sheet_name=None)) >= 4
    assert by_sddp.plot_bounds().lines[0].get_ydata()[-1] == pytest.approx(on_the_tree.objective)
    assert by_sddp.plot("fund").lines[0].get_ydata()[0] == pytest.approx(on_the_tree.first_decision["fund"])
    plt.close("all")
    with pytest.raises(lt.InputError, match="no passes"):
        on_the_tree.plot_bounds()


@pytest.mark.slow
def test_a_saved_result_decides_and_is_tried_without_its_code(on_the_tree, tmp_path):
    on_the_tree.save(path := tmp_path / "a.lifetree")
    loaded, state = lt.load_result(path), (1, {"cash": 40, "fund": 60})
    assert loaded.to_dict() == on_the_tree.to_dict()
    assert loaded.decision(*state, growth={"fund": 0.9}) == pytest.approx(
        on_the_tree.decision(*state, growth={"fund": 0.9})
    )
    assert lt.validate(loaded).out_of_sample["objective"] == pytest.approx(
        on_the_tree.out_of_sample["objective"]
    )
    pd.testing.assert_frame_equal(loaded.by_date, on_the_tree.by_date)
    with pytest.raises(lt.InputError, match="holds no code, so 'saver' is gone"):
        loaded.model.solve()


@pytest.mark.slow
def test_sweeps_over_parameters_here_in_processes_and_on_dask(script, model):
    from distributed import Client, LocalCluster

    wanted = [replace(model, parameters={"target": each}).solve().objective for each in (100, 110)]
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        for workers in (1, 2, client):
            table = lt.sweep(script, {"parameters.target": [100, 110]}, workers=workers, validated=True).table
            assert (
                table["objective"].tolist() == pytest.approx(wanted)
                and table["out_of_sample.cvar"].notna().all()
            )


@pytest.mark.slow
def test_commands_take_a_script(cli, script, on_the_tree, tmp_path):
    assert cli("run", script, "--json").json["objective"] == pytest.approx(on_the_tree.objective)
    assert cli("run", script, "--set", "parameters.target=0", "--method", "sddp", "--json").json[
        "objective"
    ] == pytest.approx(100 * (0.1 * 1.065 + 0.09 * 1.065**2 + 0.81 * 1.065**3))
    assert cli("validate", script, "--paths", 500, "--json").json["out_of_sample"]["paths"] == 500
    assert cli("export", script, "-o", tmp_path / "a.mps", "--json").json["objective_sign"] == -1
    grid = "--over", "target", "--prefer", "higher", "--from", 100, "--to", 112, "--step", 3
    found = cli(
        "search", script, *grid, "--max-expected-shortfall", 2, "--report", tmp_path / "s.html", "--json"
    ).json
    assert (
        found["best"]
        == max(row["parameters.target"] for row in found["rows"] if row["expected_shortfall"] <= 2)
        < 112
    )
    assert "Did you mean 'target'" in cli("run", script, "--set", "parameters.taget=1").err
    assert "name one of its parameters: parameters.target" in cli("search", script, "--max-cvar", 1).err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = 1\n", "defines no `model`"),
        ("model = 3\n", "has a `model` of type int"),
        ("x = (\n", "line 1: '(' was never closed"),
        ("import lifetree as lt\nlt.Life(-1, [0.1])\n", "line 2: age: is -1"),
        ("\n\nraise SystemExit(3)\n", "line 3: SystemExit"),
    ],
)
def test_a_faulty_script(cli, tmp_path, text, message):
    (path := tmp_path / "own.py").write_text(text)
    outcome = cli("run", path)
    assert outcome.status == 2 and message in outcome.err and "own.py" in outcome.err


def test_a_model_file_never_runs_code(script):
    with pytest.raises(lt.InputError, match="is a script, and no model file"):
        lt.load_model(script)


@pytest.fixture
def interrupted_at_pass_2():
    class Interrupting(logging.Handler):
        def emit(self, record):
            if record.getMessage().startswith("Pass 2:"):
                raise KeyboardInterrupt

    log, handler = logging.getLogger("lifetree.solve"), Interrupting()
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    yield
    log.removeHandler(handler)
    log.setLevel(logging.NOTSET)


@pytest.mark.usefixtures("interrupted_at_pass_2")
def test_ctrl_c_keeps_the_strategy_but_ends_a_study(model, on_the_tree):
    stepwise = replace(model, solver=lt.SolverOptions("sddp"))
    result = stepwise.solve()
    assert not result.solver.optimal and "stopped by Ctrl-C" in result.warnings[0]
    assert result.objective < on_the_tree.objective < result.solver.bound
    with pytest.raises(KeyboardInterrupt):
        lt.sweep(stepwise, {"parameters.target": [100, 110]})


@pytest.mark.usefixtures("interrupted_at_pass_2")
def test_a_trial_of_a_trees_strategy_says_if_its_cuts_were_cut_short(model):
    with pytest.warns(lt.LifetreeWarning):
        result = model.solve()
    assert result.solver.optimal and "a second solve. The solve was stopped by Ctrl-C" in result.warnings[0]


def test_a_time_limit_keeps_the_strategy(model, on_the_tree):
    result = replace(model, solver=lt.SolverOptions("sddp", time_limit=1e-9)).solve()
    assert "stopped by the time limit" in result.warnings[0] and len(result.by_pass) == 1
    assert result.objective < on_the_tree.objective < result.solver.bound


@pytest.mark.parametrize("name", ["lifelong_withdrawals", "pension_fund", "extended_contract"])
def test_each_example_is_short_and_stands_in_the_manual(name, cli, tmp_path):
    root = Path(__file__).parents[3]
    code = (root / "models" / f"{name}.py").read_text("utf-8")
    assert len(code.splitlines()) < 50 and code in (root / "docs" / f"{name.replace('_', '-')}.md").read_text(
        "utf-8"
    )
    assert "Next: lifetree run" in cli("examples", name, "-o", tmp_path).out
