"""Lapse, steps, costs, tax and several funds, against a second statement and against cases worked by hand."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from second_statement import optimum_by_linprog
from uneven import model_with_options, random_model

import lifetree as lt

seeds = st.integers(0, 10_000)
EXAMPLE = Path(__file__).parents[3] / "models" / "all-options.toml"


@pytest.mark.slow
@settings(max_examples=60)
@given(seeds, st.sampled_from(["general", "dual", "subtrees"]))
def test_any_mix_of_options_equals_the_second_statement(seed, method):
    model = model_with_options(seed, method)
    result = model.solve()
    assert result.objective == pytest.approx(optimum_by_linprog(model), abs=1e-5)
    assert result.shortfall_by_year["probability"].sum() == pytest.approx(1)


def with_terms(model, **terms):
    return replace(model, contract=replace(model.contract, **terms))


def with_copy_of_the_fund(model):
    tree = model.market
    return replace(
        model, market=lt.MarketTree(tree.parent, tree.probability, {**tree.values, "fund_b": 3 * tree.fund})
    )


@pytest.mark.parametrize(
    "neutral",
    [
        lambda model: with_terms(
            model, lapse=lt.Lapse(0, 0.1, 2, lt.Fixed(5000)), tax_rate=0, premiums_per_year=1
        ),
        lambda model: with_terms(model, lapse=lt.Lapse(1e-13, 0.1), tax_rate=1e-12),
        lambda model: replace(model, investment=lt.Investment(0, [0, 0], [1])),
        lambda model: replace(model, investment=lt.Investment(1e-12, 1e-12, 1 - 1e-12)),
        lambda model: replace(
            model, limits=lt.RiskLimits(expected_shortfall=1e5, cvar=1e6, shortfall_probability=1)
        ),
        lambda model: replace(model, solver=lt.SolverOptions(name="appsi_highs")),
        with_copy_of_the_fund,
    ],
)
@pytest.mark.parametrize("seed", [2, 7])
def test_a_neutral_setting_gives_the_base_result(neutral, seed):
    base, found = random_model(seed).solve(), neutral(random_model(seed)).solve()
    for name in ("objective", "shortfall_probability", "expected_shortfall", "cvar"):
        assert getattr(found, name) == pytest.approx(getattr(base, name), abs=1e-6)
    assert found.solver.optimal


def sure(times, growth, rate=0.0):
    """One scenario, in which the fund grows by `growth` a year."""
    values = {"fund": 10 * growth ** np.array(times, float), "rate": [rate] * len(times)}
    return lt.MarketTree(np.arange(len(times)) - 1, np.ones(len(times)), values, times=times)


def plain(market, term, q=0.0, **terms):
    terms = {"death_benefit": lt.Fixed(0), "guarantee": lt.Fixed(0)} | terms
    return lt.UlligModel(lt.Ullig(term, 1000, **terms), lt.Life(30, [q] * term), market)


def test_costs_fall_on_the_purchase_and_the_sale_and_tax_on_the_gain():
    model = replace(plain(sure([0, 1, 2], 1.2), 2, tax_rate=0.25), investment=lt.Investment(0.02))
    result, bought = model.solve(), 1000 / 1.02
    sale = 0.98 * 1.44 * bought
    assert result.objective == pytest.approx(sale - 0.25 * (sale - 1000))
    assert result.expected_tax == pytest.approx(0.25 * (sale - 1000))
    assert result.expected_transaction_costs == pytest.approx(0.02 * bought * 2.44)


def test_lapses_count_as_maturity_does_leave_their_charge_and_follow_the_fund():
    result = plain(
        sure([0, 1, 2, 3], 1.25), 3, lapse=lt.Lapse([0.19, 0.36], [0.05, 0.02], sensitivity=2)
    ).solve()
    first, second = 0.81 ** (1 / 1.25**2), 0.64 ** (1 / 1.25**2)
    assert result.lapse_probability == pytest.approx(1 - first * second)
    charges = (1 - first) * 0.05 * 1250 + first * (1 - second) * 0.02 * 1562.5
    assert lt.price(result.model).profit_by_source["lapses"] == pytest.approx(charges)
    proceeds = (1 - first) * 1250 + first * (1 - second) * 1562.5 + first * second * 1953.125
    assert result.objective == pytest.approx(proceeds)


@pytest.mark.parametrize("times", [np.arange(49) / 12, np.arange(5), [0, 0.25, 1.5, 4], [0, 4]], ids=len)
def test_monthly_premiums_and_yearly_fees_keep_their_dates_on_any_steps(times):
    model = plain(
        sure(times, 1.0, 0.05),
        4,
        premium=1200,
        premiums_per_year=12,
        annual_fee=0.01,
        guarantee=lt.AnnualIncrease(0.02),
    )
    wealth = guarantee = 1000
    for month in range(1, 49):
        wealth, guarantee = wealth * 1.05 ** (1 / 12), guarantee * 1.02 ** (1 / 12)
        if month < 48:
            wealth, guarantee = (wealth + 100) * (1 if month % 12 else 0.99), guarantee + 100
    assert model.solve().objective == pytest.approx(wealth - guarantee)


def test_the_force_of_mortality_is_constant_within_the_year():
    model = plain(sure(np.arange(5) / 4, 1.0), 1, q=0.04, death_benefit=lt.Fixed(5000), cover_efficiency=1)
    result, quarter = model.solve(), 1 - 0.96**0.25
    least = replace(model, count_cover=False).solve()  # fair cover is otherwise as good as the bond
    assert least.first_decision["cover"] == pytest.approx(4000 * quarter / (1 - quarter))
    assert result.shortfall_by_year["probability"].tolist() == pytest.approx([0.04, 0.96])
    assert result.objective == pytest.approx(1000 - 0.04 * 5000)


def test_path_dependent_benefits_read_the_contracts_own_dates():
    values = {"fund": [10, 30, 12, 25, 11], "rate": [0.0] * 5}
    tree = lt.MarketTree(np.arange(5) - 1, np.ones(5), values, times=[0, 0.5, 1, 1.5, 2])
    high = plain(tree, 2, guarantee=lt.HighWater(1, 2, 1), premiums_per_year=2).solve()
    assert high.survival_benefit["guarantee"].item() == pytest.approx(1200)
    each = plain(tree, 2, guarantee=lt.YieldToMaturity(-0.9), premium=200, premiums_per_year=2).solve()
    assert each.survival_benefit["guarantee"].item() == pytest.approx(
        11 * (100 + 100 / 30 + 100 / 12 + 100 / 25)
    )


def test_fresh_paths_give_coarse_steps_a_price_in_each_year():
    market = lt.Market(lt.Lognormal(0.0, 0.3), 0.0, [5], step=3)
    model = replace(
        plain(market, 3, guarantee=lt.HighWater(1, 3, 1)), investment=lt.Investment(max_fund_share=0)
    )
    logs = np.random.default_rng(5).normal(-0.045, 0.3, (400_000, 3)).cumsum(axis=1)
    wanted = 1000 * (np.exp(logs.max(axis=1)) - 1).clip(0).mean()
    result = model.solve()
    low, high = result.validation.out_of_sample["expected_shortfall_interval"]
    assert result.expected_shortfall < low < wanted < high


@pytest.mark.parametrize(
    ("method", "changes", "reason"),
    [
        ("subtrees", {"investment": lt.Investment(0.01)}, "transaction costs"),
        ("dual", {"limits": lt.RiskLimits(cvar=1e4)}, "risk limits"),
        ("backward", {}, "a given tree"),
    ],
)
def test_a_route_that_cannot_take_an_option_says_so_and_auto_goes_round(method, changes, reason):
    with pytest.raises(lt.InputError, match=reason):
        replace(random_model(1, method=method), **changes).solve()
    assert replace(random_model(1), **changes).solve().solver.method != method


@pytest.mark.slow
def test_an_unknown_solver_is_named_and_spoils_no_output(cli):
    outcome = cli("run", EXAMPLE, "--solver", "no_such_solver", "--json")
    assert (outcome.status, outcome.out) == (2, "")
    assert "solver.name: Pyomo finds no solver 'no_such_solver'" in outcome.err


@pytest.mark.slow
def test_every_option_of_the_example_shows_in_its_report(cli, tmp_path):
    found = cli(
        "run",
        EXAMPLE,
        "--diagnostics",
        "--set=market.branching=[5,5,4,4]",
        "--report",
        tmp_path / "r.html",
        "--json",
    ).json
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    for words in ("Surrender value", "Transaction cost", "Greatest fund share", "Tax", "Fund property", "12 times a year",
                  "shadow price", "perfect information", "4 steps of"):  # fmt: skip
        assert words in page
    assert set(found["first_decision"]) == {"bond", "fund", "fund_property", "cover"}


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("contract.lapse.rate=5", "contract.lapse.rate: is 5"),
        ("contract.lapse.charge=[0.1, -1]", "contract.lapse.charge[1]"),
        ("contract.lapse=0.05", "contract.lapse"),
        ("contract.premiums_per_year=5", "give one of 1, 2, 3, 4, 6, 12"),
        ("investment.min_fund_share=0.95", "investment.min_fund_share: is above max_fund_share"),
        ("investment.transaction_costs=0.1", "Did you mean 'transaction_cost'"),
        ("limits.shortfall_probability=5", "limits.shortfall_probability"),
        ("market.step=[1, 1]", "market.step: adds up to 2 years"),
        ("market.fund_correlation=[[1]]", "market.fund_correlation: give 2 rows"),
        ("analysis.prices=1", "analysis.prices"),
        ("validation.block=2", "needs a `history`"),
    ],
)
def test_bad_input_names_its_place(setting, message, cli):
    outcome = cli("run", EXAMPLE, "--set", setting)
    assert outcome.status == 2
    assert message in outcome.err
