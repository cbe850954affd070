"""Both routes of a step model against independent answers."""

import math
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from random_steps import RandomModel
from uneven import uneven_market

import lifetree as lt
from lifetree.solvers.sddp import passes, strategy
from lifetree.solvers.sddp.training import Convergence
from lifetree.solvers.steps import chain

METHODS = ["general", "sddp"]
NO_TRIAL = lt.ValidationOptions(paths=0)
RETURNS = {"stocks": [1.25, 1.06], "bonds": [1.14, 1.12]}


def by(method, model):
    return replace(model, solver=lt.SolverOptions(method), validation=NO_TRIAL).solve()


def saver(step, target=80):
    stocks, bonds = step.state("stocks"), step.state("bonds")
    wealth = 55 if step.is_first else step.data["stocks"] * stocks.before + step.data["bonds"] * bonds.before
    if step.is_last:
        surplus, shortfall = step.variable("surplus"), step.variable("shortfall")
        step.constraint("outcome", wealth - surplus + shortfall == target)
        step.maximise(surplus - 4 * shortfall)
    else:
        step.constraint("budget", stocks.after + bonds.after == wealth)


@pytest.mark.parametrize("method", METHODS)
def test_birge_and_louveauxs_saver(method):
    result = by(method, lt.StepModel(saver, lt.Lattice([RETURNS] * 3)))
    assert (result.objective, result.solver.bound) == pytest.approx([-1.5140846] * 2, abs=1e-5)
    assert result.first_decision == pytest.approx({"stocks": 41.5, "bonds": 13.5}, abs=0.05)
    assert (result.shortfall_probability, result.expected_shortfall) == pytest.approx((1 / 8, 12.16 / 8))
    assert (result.solver.method, result.solver.optimal, result.objective_interval) == (method, True, None)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_random_models_on_uneven_markov_lattices_with_deaths(seed):
    """Some forbid a shortfall, some have data that multiply decisions, and the amounts run from 1e-6 to 1e9."""
    case = RandomModel(
        seed, is_hard=seed % 3 == 1, is_priced=seed % 4 > 1, unit=[1, 1e9, 1e-6, 1e3, 1][seed % 5]
    )
    optimum = pytest.approx(case.optimum(), rel=1e-6, abs=1e-6 * case.unit)
    for method in METHODS:
        result = case.model(method).solve()
        assert (result.objective, result.solver.bound, result.warnings) == (optimum, optimum, [])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 2, 4, 5, 7, 11])
def test_sampled_passes_enclose_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(chain.Chain, "can_be_listed", False)
    case = RandomModel(seed, is_hard=seed % 3 == 1, is_priced=seed % 4 > 1)
    result, optimum = case.model("sddp").solve(), case.optimum()
    slack = 1e-6 * (1 + abs(optimum))
    assert (result.by_pass["bound"] >= optimum - slack).all()
    assert (
        result.objective_interval[0] - slack <= optimum == pytest.approx(result.objective, rel=0.01, abs=0.01)
    )


@pytest.mark.slow
def test_the_gap_of_few_paths_is_that_of_all_scenarios():
    setting = RandomModel(7).model("sddp")._setting
    work = passes.Passes(strategy.CutStrategy(setting.program, strategy.Units(1.0)), setting.chain)
    work.everywhere()
    (exact,), by_path = work.gap(None, 0).by_path, work.gap(4000, 0).by_path
    assert by_path.mean() == pytest.approx(exact, abs=4 * by_path.std() / 4000**0.5)
    assert by_path.std() > 0.01


@pytest.mark.parametrize("method", METHODS)
def test_ullig_by_hand_is_the_built_in_contract(method):
    def contract(step):
        cash, fund, insured = step.state("cash", 1000), step.state("fund"), step.state("insured", upper=8000)
        portfolio = step.growth["cash"] * cash.before + step.growth["fund"] * fund.before
        if not step.is_end:
            step.constraint("budget", cash.after + fund.after + step.q / 0.95 * insured.after == portfolio)
            return
        surplus = portfolio + insured.before - 8000 if step.is_death else portfolio - 1000 * 1.02**step.time
        shortfall = step.variable("shortfall", lower=0)
        step.constraint("lack", shortfall >= -surplus)
        step.maximise(surplus - 9 * shortfall)

    tree, life = uneven_market(3), lt.Life(50, [0.01, 0.02, 0.015])
    terms = lt.Ullig(3, 1000, lt.Fixed(8000), lt.AnnualIncrease(0.02))
    known = lt.UlligModel(terms, life, tree, discount="short_rate").solve()
    result = by(method, lt.StepModel(contract, tree, life=life, discount="short_rate"))
    for key in ("objective", "shortfall_probability", "expected_shortfall", "value_at_risk", "cvar"):
        assert getattr(result, key) == pytest.approx(getattr(known, key), rel=1e-5), key


