"""Premiums that grow, stop or go by a list, and the client's benefit in today's money."""

from dataclasses import replace

import numpy as np
import pytest
from second_statement import optimum_by_linprog
from uneven import model_with_options
from with_rules import model_with_a_rule

import lifetree as lt
from lifetree.models.ullig.valuation.projector import Projector
from lifetree.models.ullig.valuation.scenarios import RiskNeutral

TERMS = [
    {"premium": 500, "premium_growth": 0.2},
    {"premium": 700, "premium_term": 17 / 12},
    {"premium": [0, 900, 0, 250], "premium_growth": -0.1},
]


def saver(term=15, share=0.7, **terms):
    return lt.UlligModel(
        lt.Ullig(
            term,
            **{"deposit": 2000, "death_benefit": lt.Portfolio(0), "guarantee": lt.Contributions(), **terms},
        ),
        lt.Life(45, [0] * term),
        lt.Market(lt.Lognormal(0.065, 0.17), 0.025),
        strategy=lt.FixedMix({"fund": share}, cover="none"),
        validation=lt.ValidationOptions(500),
        valuation=lt.ValuationOptions(paths=20_000, fair_charge=False),
    )


def with_terms(model, terms):
    return replace(model, contract=replace(model.contract, **terms))


@pytest.mark.parametrize("step", [1, 0.25, 2])
def test_the_payments_by_hand(step):
    model = saver(
        4, 0, deposit=50, premium=[400, 800], premiums_per_year=4, premium_growth=0.1, premium_term=2.5
    )
    assert model.contract.contributions == pytest.approx(50 + 300 + 880 + 484)
    model = replace(model, market=replace(model.market, step=step), valuation=lt.ValuationOptions(paths=40))
    assert lt.value(model).cash_flows.loc["real_world", "premiums"].tolist() == pytest.approx(
        [350, 880, 484, 0]
    )
    paid = [50, 100, 100, 100, 220, 220, 220, 220, 242, 242]
    assert model.solve().median_benefit == pytest.approx(paid @ 1.025 ** (4 - np.arange(10) / 4))


@pytest.mark.parametrize("seed", range(8))
def test_on_uneven_trees_as_a_second_statement(seed):
    model = with_terms(
        model_with_options(300 + seed, ["dual", "general", "subtrees", "sddp"][seed % 4]), TERMS[seed % 3]
    )
    assert model.solve().objective == pytest.approx(optimum_by_linprog(model), abs=1e-5 * model.money_unit)


@pytest.mark.slow
@pytest.mark.parametrize("terms", TERMS)
@pytest.mark.parametrize("guarantee", [lt.AnnualIncrease(0.02), lt.Ratchet(1, 0.8)])
def test_backwards_as_on_the_tree(terms, guarantee):
    contract = lt.Ullig(4, 1000, lt.Fixed(3000), guarantee, premiums_per_year=2, **terms)
    market = lt.Market(lt.Discrete([-0.2, 0.05, 0.3], [0.25, 0.4, 0.35]), 0.025)
    model = lt.UlligModel(contract, lt.Life(50, [0.004] * 4), market, validation=lt.ValidationOptions(0))
    backward, tree = (
        replace(model, solver=lt.SolverOptions(each)).solve() for each in ("backward", "general")
    )
    assert backward.objective == pytest.approx(tree.objective, abs=2e-3 * model.money_unit)


@pytest.mark.parametrize("seed", range(6))
def test_policies_that_share_paths_keep_their_own_premiums(seed):
    """The compiled loop reuses what it worked out for others; `checked` holds it against the plain one."""
    model = replace(model_with_a_rule(seed), strategy=lt.Cppi(3, 0.9), in_force=lt.InForce())
    model = with_terms(model, {"term": 5, "premiums_per_year": 4, "guarantee": lt.AnnualIncrease(0.02)})
    model = with_terms(model, {"death_benefit": lt.Contributions(1.2), "lapse": None})
    measure, costs = RiskNeutral.of(replace(model, in_force=lt.InForce(0.25, 1500))._setting), set()
    for terms in [*TERMS, {"premium": 900, "premium_growth": 0.2}]:
        for duration in (0.25, 2.25):
            setting = with_terms(replace(model, in_force=lt.InForce(duration, 1500)), terms)._setting
            if duration == 0.25 or model.market.step != 2:
                costs.add(
                    Projector.of(setting).on(measure.scenarios(setting), checked=True).present_values.sum()
                )
    assert len(costs) >= 4


