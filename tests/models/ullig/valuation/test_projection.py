"""The compiled loop against the accounts, and the cash flows against themselves."""

from dataclasses import replace

import numpy as np
import pytest
from with_rules import model_with_a_rule, with_bonds, with_more_state

import lifetree as lt
from lifetree.models.ullig.simulation.forward import Holdings
from lifetree.models.ullig.step import flows
from lifetree.models.ullig.strategies.base import StateStrategy
from lifetree.models.ullig.valuation.projector import Projector
from lifetree.models.ullig.valuation.scenarios import RiskNeutral


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(120))
def test_the_compiled_loop_finds_what_the_plain_one_finds(seed):
    model = model_with_a_rule(seed, paths=300)
    model = model if seed < 60 else with_more_state(model, seed)
    setting = (with_bonds(model, seed // 2) if seed % 2 else model)._setting
    projector, scenarios = Projector.of(setting), RiskNeutral.of(setting).scenarios(setting)
    for fast, plain in zip(projector.on(scenarios), projector.simulated(scenarios), strict=True):
        np.testing.assert_allclose(fast, plain, rtol=1e-6, atol=1e-4)


def test_amounts_that_follow_the_fund_are_not_shared_with_another_contract():
    model = with_more_state(model_with_a_rule(1), 1)
    other = replace(
        model,
        contract=replace(model.contract, guarantee=lt.Ratchet(1, 0.95), death_benefit=lt.Ratchet(1, 0.95)),
    )
    scenarios = RiskNeutral.of(model._setting).scenarios(model._setting)
    for projector in (Projector.of(model._setting), Projector.of(other._setting)):
        np.testing.assert_allclose(
            projector.on(scenarios).by_path, projector.simulated(scenarios).by_path, atol=1e-3
        )


@pytest.mark.parametrize("seed", range(12))
def test_the_portfolio_rolls_forward_to_nothing_under_both_measures(seed):
    model = model_with_a_rule(seed)
    if seed % 2:
        model = replace(model, investment=replace(model.investment, transaction_cost=0.01))
    if seed % 3:
        model = with_bonds(model, seed // 2)
    for _, years in lt.value(model).cash_flows.groupby("measure"):
        assert years["closing_portfolio"].iloc[-1] == pytest.approx(0, abs=1e-6)
        assert years["opening_portfolio"].iloc[0] == pytest.approx(model.in_force.portfolio or 0, abs=1e-9)
        assert years.filter(like="_benefits").to_numpy().sum() > 0


def test_a_roll_forward_that_misses_is_an_error(monkeypatch):
    model = replace(
        model_with_a_rule(1), strategy=None, market=lt.Market(lt.Lognormal(0.06, 0.2), 0.02, [3] * 5)
    )
    true = flows.next_wealth
    monkeypatch.setattr(flows, "next_wealth", lambda step, portfolio: true(step, portfolio) + 0.1)
    projector = Projector(model._setting, type("AllInCash", (StateStrategy,), {"holdings": all_in_cash})())
    with pytest.raises(lt.SolveError, match="roll-forward"):
        projector.on(RiskNeutral.of(model._setting).scenarios(model._setting), checked=True)


def all_in_cash(strategy, state):
    return Holdings(np.outer([1, 0, 0, 0], state.wealth))


def test_a_loop_that_disagrees_is_an_error(monkeypatch):
    monkeypatch.setattr(
        "lifetree.models.ullig.valuation.plan._sure_amounts", lambda *given: 0 * given[2] + 1e4
    )
    with pytest.raises(lt.SolveError, match="differ"):
        lt.value(model_with_a_rule(0))


def test_premiums_count_in_the_year_of_their_own_date():
    contract = lt.Ullig(3, 100, lt.Portfolio(0), lt.Fixed(0), premium=1200, premiums_per_year=12)
    model = replace(
        model_with_a_rule(0), contract=contract, life=lt.Life(50, [0] * 3), in_force=lt.InForce(0.25, 400)
    )
    for step in (1, 0.25, 2):
        years = lt.value(replace(model, market=replace(model.market, step=step))).cash_flows.loc["real_world"]
        assert years["premiums"].tolist() == pytest.approx([1100, 1200, 900])
