"""The risk-averse objective on every route, against a second statement, closed forms and continuous time."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize_scalar
from second_statement import optimum_by_linprog, power_utility
from uneven import model_with_options, random_model

import lifetree as lt
from lifetree import continuous
from lifetree.models.ullig.step.data import StepData

NO_TRIAL = lt.ValidationOptions(paths=0)


def saver(term, aversion, guarantee=1.0, **market):
    """10,000 paid once, by a client who does not die."""
    return lt.UlligModel(
        lt.Ullig(term, 10_000, lt.Portfolio(0), lt.Contributions(guarantee)),
        lt.Life(40, [0] * term),
        lt.Market(**{"fund": lt.Lognormal(0.06, 0.17), "rate": 0.03, **market}),
        risk_aversion=aversion,
        validation=NO_TRIAL,
    )


@pytest.mark.parametrize("aversion", [0.5, 1, 1 + 1e-9, 4])
def test_one_step_by_hand(aversion):
    returns, chances = np.array([-0.3, 0.05, 0.4]), np.array([0.15, 0.5, 0.35])

    def loss(share):
        surplus = 10_000 * (1.03 + share * (returns - 0.03)) - 9000
        gain = power_utility(np.maximum(surplus, 0), 10_000, round(aversion, 6))
        return -chances @ (gain + 1.2 * np.minimum(surplus, 0))

    best = minimize_scalar(loss, bounds=(0, 1), method="bounded", options={"xatol": 1e-10})
    result = replace(saver(1, aversion, 0.9, fund=lt.Discrete(returns, chances)), penalty=1.2).solve()
    assert result.objective == pytest.approx(-best.fun, abs=0.01)
    assert result.first_decision["fund"] == pytest.approx(10_000 * best.x, abs=100)
    assert result.solver.optimal and result.solver.bound >= -best.fun


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_every_route_on_a_tree_finds_what_a_second_statement_finds(seed):
    method = ["dual", "general", "subtrees", "sddp"][seed % 4]
    model = replace(model_with_options(seed, method), risk_aversion=[0.5, 1, 3, 8, 2][seed % 5])
    model = replace(model, investment=replace(model.investment, matching_bond=seed % 3 == 0))
    result, best, paid = model.solve(), optimum_by_linprog(model), model.money_unit
    # SDDP's tangents cannot move, and its bound says what that costs.
    assert result.objective == pytest.approx(best, abs=(2e-4 if method == "sddp" else 1e-6) * paid)
    assert result.solver.bound >= best - 2e-7 * paid


@pytest.mark.slow
def test_with_a_limit_on_the_cvar():
    model = replace(random_model(5, guarantee=0.0), risk_aversion=2, penalty=1.5, risk_level=0.9)
    model = replace(model, limits=lt.RiskLimits(cvar=0.8 * model.solve().cvar))
    result = model.solve()
    assert result.objective == pytest.approx(optimum_by_linprog(model), abs=1e-6 * model.money_unit)
    assert result.cvar == pytest.approx(model.limits.cvar) and result.limits["cvar"]["shadow_price"] > 0


@pytest.mark.slow
@pytest.mark.parametrize("count_cover", [True, False])
def test_backwards_and_by_sddp_as_on_the_tree(count_cover):
    contract = lt.Ullig(
        3, 1000, lt.Portfolio(4000), lt.AnnualIncrease(0.005), 500, tax_rate=0.2, lapse=lt.Lapse(0.1, 0.03, 1)
    )
    market = lt.Market(lt.Discrete([-0.25, 0.04, 0.3], [0.2, 0.45, 0.35]), 0.03)
    model = lt.UlligModel(
        contract, lt.Life(60, [0.02, 0.03, 0.04]), market, 4, 0.03, count_cover=count_cover, risk_aversion=3
    )
    tree, backward, sddp = (
        replace(model, solver=lt.SolverOptions(each), validation=NO_TRIAL).solve()
        for each in ("dual", "backward", "sddp")
    )
    assert backward.objective == pytest.approx(tree.objective, abs=0.01)
    assert backward.first_decision == pytest.approx(tree.first_decision, abs=5)
    assert sddp.objective == pytest.approx(tree.objective, abs=1) and sddp.solver.bound >= tree.objective


@pytest.mark.slow
def test_highs_would_notice_a_wrong_utility_in_the_compiled_step(monkeypatch):
    true = StepData.in_money
    monkeypatch.setattr(StepData, "in_money", lambda *given: true(*given)._replace(risk_aversion=2.9))
    with pytest.raises(lt.SolveError, match="HiGHS"):
        saver(2, 3).solve()


@pytest.mark.slow
@pytest.mark.parametrize("aversion", [2, 5, 10])
def test_far_above_the_guarantee_it_holds_samuelsons_constant_share(aversion):
    """Where the utility is flattest, any share is nearly as good, and yet the right one must be held."""
    scores, weights = np.polynomial.hermite_e.hermegauss(40)
    excess = np.exp(0.06 - 0.17**2 / 2 + 0.17 * scores) - 1.03
    share = minimize_scalar(
        lambda share: weights @ (1.03 + share * excess) ** (1 - aversion), bounds=(0, 1), method="bounded"
    ).x
    result = saver(20, aversion).solve()
    for time in (5, 12, 19):
        for wealth in (30_000, 100_000, 10_000_000):
            assert result.decision(time, wealth)["fund"] / wealth == pytest.approx(share, abs=0.04)


def continuous_time(model, market):
    """The objective of the best strategy that never falls short."""
    contract = continuous.Endowment(model.contract.term, 10_000, guarantee=10_000)
    best = continuous.GuaranteedInvestmentModel(
        contract, model.life, market, lt.Preferences(model.risk_aversion)
    ).solve()
    return power_utility(best.survivor_certainty_equivalent - 10_000, 10_000, model.risk_aversion)


@pytest.mark.slow
def test_short_steps_and_a_high_penalty_approach_the_continuous_time_guarantee():
    """Merton's share is 53%, so the continuous strategy never borrows."""
    model = replace(saver(5, 2, rate=0.02, fund=lt.Lognormal(0.0504, 0.17)), penalty=300)
    best = continuous_time(model, continuous.BlackScholes(np.log(1.02), model.market.fund))
    yearly, quarterly, monthly = (
        best - replace(model, market=replace(model.market, step=step)).solve().objective
        for step in (1, 1 / 4, 1 / 12)
    )
    assert yearly > quarterly > monthly > 0
    assert monthly < 0.25 * yearly and monthly < 0.01 * best


