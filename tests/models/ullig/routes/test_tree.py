import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from second_statement import optimum_by_linprog
from uneven import random_model

import lifetree as lt
from lifetree.models.ullig.model import solve_after
from lifetree.solvers import scaled, subtrees

seeds = st.integers(0, 10_000)
ROUTES = ("general", "dual", "subtrees")


def assert_same_figures(found, wanted):
    found, wanted = found._ledger, wanted._ledger
    assert found.objective == pytest.approx(wanted.objective, abs=1e-5)
    assert found.expected_shortfall == pytest.approx(wanted.expected_shortfall, abs=1e-5)
    assert found.shortfall_probability == pytest.approx(wanted.shortfall_probability, rel=1e-7, abs=1e-14)
    assert found.death_shortfall_probability == pytest.approx(
        wanted.death_shortfall_probability, rel=1e-7, abs=1e-16
    )


@given(seeds, st.integers(1, 3), st.sampled_from(ROUTES))
def test_optimum_equals_an_independent_statement(seed, depth, method):
    model = random_model(seed, depth=depth, method=method)
    result, optimum = model.solve(), optimum_by_linprog(model)
    assert result.objective == pytest.approx(optimum, abs=1e-5)
    assert result.solver.bound == pytest.approx(optimum, abs=1e-4)


@pytest.mark.slow
@given(seeds, st.sampled_from([0.05, 1e-4]))
def test_routes_agree_also_on_rare_nodes(seed, rarest):
    general, *others = (
        random_model(seed, depth=4, rarest=rarest, method=method).solve() for method in ROUTES
    )
    for other in others:
        assert_same_figures(other, general)


@pytest.mark.parametrize("method", ROUTES)
def test_rarest_node_gets_the_policy_that_it_would_choose_alone(method):
    model = random_model(5, depth=5, most=2, rarest=1e-5, method=method)
    model = replace(
        model,
        contract=replace(model.contract, death_benefit=lt.Fixed(1500), final_year_death="death_benefit"),
    )
    model = replace(model, life=lt.Life(40, [0.001] * 5))
    result, tree = model.solve(), model.tree
    node = tree.stage_slice(4).start
    assert tree.path_probability[node] < 1e-15
    nodes = [node, tree.first_child[node], tree.first_child[node] + 1]
    last_year = lt.MarketTree(
        [-1, 0, 0], [1, *tree.probability[nodes[1:]]], {"fund": tree.fund[nodes], "rate": tree.rate[nodes]}
    )
    owed = model.contract.guarantees(tree.paths(tree.fund, 5), model.life)[0]
    contract = lt.Ullig(
        term=1, deposit=result._ledger.wealth[node], death_benefit=lt.Fixed(1500), guarantee=lt.Fixed(owed)
    )
    alone = replace(model, contract=contract, market=last_year).solve()._ledger
    assert result._ledger.held.rows[:, node] == pytest.approx(alone.held.rows[:, 0], abs=1e-5)


@given(seeds, st.sampled_from(ROUTES))
def test_every_budget_balances(seed, method):
    model = random_model(seed, method=method)
    ledger, tree, contract = model.solve()._ledger, model.tree, model.contract
    bond, fund, cover = ledger.holdings.values()
    spent = bond + fund + cover
    assert spent[0] == pytest.approx((1 - contract.initial_fee) * contract.deposit)
    for node in np.flatnonzero(tree.child_count)[1:]:
        up = tree.parent[node]
        portfolio = bond[up] * (1 + tree.rate[up]) + fund[up] * tree.fund[node] / tree.fund[up]
        assert spent[node] == pytest.approx((1 - contract.annual_fee) * (portfolio + contract.premium))
    ends = model.product_tree.child_count == 0
    assert model.product_tree.path_probability[ends].sum() == pytest.approx(1, abs=1e-12)


@given(seeds, st.sampled_from([1e-6, 7.0, 1e12]))
def test_scaling_the_money_scales_the_result(seed, scale):
    base, other = random_model(seed).solve(), random_model(seed, scale=scale).solve()
    assert other.objective / scale == pytest.approx(base.objective, abs=1e-6)
    assert other.shortfall_probability == pytest.approx(base.shortfall_probability, abs=1e-12)