def annuity(step):
    step.maximise(100 * step.is_death + 10 * step.is_lapse + (not step.is_end))


@pytest.mark.parametrize("method", METHODS)
def test_events_and_discounting_by_hand(method):
    """Half-year steps. The third is a certain death, so the fourth never comes."""
    lattice, life = lt.Lattice([{"x": [1, 2]}] * 4, step=[0.5, 0.5, 1, 1]), lt.Life(60, [0.19, 1])
    result = by(method, lt.StepModel(annuity, lattice, life=life, discount=0.21, lapse=[0.36, 0]))
    step = 100 * 0.1 + 10 * 0.9 * 0.2 + 0.72
    assert result.objective == pytest.approx(1 + step / 1.1 + 0.72 * step / 1.21 + 0.72**2 * 100 / 1.21**2)


@pytest.mark.parametrize("method", METHODS)
def test_any_tree_with_early_leaves(method):
    def selling(step):
        stock, sold = step.state("stock", 1), step.variable("sold")
        step.constraint("left", (0 if step.is_end else stock.after) + sold == stock.before)
        step.maximise(step.data["price"] * sold)

    tree = lt.Tree(
        [-1, 0, 0, 2, 2], [1, 0.4, 0.6, 0.5, 0.5], {"price": [4, 1, 5, 2, 12], "label": list("abcde")}
    )
    result = by(method, lt.StepModel(selling, tree))
    assert result.objective == pytest.approx(0.4 * 1 + 0.6 * 7)
    assert result.decision(1, {"stock": 1}, node=1) == pytest.approx({"stock": 1, "sold": 0})
    assert by(method, lt.StepModel(selling, tree, term=1)).objective == pytest.approx(4)


@pytest.mark.parametrize("method", METHODS)
def test_indexed_components_bounds_by_data_and_states_that_are_skipped(method):
    def shop(step):
        if step.stage in (0, 2):
            box = step.state("box", start=3)
            step.constraint("keep", box.after == box.before)
            step.maximise(box.before)
        if step.stage == 1:
            block = step.pyomo
            block.sold = pyo.Var([1, 2], bounds=(0, step.data["demand"]))
            block.fixed = pyo.Var(initialize=2)
            block.fixed.fix()
            block.room = pyo.Constraint(expr=pyo.inequality(0, block.sold[1] + block.sold[2], 5))
            name = step.variable("name", upper=pyo.sqrt(step.data["demand"]))  # which Pyomo keeps for itself
            step.maximise(block.fixed * block.sold[1] + block.sold[2] + name)

    result = by(method, lt.StepModel(shop, lt.Lattice([{"demand": [1, 4]}] * 2)))
    assert result.objective == pytest.approx(3 + ((2 + 1 + 1) + (8 + 1 + 2)) / 2 + 3)


def test_integers_take_the_tree_and_refuse_sddp():
    def crates(step):
        stock = step.state("stock")
        if step.is_first:
            bought = step.variable("crates", integer=True)
            step.constraint("filled", stock.after == 7000 * bought)
            step.minimise(7000 * bought)
        else:
            step.minimise(3 * step.variable("lack", lower=step.data["demand"] - stock.before, upper=None))
            step.constraint("no_gain", step.pyomo.lack >= 0)

    model = lt.StepModel(crates, lt.Lattice([{"demand": [5000, 18_000]}]))
    result = model.solve()
    assert (result.objective, result.first_decision["crates"], result.out_of_sample) == (
        pytest.approx(20_000),
        2,
        None,
    )
    with pytest.raises(lt.InputError, match="'crates' is an integer, which needs the whole tree"):
        by("sddp", model)
    with pytest.raises(lt.InputError, match="read `by_node`"):
        result.decision(0)


@pytest.mark.parametrize("method", METHODS)
def test_a_step_that_alone_is_unbounded(method):
    """Borrowing pays now, and only what follows limits it."""

    def borrower(step):
        if step.is_first:
            step.maximise(step.state("debt").after)
        elif step.is_last:
            debt = step.state("debt")
            late = step.variable("late", lower=debt.before - step.data["income"])
            step.constraint("at_least", late >= 0)
            step.minimise(0.5 * debt.before + 3 * late)

    assert by(
        method, lt.StepModel(borrower, lt.Lattice([{"income": [700, 2000]}] * 3))
    ).objective == pytest.approx(350)


