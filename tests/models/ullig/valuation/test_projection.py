"""The compiled loop against the accounts, and the cash flows against themselves."""

from dataclasses import replace

import numpy as np
import pytest
from with_rules import model_with_a_rule

import lifetree as lt
from lifetree.models.ullig.accounts.flows import flows_by_node
from lifetree.models.ullig.accounts.terms import NodeTerms
from lifetree.models.ullig.valuation.projection import followed
from lifetree.models.ullig.valuation.projector import Projector
from lifetree.models.ullig.valuation.scenarios import RiskNeutral


@pytest.mark.parametrize("seed", range(60))
def test_the_loop_finds_what_the_accounts_find(seed):
    setting = model_with_a_rule(seed, paths=300)._setting
    projector, scenarios = Projector.of(setting), RiskNeutral.of(setting).scenarios(setting)
    fast, slow = projector.on(scenarios), followed(setting, projector.strategy, scenarios)
    assert projector.is_compiled
    for part in ("present", "outcomes", "flows"):
        np.testing.assert_allclose(
            getattr(fast, part), getattr(slow, part), rtol=1e-6, atol=1e-4, err_msg=part
        )


@pytest.mark.parametrize("seed", range(12))
def test_the_portfolio_rolls_forward_to_nothing_under_both_measures(seed):
    model = model_with_a_rule(seed)
    if seed % 2:  # through the accounts
        model = replace(model, investment=replace(model.investment, transaction_cost=0.01))
    for _, flows in lt.value(model).cash_flows.groupby("measure"):
        assert flows["closing_portfolio"].iloc[-1] == pytest.approx(0, abs=1e-6)
        assert flows["opening_portfolio"].iloc[0] == pytest.approx(model.in_force.portfolio or 0, abs=1e-9)
        assert flows.filter(like="_benefits").to_numpy().sum() > 0


def test_a_roll_forward_that_misses_on_one_path_is_an_error():
    setting = model_with_a_rule(1)._setting
    fan = RiskNeutral.of(setting).scenarios(setting).fan(slice(None), setting.times)
    ledger = Projector.of(setting).strategy.follow(NodeTerms(setting, fan))
    flows_by_node(ledger)
    ledger.wealth[7] += 0.01
    with pytest.raises(lt.SolveError, match="roll-forward"):
        flows_by_node(ledger)


def test_a_loop_that_disagrees_is_an_error(monkeypatch):
    monkeypatch.setattr(
        "lifetree.models.ullig.valuation.compiled.plan._owed", lambda *given: 0 * given[2] + 1e4
    )
    with pytest.raises(lt.SolveError, match="differ"):
        lt.value(model_with_a_rule(0))


def test_premiums_count_in_the_year_of_their_own_date():
    contract = lt.Ullig(3, 100, lt.Portfolio(0), lt.Fixed(0), premium=1200, premiums_per_year=12)
    model = replace(
        model_with_a_rule(0), contract=contract, life=lt.Life(50, [0] * 3), in_force=lt.InForce(0.25, 400)
    )
    for step in (1, 0.25, 2):
        flows = lt.value(replace(model, market=replace(model.market, step=step))).cash_flows.loc["real_world"]
        assert flows["premiums"].tolist() == pytest.approx([1100, 1200, 900])
