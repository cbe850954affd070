"""ULLIG by SDDP, and extensions, against the tree, the compiled route and a second statement."""

from dataclasses import replace

import numpy as np
import pytest
from second_statement import optimum_by_linprog
from uneven import model_with_options

import lifetree as lt
from lifetree.models.ullig.routes.choice import chosen_method

LIFE = lt.Life(60, [0.02, 0.03, 0.01] * 14)
FUND = lt.Discrete([-0.2, 0.04, 0.35], [0.25, 0.45, 0.3])
FEW_PATHS = lt.ValidationOptions(1000)
CONTRACT = lt.Ullig(3, 1000, lt.Fixed(4000), lt.AnnualIncrease(0.01), premium=500)
MODEL = lt.UlligModel(CONTRACT, LIFE, lt.Market(FUND, 0.02), 4, 0.03, count_cover=False, validation=FEW_PATHS)


def by(method, model):
    return replace(model, solver=lt.SolverOptions(method)).solve()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_on_uneven_trees_with_every_option(seed):
    model = model_with_options(seed, "sddp")
    result, optimum = model.solve(), optimum_by_linprog(model)
    assert (result.objective, result.solver.bound) == pytest.approx(
        [optimum] * 2, abs=1e-5 * model.money_unit
    )


CONTRACTS = {
    "a ratchet of the fund": {"guarantee": lt.Ratchet(0.9, 0.8)},
    "two of the portfolio": {
        "guarantee": lt.Ratchet(0.9, 0.9, "portfolio"),
        "death_benefit": lt.Ratchet(1.5, 1, "portfolio"),
    },
    "a high-water mark": {"guarantee": lt.HighWater(0.9, 1, 0.85), "premium": 0},
    "yield to maturity": {"guarantee": lt.YieldToMaturity(0.01, 0.9), "premium": 0},
    "a death benefit that follows the fund": {"death_benefit": [lt.FundLinked(2500, 9), lt.Ratchet(2, 2)]},
    "lapse": {"lapse": lt.Lapse(0.1, 0.03, 2, lt.Ratchet(0.8, 0.7)), "tax_rate": 0.2, "annual_fee": 0.01},
    "premiums inside the steps": {
        "deposit": 5,
        "premiums_per_year": 4,
        "guarantee": lt.Ratchet(0.9, 0.8),
        "management_charge": 0.01,
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CONTRACTS)
def test_a_lattice_that_carries_the_state_agrees_with_the_tree(name):
    investment = lt.Investment(transaction_cost=0.01, max_fund_share=0.9, fund_charges={"fund": 0.01})
    model = replace(MODEL, contract=replace(CONTRACT, **CONTRACTS[name]), investment=investment)
    result, known = by("sddp", model), by("general", model)
    assert result.solver.bound == pytest.approx(known.objective, abs=1e-5 * model.money_unit)
    low, high = result.to_dict()["objective_interval"]
    assert 2 * low - high - 0.01 <= known.objective <= 2 * high - low + 0.01
    assert result.out_of_sample["objective"] == pytest.approx(known.out_of_sample["objective"], abs=0.01)


@pytest.mark.slow
def test_a_contract_in_force_with_long_steps():
    contract = replace(CONTRACT, term=7, guarantee=lt.Ratchet(0.9, 0.8))
    market = lt.Market(lt.Lognormal(0.06, 0.2), 0.02, [4, 3, 3], step=[0.5, 2, 2])
    model = replace(MODEL, contract=contract, market=market, in_force=lt.InForce(2.5, 2300, 2000, 2400))
    assert by("sddp", model).solver.bound == pytest.approx(by("general", model).objective, abs=0.05)


@pytest.mark.slow
def test_a_random_rate_agrees_with_the_compiled_route():
    market = lt.Market(lt.Lognormal(0.06, 0.2), lt.Vasicek(0.02, 0.03, 0.3, 0.01), [6] * 5, -0.3)
    model = replace(MODEL, contract=replace(CONTRACT, term=5), market=market, discount="short_rate")
    result, compiled = by("sddp", model), by("backward", model)
    assert compiled.objective <= result.solver.bound <= compiled.objective + 0.005 * model.money_unit
    assert result.to_dict()["objective_interval"][0] <= compiled.solver.bound
    assert result.decision(4, 3300, 0.04) == pytest.approx(compiled.decision(4, 3300, 0.04), abs=60)


def capped(step, share=0.4):
    if not step.is_end:
        cash, fund = step.state("cash").after, step.state("fund").after
        step.constraint("cap", fund <= share * (cash + fund))


@pytest.mark.slow
@pytest.mark.parametrize("branching", [None, [4, 4, 4]])
def test_an_extension_says_what_a_built_in_limit_says(branching):
    market = lt.Market(lt.Lognormal(0.08, 0.15), 0.02, branching)
    result = replace(MODEL, market=market, extension=capped).solve()
    known = replace(MODEL, market=market, investment=lt.Investment(max_fund_share=0.4)).solve()
    assert result.solver.method == ("general" if branching else "sddp")
    assert result.solver.bound == pytest.approx(known.objective, abs=0.002 * MODEL.money_unit)
    held = result.validation._ledger.held
    assert (held.funds[0] <= 0.4 * held.assets.sum(axis=0) + 1e-4).all() and not any(
        "may break" in each for each in result.warnings
    )


def with_a_budget(step, budget=900, rent=0.01):
    """Only so much may ever be held in the fund, summed over the years, and each unit costs a rent."""
    used, held = step.state("used", upper=budget), 0 if step.is_end else step.state("fund").after
    step.constraint("counted", used.after == used.before + held)
    step.minimise(rent * held + 7 * step.is_death)


@pytest.mark.slow
def test_states_and_rewards_of_an_extension_agree_with_a_changed_pyomo_model():
    import pyomo.environ as pyo

    plain, tree = replace(MODEL), MODEL.product_tree
    program, unit, weight = plain.pyomo, plain.money_unit, tree.path_probability / 1.03**tree.stage
    used = {-1: 0}
    for node in program.fund:
        used[node] = used[tree.parent[node]] + program.fund[node]
    program.used = pyo.Constraint(list(program.fund), rule=lambda _, node: used[node] <= 900 / unit)
    program.objective.expr -= 0.01 * sum(weight[node] * each for node, each in program.fund.items())
    optimum = unit * plain._statement.program.solve() - 7 * weight[tree.values["alive"] == 0].sum()
    for method in ("general", "sddp"):
        result = by(method, replace(MODEL, extension=with_a_budget))
        assert (result.objective, result.solver.bound) == pytest.approx([optimum] * 2, abs=1e-3)
        low, high = result.out_of_sample["objective_interval"]
        assert low < optimum < high and result.by_date.loc["used", "p95"].max() <= 900
    assert result.decision(1, 1500, used=850)["fund"] <= 50 + 1e-6
    with pytest.raises(lt.InputError, match="needs the state used"):
        result.decision(1, 1500)


@pytest.mark.slow
def test_an_extension_holds_in_studies_valuations_and_saved_results(tmp_path):
    def as_built_in(share):
        return replace(
            model,
            extension=None,
            investment=lt.Investment(max_fund_share=share),
            solver=lt.SolverOptions("backward"),
        )

    model = replace(MODEL, extension=capped, valuation=lt.ValuationOptions(paths=500, fair_charge=False))
    table = lt.sweep(model, {"parameters.share": [0.1, 0.3]}).table
    assert table["objective"].tolist() == pytest.approx(
        [as_built_in(each).solve().objective for each in (0.1, 0.3)], abs=1e-3
    )
    costs = [lt.value(each).to_dict()["guarantee_cost"] for each in (model, as_built_in(0.4))]
    assert costs[0] == pytest.approx(costs[1], abs=1e-3)
    (result := model.solve()).save(tmp_path / "a")
    loaded = lt.load_result(tmp_path / "a")
    assert loaded.decision(1, 1600) == pytest.approx(result.decision(1, 1600))
    assert lt.validate(loaded).out_of_sample["objective"] == pytest.approx(result.out_of_sample["objective"])


def test_an_extension_that_cannot_hold_is_named():
    def impossible(step):
        if step.stage == 1 and not step.is_end:
            step.constraint("reserve", step.state("cash").after >= 9000)

    for method in ("general", "sddp"):
        with pytest.raises(lt.SolveError, match=r"infeasible: at year 1 .*'budget'.*'reserve'"):
            by(method, replace(MODEL, extension=impossible))


def test_with_risk_limits_an_extension_holds_on_the_tree_only_and_says_so():
    result = replace(MODEL, extension=capped, limits=lt.RiskLimits(cvar=5000)).solve()
    assert result.solver.method == "general" and any(
        "hold on the tree only" in each for each in result.warnings
    )


def test_what_the_compiled_route_cannot_take_goes_to_sddp():
    contract = replace(CONTRACT, term=30, **CONTRACTS["two of the portfolio"])
    assert chosen_method(replace(MODEL, contract=contract)._setting) == "sddp"


LONG = replace(MODEL, contract=replace(CONTRACT, term=30))


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: LONG.pyomo, "an `extension`, which takes any term"),
        (lambda: by("backward", replace(LONG, extension=capped)), "cannot take an extension"),
        (
            lambda: replace(LONG, extension=capped, limits=lt.RiskLimits(cvar=1)).solve(),
            "SDDP, cannot take risk limits",
        ),
        (
            lambda: by("sddp", replace(LONG, contract=replace(CONTRACT, guarantee=np.max))),
            r"not linear .*contract.guarantee",
        ),
        (lambda: replace(MODEL, extension=capped, strategy=lt.FixedMix({})), "a given one would not keep it"),
        (lambda: replace(MODEL, parameters={"a": 1}), "those of an `extension`"),
        (
            lambda: replace(MODEL, extension=lambda step: step.variable("cover")).solve(),
            "use step.pyomo.cover",
        ),
        (lambda: lt.diagnose(replace(MODEL, extension=capped).solve()), "which a rule does not keep"),
    ],
)
def test_refusals(work, message):
    with pytest.raises(lt.InputError, match=message):
        work()