@pytest.mark.slow
def test_withdrawals_at_the_fair_charge_are_worth_nothing():
    """A separate recursion makes 0.9241% fair. The fund's drift is the force of interest."""

    def contract(step, charge=0.009241):
        account, shortfall = step.state("account", start=100), step.variable("shortfall")
        left, drawn = (1, 0) if step.is_first else (math.exp(-charge), 10)
        grown = step.growth["fund"] * account.before
        step.constraint("balance", account.after == left * grown - drawn + shortfall)
        step.maximise((1 - left) * grown - shortfall)

    rate = math.expm1(0.05)
    result = lt.StepModel(contract, lt.Market(lt.Lognormal(0.05, 0.2), rate), term=10, discount=rate).solve()
    low, high = result.out_of_sample["objective_interval"]
    assert result.solver.bound == pytest.approx(0, abs=0.1) and low < 0 < high < low + 0.4


@pytest.mark.slow
def test_a_step_too_wide_for_bunching():
    def store(step):
        stock = step.state("stock", 50)
        offers = [step.variable(f"offer_{each}", upper=1) for each in range(150)]
        step.constraint("left", stock.after + sum(offers) == stock.before)
        level = 1 if step.is_first else step.data["level"]
        step.maximise(sum(level / (1 + number) * each for number, each in enumerate(offers)))

    model = lt.StepModel(store, lt.Lattice([{"level": [0.5, 2]}] * 3, [[0.7, 0.3]] * 3))
    assert by("sddp", model).objective == pytest.approx(by("general", model).objective, rel=1e-6)


def buying_income(step):
    """The price of a perpetuity follows the rate, so data multiply a decision, and no two paths share a program."""
    cash, income = step.state("cash", 100), step.state("income")
    wealth = step.growth["cash"] * cash.before + income.before
    if step.is_last:
        step.maximise(wealth + 20 * income.before)
        return
    bought = step.variable("bought")
    step.constraint("income", income.after == income.before + bought)
    step.constraint("budget", cash.after + bought / (0.01 + abs(step.rate)) == wealth)


@pytest.mark.slow
def test_a_random_rate_sampled_listed_and_on_paths(monkeypatch):
    market = lt.Market(lt.Discrete([-0.1, 0.2], [0.5, 0.5]), lt.Vasicek(0.04, 0.04, 0.2, 0.01))
    model = lt.StepModel(
        buying_income, market, 4, solver=lt.SolverOptions("sddp"), validation=lt.ValidationOptions(2000)
    )
    listed = by("sddp", model)
    monkeypatch.setattr(chain.Chain, "can_be_listed", False)
    sampled = model.solve()
    assert sampled.objective == pytest.approx(listed.objective, rel=1e-3) and sampled.solver.optimal
    assert sampled.out_of_sample["objective"] == pytest.approx(listed.objective, rel=0.02)


def test_a_plain_sample_overrules_passes_that_it_contradicts():
    passed = Convergence(*np.array([[10.0], [9.9], [0.05]]), scale=10, stopped_by=None)
    assert passed.held_against([9, 11]).interval == pytest.approx([9.85, 9.95])
    overruled = passed.held_against([6, 7])
    assert overruled.interval == [6, 7] and "up to 3.5 better" in overruled.warnings()[0]


@pytest.mark.slow
def test_the_answer_does_not_depend_on_the_cores(monkeypatch):
    def figures(cores):
        monkeypatch.setattr("lifetree.machine.cores", lambda: cores)
        monkeypatch.setattr(strategy, "cores", lambda: cores)
        market = lt.Market(lt.Lognormal(0.06, 0.17), lt.Vasicek(0.03, 0.03, 0.2, 0.005), [5] * 5)
        model = replace(
            lt.load_script(Path(__file__).parents[3] / "models" / "pension_fund.py"),
            uncertainty=market,
            term=4,
        )
        result = replace(
            model, solver=lt.SolverOptions("sddp"), validation=lt.ValidationOptions(2000)
        ).solve()
        return result.by_pass.to_dict(), result.out_of_sample["objective"], result.first_decision

    assert figures(1) == figures(5)


@pytest.mark.parametrize("ending", ["mps", "lp"])
@pytest.mark.parametrize("seed", [0, 3])
def test_an_exported_file_has_the_optimum(tmp_path, ending, seed):
    case, highs = RandomModel(seed, unit=100), highspy.Highs()
    case.model("auto").export(path := tmp_path / f"a.{ending}")
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() * (-1 if ending == "mps" else 1) == pytest.approx(
        case.optimum(), rel=1e-6
    )
    assert "stock_0" in path.read_text()