def test_values_of_a_separate_simulation():
    growing = saver(premium=2000, premium_growth=0.03, premium_term=10, management_charge=0.01)
    values = lt.value(replace(growing, investment=lt.Investment(fund_charges={"fund": 0.006})))
    assert (values.guarantee_cost, values.fee_value) == pytest.approx((1519.0, 1973.0), rel=0.003)
    paid_up = saver(14, 0.8, deposit=3000, premium=3000, premium_term=4, management_charge=0.012)
    values = lt.value(replace(paid_up, in_force=lt.InForce(6, 11_000)))
    assert (values.guarantee_cost, values.fee_value) == pytest.approx((1440.5, 1006.9), rel=0.003)


@pytest.mark.parametrize(
    ("terms", "told"),
    [
        ({"premium": [100, -1]}, r"premium\[1\]: is -1"),
        ({"premium": []}, "give a list"),
        ({"premium_growth": 3}, "premium_growth.*0.04 for 4%"),
        ({"premium_term": 2.3}, "premium_term.*whole months"),
        ({"deposit": 0, "premium": 100, "premium_term": 1}, "no premium falls due"),
    ],
)
def test_refusals(terms, told):
    with pytest.raises(lt.InputError, match=told):
        saver(**terms)


def test_the_words_and_a_first_entry_that_is_not_paid():
    model = saver(5, premium=[300, 400, 500], premium_growth=0.02, premium_term=4)
    told = "400.00 and from then on 500.00 at the start of years 2 to 4, plus 2% a year since entry"
    assert dict(model.contract.assumptions())["Premium"] == told
    assert "300.00, is not paid" in model.solve().warnings[0]
    assert not with_terms(model, {"premium": [0, 400]}).solve().warnings


def test_the_benefit_in_todays_money(tmp_path):
    model = replace(saver(10, 0), in_force=lt.InForce(4, 3000))
    assert model.solve().median_benefit_today is None
    result = replace(model, market=replace(model.market, inflation=0.02)).solve()
    assert result.median_benefit_today == pytest.approx(3000 * (1.025 / 1.02) ** 6)
    assert "today's money" in repr(result)
    tree = lt.Market(lt.Lognormal(0.06, 0.2), 0.025, [3] * 4).tree().with_inflation(0.025)
    replace(saver(3, 0), market=tree).solve().save(tmp_path / "tree.lifetree")
    loaded = lt.load_result(tmp_path / "tree.lifetree")
    assert (
        loaded.to_dict()["median_benefit_today"] == pytest.approx(2000)
        and loaded.model.market.inflation == 0.025
    )


def test_the_papers_death_benefit_by_deposit_and_premium(tmp_path):
    bands = {"from_age": [18, 31], "female": [10, 8], "male": [9, 7]}
    formula = {
        "type": "deposit_and_premium",
        "deposit_factor": bands,
        "premium_factor": bands | {"female": [20, 5]},
    }
    changes = {"contract.death_benefit": formula, "contract.premium": 100, "contract.premium_growth": 0.1}
    changes |= {"contract.term": 4, "contract.premium_term": 3, "contract.final_year_death": "death_benefit"}
    changes |= {"market.branching": [3] * 4, "validation.paths": 0}
    model = lt.ModelFile.from_toml(lt.copy_example("woman-30", tmp_path)[0]).replace(changes).build()
    owed = [10_000 + 20 * 100, 8000 + 5 * 110, 8000 + 5 * 121, 8000]
    assert model.solve().shortfall_given_death["owed"].tolist() == pytest.approx(owed)
    setting = replace(
        model, strategy=lt.FixedMix({"fund": 0.5}), valuation=lt.ValuationOptions(paths=40)
    )._setting
    flows = Projector.of(setting).on(RiskNeutral.of(setting).scenarios(setting), checked=True).flows
    assert flows.owed_on_death / flows.in_force / setting.schedule.q == pytest.approx(owed)


@pytest.mark.slow
def test_in_the_papers_study_an_older_man_buys_less_cover_only_for_want_of_money(tmp_path):
    file = lt.ModelFile.from_toml(lt.copy_example("paper-study", tmp_path)[0])

    def first_cover(age, deposit):
        changes = {
            "insured.age": age,
            "insured.sex": "male",
            "contract.deposit": deposit,
            "validation.paths": 0,
        }
        return file.replace(changes | {"market.branching": [4] * 5}).solve().first_decision["cover"]

    assert first_cover(50, 1000) == pytest.approx(0, abs=1e-6) and first_cover(30, 1000) > 70
    assert first_cover(50, 5000) > 5 * first_cover(30, 5000) > 300
