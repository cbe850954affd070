"""What a newcomer gets wrong, and what they are told."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import lifetree as lt

LATTICE = lt.Lattice([{"growth": [1.2, 0.7]}] * 3)
MARKET = lt.Market(lt.Lognormal(0.06, 0.2), 0.02, [3, 3, 3])


def solved(function, method="auto", uncertainty=LATTICE, **options):
    return lt.StepModel(function, uncertainty, solver=lt.SolverOptions(method), **options).solve()


def drawing(step, income=30):
    account = step.state("account", start=100)
    grown = account.before if step.is_first else step.data["growth"] * account.before - income
    step.constraint("balance", account.after == grown)
    step.constraint("harmless", account.after <= 1000)


@pytest.mark.parametrize("method", ["general", "sddp"])
def test_an_infeasible_step_names_its_date_its_state_and_its_constraints(method):
    with pytest.raises(lt.SolveError) as error:
        solved(drawing, method)
    assert (
        "at year 2 (stage 2), with account = 40 coming in and data.growth = 0.7, no decision meets 'balance' and "
        "account >= 0. No earlier decisions"
    ) in str(error.value)


@pytest.mark.parametrize("method", ["general", "sddp"])
def test_an_infeasible_death_is_named(method):
    def insured(step):
        drawing(step, income=0)
        if step.is_death:
            step.constraint("benefit", step.state("account").after >= 200)

    with pytest.raises(lt.SolveError, match=r"year 1 .*, on a death, .*'balance' and 'benefit'"):
        solved(insured, method, life=lt.Life(40, [0.01] * 3))


@pytest.mark.parametrize("method", ["general", "sddp"])
def test_a_state_that_nothing_ties_down_is_named(method):
    def forgetful(step):
        wealth, spare = step.state("wealth"), step.variable("spare", upper=1)
        step.maximise(spare + int(step.is_last) * wealth.before)

    with pytest.raises(lt.SolveError, match=r"unbounded: at year 2 .* through 'wealth'\. Add the constraint"):
        solved(forgetful, method)


def test_paths_that_leave_no_decision_are_counted_and_named():
    def bold(step):
        cash, fund = step.state("cash", 100), step.state("fund")
        wealth = step.growth["cash"] * cash.before + step.growth["fund"] * fund.before
        step.constraint("budget", cash.after + fund.after == wealth)
        step.constraint("floor", cash.after + fund.after >= 90)
        step.maximise(int(step.is_last) * wealth)

    result = solved(bold, uncertainty=MARKET, term=1, validation=lt.ValidationOptions(4000))
    share = result.first_decision["fund"] / 100
    limit = math.log((0.9 - 1.02 * (1 - share)) / share)
    chance = (1 + math.erf((limit - 0.04) / 0.2 / 2**0.5)) / 2
    assert result.out_of_sample["infeasible_probability"] == pytest.approx(chance, abs=0.015)
    assert any(
        "no decision meets 'budget' and 'floor'" in each and "too good" in each for each in result.warnings
    )
    with pytest.raises(lt.SolveError, match="'budget' and 'floor'"):
        result.decision(1, {"cash": 0, "fund": 100}, growth={"fund": 0.5})


def leaking(step, seen={}):  # noqa: B006
    seen.setdefault("first", step.variable("x"))
    step.constraint("old", seen["first"] <= 1)


def with_objective(step):
    step.pyomo.goal = pyo.Objective(expr=step.variable("x"))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (
            lambda s: s.variable("x") if s.growth["fund"] > 1 else 0,
            r"test_errors.py: line \d+: .*needs a number.*Branch only",
        ),
        (lambda s: max(s.variable("x"), 0), "a variable that is at least both"),
        (lambda s: math.exp(s.rate), "Take exp, log and sqrt from pyomo"),
        (lambda s: np.log(s.rate), "Take exp, log and sqrt from pyomo"),
        (lambda s: pyo.value(s.rate), "have no value in it"),
        (
            lambda s: s.constraint("c", s.variable("x") * s.state("y").before <= 1),
            "'c' is not linear in 'x' and 'y.before'",
        ),
        (lambda s: s.maximise(s.variable("x") ** 0.5), "the objective is not linear in 'x'"),
        (lambda s: s.constraint("c", s.variable("x") < 1), "'c' is strict"),
        (lambda s: s.constraint("c", s.variable("x") + 1), "'c' is no relation"),
        (lambda s: s.constraint("c", s.stage > 5), "never holds"),
        (lambda s: s.constraint("c", s.variable("x") <= math.nan), "nan; give a finite one"),
        (
            lambda s: s.constraint("c", s.variable("x") <= 1 / (s.growth["fund"] - 1)),
            "'c' has a coefficient that is no finite",
        ),
        (lambda s: s.maximise(s.state("x")), "use its .before or its .after"),
        (lambda s: 2 * s.state("x"), r"TypeError.*Use a state's .before"),
        (lambda s: s.is_last * s.variable("x"), r"wrap them in int\(\)"),
        (lambda s: s.maximise("x"), "is of type str"),
        (lambda s: [s.variable("x"), s.state("x")], "a variable or a state 'x' already"),
        (lambda s: [s.record("x", 1), s.record("x", 2)], "a record 'x' already"),
        (lambda s: [s.constraint("c", x <= 1) for x in [s.variable("x")] * 2], "a constraint 'c' already"),
        (lambda s: s.variable("x", upper=-1), "By default `lower` is 0"),
        (lambda s: s.growth["fnud"], "Did you mean 'fund'"),
        (lambda s: s.data["fund"], "A market's numbers are step.growth"),
        (lambda s: 1 / (s.stage - 2), r"at year 2 \(stage 2\), ZeroDivisionError"),
        (leaking, "uses 'x' of another step"),
        (with_objective, "use step.maximise"),
    ],
)
def test_a_fault_in_the_function(function, message, capfd):
    with pytest.raises(lt.InputError, match=message):
        solved(function, uncertainty=MARKET)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("function", "message"),
    [(lambda s: s.data["growth"], "branch on step.is_first"), (lambda s: s.rate, "needs a Market")],
)
def test_what_a_lattice_does_not_have(function, message):
    with pytest.raises(lt.InputError, match=message):
        solved(function)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"function": 3}, "function: is 3; give a function"),
        ({"function": lambda step, size: 0}, "parameters.size: has no value"),
        ({"parameters": {"incme": 1}}, "parameters.incme: unknown key. Did you mean 'income'"),
        ({"uncertainty": [1]}, "give a lifetree.Market or lifetree.Lattice or lifetree.Tree"),
        ({"uncertainty": lt.Market(lt.Lognormal(0.06, 0.2), 0.02)}, "term: is missing"),
        ({"term": 7}, "term: is 7, when there is no stage; the nearest is 3"),
        ({"life": lt.Life(40, [0.01])}, "life"),
        ({"discount": "short_rate"}, "needs a Market or a MarketTree"),
        ({"lapse": 5}, "Write 0.05 for 5%"),
        ({"solver": lt.SolverOptions("dual")}, "solver.method: 'dual' is not known"),
        ({"validation": lt.ValidationOptions(source=MARKET)}, "validation.source: has market paths"),
    ],
)
def test_inputs_that_do_not_fit(inputs, message):
    with pytest.raises(lt.InputError, match=message):
        lt.StepModel(**{"function": drawing, "uncertainty": LATTICE, **inputs})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([{"a": [1]}], "stages: give a list with a dict"),
        ([[[1, 2]]], r"stages\[0\]: give a dict of lists"),
        ([[{"a": [1, 2], "b": [1]}]], r"stages\[0\].b: has 1 entries, but 'a' has 2"),
        ([[{"a": [1, math.nan]}]], r"stages\[0\].a\[1\]: is nan"),
        ([[{"a": [1, 2]}] * 3, [0.5, 0.5]], "for each of the 3 stages"),
        ([[{"a": [1, 2]}] * 2, [0.5, 0.5]], r"chances\[0\]: give a list of 2 chances"),
        ([[{"a": [1, 2]}] * 2, [None, [[0.5, 0.5], [0.6, 0.6]]]], r"chances\[1\]: row 1 sums to 1.2"),
        ([[{"a": [1, 2]}], [[1.5, -0.5]]], "has -0.5"),
    ],
)
def test_a_lattice_that_does_not_fit(arguments, message):
    with pytest.raises(lt.InputError, match=message):
        lt.Lattice(*arguments)


def test_a_tree_that_is_too_large_points_to_sddp():
    with pytest.raises(lt.InputError, match=r"2,199,023,255,551 nodes.*the method 'sddp'"):
        solved(drawing, "general", lt.Lattice([{"growth": [1.2, 1.1]}] * 40))
