"""The ledger and the result's tables against a plain walk through the tree."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from uneven import random_model

import lifetree as lt
from lifetree.models.ullig.simulation.forward import Holdings, as_given
from lifetree.models.ullig.simulation.ledger import keep_ledger
from lifetree.models.ullig.step.nodes import NodeTerms

seeds = st.integers(0, 10_000)


def walk(model, policy):
    """Every end of a `random_model` under the policy table, found by recursion."""
    contract, tree, q = model.contract, model.tree, model._setting.schedule.q
    growth, ends = 1 + contract.guarantee.rate, []
    guarantee = contract.deposit * growth**contract.term
    guarantee += sum(contract.premium * growth**years for years in range(1, contract.term))

    def visit(node, year, chance, discount):
        held = policy.loc[tree.name(node)]
        assert held.probability == pytest.approx(chance)
        discount /= 1 + (held.rate if model.discount == "short_rate" else model.discount)
        for child in np.flatnonzero(tree.parent == node):
            reach = chance * tree.probability[child]
            value = held.bond * (1 + held.rate) + held.fund * tree.fund[child] / held.fund_price
            if q[year]:
                least = contract.death_benefit.amount
                owed = max(least, value) if isinstance(contract.death_benefit, lt.Portfolio) else least
                surplus = value + held.cover * 0.95 / q[year] - owed
                ends.append((year + 1, "death", reach * q[year], discount, least, surplus))
            alive = reach * (1 - q[year])
            if year + 1 < contract.term:
                visit(child, year + 1, alive, discount)
            else:
                ends.append((year + 1, "maturity", alive, discount, guarantee, value - guarantee))

    visit(0, 0, 1.0, 1.0)
    frame = pd.DataFrame(ends, columns=["year", "cause", "probability", "discount", "owed", "surplus"])
    return frame.assign(loss=(-frame.surplus).clip(lower=0), short=frame.surplus < -1e-6 * frame.owed)


@given(seeds)
def test_figures_equal_a_walk_through_the_policy_table(seed):
    model = replace(random_model(seed, guarantee=0.045), risk_level=0.9)
    result = model.solve()
    ends = walk(model, result.policy)
    payoff = ends.surplus.clip(lower=0) - model.penalty * ends.loss
    assert result.objective == pytest.approx((ends.probability * ends.discount) @ payoff)
    assert result.shortfall_probability == pytest.approx(ends.probability @ ends.short)
    assert result.death_shortfall_probability == pytest.approx(
        ends.probability @ (ends.short & (ends.cause == "death"))
    )
    assert result.expected_shortfall == pytest.approx(ends.probability @ ends.loss)

    parts = ends.assign(a=ends.probability * ends.short, b=ends.probability * ends.loss)
    wanted = parts.groupby(["year", "cause"])[["probability", "a", "b"]].sum()
    assert result.shortfall_by_year.index.equals(wanted.index)
    assert result.shortfall_by_year.to_numpy() == pytest.approx(wanted.to_numpy(), abs=1e-9)

    # CVaR is the least value of Rockafellar and Uryasev's function, and the value at risk attains it.
    def bound(threshold):
        return threshold + ends.probability @ (ends.loss - threshold).clip(lower=0) / 0.1

    assert result.cvar == pytest.approx(min(map(bound, [0, *ends.loss])), abs=1e-6)
    assert bound(result.value_at_risk) == pytest.approx(result.cvar, abs=1e-6)


@given(seeds)
def test_yearly_means_and_maturity_tables_follow_from_the_policy(seed):
    result = random_model(seed).solve()
    for time, rows in result.policy.groupby("time"):
        means = np.average(rows[["wealth", "bond", "fund", "cover"]], axis=0, weights=rows.probability)
        assert result.policy_by_year.loc[time + 1].to_numpy() == pytest.approx(means)
        median, chance = (
            result.wealth_quantiles.loc[time, "median"],
            rows.probability / rows.probability.sum(),
        )
        assert chance[rows.wealth < median].sum() < 0.5 <= chance[rows.wealth <= median].sum()
    ends = walk(result.model, result.policy).query("cause == 'maturity'")
    mean = np.average(ends.owed + ends.surplus.clip(lower=0), weights=ends.probability)
    assert result.maturity_quantiles.loc["benefit", "mean"] == pytest.approx(mean)


def one_year(guarantee):
    tree = lt.MarketTree(
        [-1, 0, 0, 0], [1, 0.01, 0.04, 0.95], {"fund": [1, 0.5, 0.9, 1.2], "rate": [0.0] * 4}
    )
    contract = lt.Ullig(1, 100, lt.Fixed(0), lt.Fixed(guarantee))
    return lt.UlligModel(contract, lt.Life(30, [0.0]), tree)


def all_in_the_fund(model, amount=100.0):
    return keep_ledger(
        NodeTerms(model._setting, model.tree),
        as_given(Holdings(np.array([[0] * 4, [amount, 0, 0, 0], [0] * 4, [0] * 4], dtype=float))),
    )


@pytest.mark.parametrize(
    ("level", "wanted"),
    [(0.9, (0, 9)), (0.95, (0, 18)), (0.98, (10, 30)), (0.99, (10, 50)), (0.995, (50, 50))],
)
def test_tail_risk_by_hand(level, wanted):
    assert all_in_the_fund(one_year(100)).losses.tail_risk(level) == pytest.approx(wanted)


def test_an_end_on_the_guarantee_is_no_shortfall():
    assert all_in_the_fund(one_year(90.00001)).shortfall_probability == pytest.approx(0.01)
    assert all_in_the_fund(one_year(90.001)).shortfall_probability == pytest.approx(0.05)


def test_a_missed_budget_is_measured():
    assert all_in_the_fund(one_year(100), 103).budget_error == pytest.approx(0.03)


def test_a_python_function_solves_like_the_formula_that_it_restates():
    model = random_model(3)

    def solved(benefit):
        return replace(model, contract=replace(model.contract, death_benefit=benefit)).solve().objective

    own = solved(lambda path: max(1200, 9000 * (path[-1] / path[0] - 1)))
    assert own == pytest.approx(solved(lt.FundLinked(1200, 9)))
    assert own < solved(lt.Fixed(1200))


@pytest.mark.slow
def test_a_certain_death_ends_the_contract_early(tmp_path):
    result = replace(random_model(3), life=lt.Life(100, [0.3, 1.0, 1.0])).solve()
    assert result.shortfall_by_year.probability[[1, 2]].tolist() == pytest.approx([0.3, 0.7])
    assert result.policy.time.max() == 1
    result.report(tmp_path / "report.html")
    assert "What a surviving client gets" not in (tmp_path / "report.html").read_text(encoding="utf-8")