@pytest.mark.slow
def test_thirty_years_of_premiums_glide_out_of_the_fund():
    """The figures of a separate dynamic program."""
    contract = lt.Ullig(30, 2000, lt.Portfolio(0), lt.AnnualIncrease(0.01), 2000, management_charge=0.0075)
    market = lt.Market(lt.Lognormal(0.07, 0.17), 0.03)
    result = lt.UlligModel(contract, lt.Life(45, [0] * 30), market, 10, 0.03, risk_aversion=3).solve()
    assert result.objective == pytest.approx(7444, abs=50)
    assert result.out_of_sample["shortfall_probability"] == pytest.approx(0.007, abs=0.003)
    assert result.validation.maturity_quantiles.loc["benefit", "median"] == pytest.approx(117_000, rel=0.02)
    means = result.validation.policy_by_year
    assert (means["fund"] / means["wealth"]).iloc[[0, -1]].tolist() == pytest.approx([1, 0.42], abs=0.04)


def test_a_rule_is_judged_by_the_same_objective():
    model = saver(1, 3, 0.9, fund=lt.Discrete([-0.2, 0.3], [0.5, 0.5]))
    result = replace(model, strategy=lt.FixedMix({"fund": 1})).solve()
    assert result.objective == pytest.approx(0.5 * -10 * 1000 + 0.5 * power_utility(4000, 10_000, 3))


@pytest.mark.slow
def test_a_changed_pyomo_model_keeps_its_tangents_and_says_what_they_cost(tmp_path):
    model = replace(random_model(3, guarantee=0.0), risk_aversion=3)
    best, program = model.solve(), model.pyomo
    assert model.solve().objective == pytest.approx(best.objective, abs=1e-6)
    program.idle = pyo.Constraint(expr=program.fund[0] <= 10)
    changed = model.solve()
    assert changed.objective <= best.objective + 1e-3 <= changed.solver.bound
    assert changed.solver.gap < 1e-3 * model.money_unit
    assert any("tangents" in each for each in changed.warnings)
    with pytest.warns(lt.LifetreeWarning, match="tangents"):
        model.export(tmp_path / "program.lp")


@pytest.mark.slow
def test_foresight_is_worth_what_each_scenario_alone_gives():
    model = saver(2, 3, fund=lt.Discrete([-0.2, 0.3], [0.4, 0.6]))
    result = model.solve()
    growth, chance = np.outer(*[[1.03, 1.3]] * 2).ravel(), np.outer(*[[0.4, 0.6]] * 2).ravel()
    foresight = chance @ power_utility(10_000 * (growth - 1), 10_000, 3)
    assert lt.diagnose(result).value_of_perfect_information == pytest.approx(
        foresight - result.objective, abs=0.02
    )


@pytest.mark.slow
def test_an_extension_sees_none_of_it():
    def at_most_a_tenth(step):
        if not step.is_end:
            step.constraint("tenth", step.state("fund").after <= step.state("cash").after / 9)

    model = saver(3, 3, branching=[4, 4, 4])
    capped = replace(model, investment=lt.Investment(max_fund_share=0.1)).solve()
    extended = replace(model, extension=at_most_a_tenth).solve()
    assert extended.objective == pytest.approx(capped.objective, abs=0.01)
    assert extended.to_dict()["totals"] == {} and extended.by_date.empty


@pytest.mark.parametrize("aversion", [-1, 11, "3", True])
def test_bad_input(aversion):
    with pytest.raises(lt.InputError, match=r"objective\.risk_aversion"):
        saver(1, aversion)