@pytest.mark.slow
@given(seeds, st.sampled_from(["dual", "subtrees"]))
def test_warm_solves_equal_cold_ones_and_a_higher_guarantee_never_pays(seed, method):
    previous, solvers = None, set()
    for rate in (0.0, 0.02, 0.045):
        model = random_model(seed, guarantee=rate, method=method)
        warm = solve_after(model, previous)
        assert_same_figures(warm, model.solve())
        assert previous is None or warm.objective <= previous.objective + 1e-7
        solvers.add(warm._solution.warm.solver)
        previous = warm
    assert len(solvers) == 1


def test_a_changed_penalty_is_not_solved_from_the_old_program():
    model = random_model(3, guarantee=0.05)
    harsher = replace(model, penalty=3 * model.penalty)
    assert_same_figures(solve_after(harsher, solve_after(model)), harsher.solve())


def test_many_batches_of_subtrees_agree_with_the_whole(monkeypatch):
    monkeypatch.setattr(subtrees, "_SUBTREE_NODES", 60)
    monkeypatch.setattr(subtrees, "_BATCH_NODES", 150)
    whole, split = (random_model(8, depth=5, method=method).solve() for method in ("dual", "subtrees"))
    assert_same_figures(split, whole)


def test_time_limit_gives_the_best_policy_so_far_with_a_true_gap(monkeypatch):
    model = random_model(2, depth=5, guarantee=0.02, method="subtrees")
    optimum = model.solve().objective
    rounds = []
    monkeypatch.setattr(subtrees._log, "info", lambda message, *_: rounds.append(message.startswith("Round")))
    monkeypatch.setattr(scaled.Deadline, "passed", property(lambda _: any(rounds)))
    stopped = model.solve()
    assert not stopped.solver.optimal
    assert stopped.objective < optimum <= stopped.objective + stopped.solver.gap + 1e-9
    assert any("optimal" in warning for warning in stopped.warnings)


@pytest.mark.parametrize("method", ROUTES)
def test_a_solve_stopped_before_any_policy_is_no_result(method):
    model = replace(random_model(1, depth=5), solver=lt.SolverOptions(method, time_limit=1e-9))
    with pytest.raises(lt.SolveError, match="more time"):
        model.solve()


def test_an_added_constraint_holds_in_the_next_solve():
    model = random_model(2, guarantee=0.0)
    free = model.solve()
    limit = free.first_decision["fund"] / 2
    model.pyomo.add_component("cautious", pyomo_constraint(model.pyomo.fund[0] <= limit / model.money_unit))
    limited = model.solve()
    assert limited.solver.method == "general"
    assert limited.first_decision["fund"] == pytest.approx(limit)
    assert limited.objective < free.objective
    model.pyomo.add_component("impossible", pyomo_constraint(model.pyomo.bond[0] >= 2))
    with pytest.raises(lt.SolveError, match="no strategy meets"):
        model.solve()


def test_a_policy_that_breaks_a_budget_is_no_result():
    model = random_model(2)
    model.pyomo.budget[0].set_value(model.pyomo.bond[0] + model.pyomo.fund[0] == 5)
    model.pyomo.cover.fix(0)
    with pytest.raises(lt.SolveError, match="misses a budget"):
        model.solve()


def pyomo_constraint(expression):
    from pyomo.environ import Constraint

    return Constraint(expr=expression)


def test_a_warm_result_can_leave_the_process():
    result = solve_after(random_model(4))
    assert pickle.loads(pickle.dumps(result)).objective == result.objective


def test_a_huge_tree_is_refused_before_it_is_built():
    contract = lt.Ullig(
        term=12, deposit=1, premium=1, death_benefit=lt.Fixed(2), guarantee=lt.YieldToMaturity(rate=0.01)
    )
    market = lt.Market(fund=lt.Lognormal(0.07, 0.18), rate=0.03, branching=[10] * 12)
    with pytest.raises(lt.InputError, match=r"1,111,111,111,111 nodes; the limit"):
        lt.UlligModel(contract, lt.Life(30, lt.Gompertz(86, 10)), market).solve()
