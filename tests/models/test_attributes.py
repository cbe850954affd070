"""A result's attributes are the figures of its JSON, and its page describes its inputs."""

from pathlib import Path

import pytest

import lifetree as lt

MODELS = Path(__file__).parents[2] / "models"
SHORT = {"contract.term": 2, "market.branching": [5, 4], "validation.paths": 200}
ANALYSES = {"analysis.prices": True, "analysis.diagnostics": True, "analysis.values": True}
OLD = {"insured.age": 100, "validation.paths": 200}


def changed(name, changes):
    return lt.ModelFile.from_toml(MODELS / f"{name}.toml").replace(changes)


def test_a_contract_has_the_analyses_that_it_asks_for():
    model = changed("woman-30", SHORT | ANALYSES | {"valuation.fair_charge": False}).build()
    result, plain = model.solve(), changed("woman-30", SHORT).solve()
    figures = result.to_dict()
    assert (plain.prices, plain.diagnostics, plain.values, plain.optimum) == (None,) * 4
    assert (
        result.prices.expected_profit
        == figures["prices"]["expected_profit"]
        == lt.price(model).expected_profit
    )
    assert result.diagnostics == lt.diagnose(plain)
    assert result.diagnostics.to_dict() == figures["diagnostics"] | {"warnings": []}
    assert result.diagnostics.tables()["Policies compared"].loc["optimal", "objective"] == result.objective
    assert result.values["value"] == figures["values"]["value"] == pytest.approx(lt.value(model).value)
    assert result.expected_needless_cover == figures["expected_needless_cover"]
    assert result.tables().keys() - plain.tables().keys() == {
        "Expected profit by source",
        "Policies compared",
    }


def test_a_tontine_has_its_trial_and_its_hazard():
    model = changed("tontine-floor", OLD).build()
    result = model.solve()
    assert result.validation.out_of_sample["certainty_equivalent"] == pytest.approx(
        result.to_dict()["out_of_sample"]["certainty_equivalent"]
    )
    assert model.hazard([2.0]) == pytest.approx(model.life.mortality.cumulative_hazard(100, [2.0]))
    assert model.count_branches is None


def test_a_claims_holdings_sum_to_its_wealth():
    result = lt.load_model(MODELS / "claim.toml").solve()
    assert (result.policy["bond"] + result.policy["fund"]).tolist() == pytest.approx(
        result.policy["wealth"].tolist()
    )
    assert result.plot().has_data()


def test_a_stress_reports_each_shock(tmp_path):
    model = changed(
        "monthly-pension", {"contract.term": 2, "valuation.paths": 200, "validation.paths": 200}
    ).build()
    result = lt.stress(model, lt.read_shocks(MODELS / "shocks.toml"))
    result.report(tmp_path / "stress.html")
    assert "These hold before the shocks." in (tmp_path / "stress.html").read_text(encoding="utf-8")
    assert len(result.plot().patches) >= len(result.table) > 1


@pytest.mark.parametrize(
    ("term", "words"),
    [
        (lt.FundLinked(900, 0.5), "0.5 times the fund's gain on the deposit, and at least 900"),
        (lt.Contributions(lt.AgeBands([0, 40], [1.5, 1.2])), "from ages 0, 40"),
        (lt.UnitsPlusBonus(0.9, 0.1, 800), "800"),
        (lt.HighWater(0.9, 1, 0.8), "90"),
        (lt.GlidePath({"fund": [0.8, 0.2]}), "year by year"),
        (lt.tontine.FlatFloor(4), "4.00 a year"),
        (lt.tontine.GrowingFloor(3, 0.01), "growing by 1.00%"),
        (lt.tontine.ListedFloor([1, 2], amount=3), "3.00, 6.00"),
        (lt.CohortTable(dict.fromkeys((2020, 2021), lt.LifeTable([0.01, 1], 50)), 2020), "2020"),
    ],
)
def test_terms_describe_themselves(term, words):
    assert words in term.describe()
