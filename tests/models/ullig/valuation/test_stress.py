"""Shocks against the valuation of a model that was changed by hand."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from uneven import uneven_market

import lifetree as lt

MODELS = Path(__file__).parents[4] / "models"
Q = np.array([0.01, 0.012, 0.014, 0.016, 0.018, 0.02])
CURVE = lt.YieldCurve([1, 2, 3, 4], [0.02, 0.022, 0.025, 0.024])
MODEL = lt.UlligModel(
    lt.Ullig(
        6,
        1000,
        lt.Portfolio(1200),
        lt.Fixed(1000),
        lapse=lt.Lapse(0.05, [0.05, 0.04, 0.03]),
        management_charge=0.02,
    ),
    lt.Life(60, Q),
    lt.Market(lt.Lognormal(0.07, 0.2), lt.HullWhite(CURVE, 0.1, 0.01)),
    strategy=lt.FixedMix({"fund": 1}, cover="none"),
    in_force=lt.InForce(2, 1100),
    expenses=lt.Expenses(initial=99, yearly=10, claim=20, inflation=0.02),
    valuation=lt.ValuationOptions(paths=320, fair_charge=False),
    validation=lt.ValidationOptions(2),
)


def after(shock, model=MODEL):
    return lt.stress(model, lt.ShockSet({"it": shock})).table.loc["it"]


def with_rates(rates):
    return replace(MODEL.market, rate=replace(MODEL.market.rate, curve=replace(CURVE, rates=rates)))


@pytest.mark.parametrize(
    ("shock", "changes"),
    [
        (lt.Shock(fund_level=-0.3), {"in_force": lt.InForce(2, 770)}),
        (lt.Shock(fund_level={"fund": 0.1}), {"in_force": lt.InForce(2, 1210)}),
        (lt.Shock(fund_volatility=0.25), {"market": replace(MODEL.market, fund=lt.Lognormal(0.07, 0.25))}),
        (lt.Shock(rates=-0.01), {"market": with_rates([0.01, 0.012, 0.015, 0.014])}),
        (
            lt.Shock(relative_rates=[0.5, 0], rates=[0, 0, 0.01]),
            {"market": with_rates([0.03, 0.022, 0.035, 0.034])},
        ),
        (lt.Shock(mortality=1), {"life": lt.Life(60, 1 - (1 - Q) ** 2)}),
        (
            lt.Shock(lapse=-0.5),
            {"contract": replace(MODEL.contract, lapse=replace(MODEL.contract.lapse, rate=0.025))},
        ),
        (
            lt.Shock(expenses=0.1, expense_inflation=0.01),
            {"expenses": lt.Expenses(yearly=11, claim=22, inflation=0.03)},
        ),
    ],
)
def test_a_shock_is_the_changed_model_on_the_same_random_numbers(shock, changes):
    row, changed = after(shock), lt.value(replace(MODEL, **changes))
    assert row["value"] == pytest.approx(changed.value, rel=1e-8)
    assert row["loss"] == pytest.approx(lt.value(MODEL).value - changed.value, rel=1e-7)
    assert abs(row["loss"]) > 0.1


def test_a_mass_lapse_pays_todays_surrender_value():
    base = lt.value(MODEL).value
    assert after(lt.Shock(mass_lapse=0.4))["value"] == pytest.approx(0.6 * base + 0.4 * (0.03 * 1100 - 20))
    new = replace(
        MODEL,
        in_force=lt.InForce(),
        contract=replace(MODEL.contract, initial_fee=0.02),
        market=lt.Market(MODEL.market.fund, 0.02),
    )
    assert after(lt.Shock(mass_lapse=1), new)["value"] == pytest.approx(20 + 0.05 * 980 - 99 - 20)


@pytest.mark.parametrize("rate", [0.02, lt.Vasicek(0.02, 0.03, 0.2, 0.01)])
def test_the_optimum_is_solved_anew_at_other_rates(rate):
    def model(shift):
        shifted = (
            replace(rate, start=0.02 + shift, mean=0.03 + shift)
            if isinstance(rate, lt.Vasicek)
            else rate + shift
        )
        return replace(MODEL, strategy=None, market=lt.Market(MODEL.market.fund, shifted, [5, 4, 4, 3]))

    assert after(lt.Shock(rates=-0.01), model(0))["value"] == pytest.approx(
        lt.value(model(-0.01)).value, rel=1e-6
    )


def test_losses_are_added_by_the_matrix_with_the_worst_of_each_risk():
    shocks = {
        "fall": lt.Shock(fund_level=-0.3),
        "up": lt.Shock(rates=0.01, risk="interest"),
        "down": lt.Shock(rates=-0.01, risk="interest"),
        "calm": lt.Shock(fund_volatility=-0.5),
        "deaths": lt.Shock(mortality=0.2),
    }
    matrix = [[1, 0.5, 0.9], [0.5, 1, 0.5], [0.9, 0.5, 1]]
    found = lt.stress(MODEL, lt.ShockSet(shocks, ["fall", "interest", "calm"], matrix))
    fall, down = found.table["loss"][["fall", "down"]]
    assert found.combined_loss == pytest.approx(np.sqrt(fall**2 + down**2 + fall * down))
    assert any("leaves out deaths" in each for each in found.warnings)


def test_a_given_tree_takes_shocks():
    model = replace(MODEL, market=uneven_market(2, depth=4))
    assert (
        after(lt.Shock(rates=-0.01), model)["loss"] > 0 < after(lt.Shock(fund_volatility=0.3), model)["loss"]
    )
    with pytest.raises(lt.InputError, match=r"shocks\.it: changes rates by maturity"):
        after(lt.Shock(rates=[0.01, 0]), model)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[shocks.a]\nfund_level = -40", "shocks.a.fund_level: is -40"),
        ("[shocks.a]\nrates = 1", "0.01 for one percentage point"),
        ("[shocks.a]\nmortalty = 0.1", "Did you mean 'mortality'"),
        ("[shocks.a]", "shocks.a: changes nothing"),
        ("[shocks.a]\nfund_level = { gold = -0.1 }", "fund_level.gold: is no fund"),
        ("correlation = [[1, 0], [0, 1]]\n[shocks.a]\nlapse = 0.1", "give 1 rows"),
        ('risks = ["b"]\ncorrelation = [[1]]\n[shocks.a]\nlapse = 0.1', "'b' belongs to no shock"),
    ],
)
def test_a_bad_file_of_shocks_is_refused(text, words, tmp_path):
    (path := tmp_path / "shocks.toml").write_text(text)
    with pytest.raises(lt.InputError, match=words) as refusal:
        lt.stress(MODEL, path)
    assert refusal.value.file == str(path)


def test_the_commands_write_their_tables_and_overwrite_no_input(cli, tmp_path):
    model, shocks = MODELS / "monthly-pension.toml", lt.copy_example("shocks", tmp_path)[0]
    small = (
        "--paths=100",
        "--set=market.step=1",
        "--set=validation.paths=100",
        "--json",
        "-o",
        tmp_path / "out.csv",
    )
    values = cli("value", model, *small).json
    assert pd.read_csv(tmp_path / "out.csv")["fees"].iloc[-1] == pytest.approx(
        values["cash_flows"]["real_world"][-1]["fees"]
    )
    stresses = cli("stress", model, shocks, *small).json
    assert (stresses["measure"], stresses["value"]) == ("risk-neutral", values["value"])
    assert pd.read_csv(tmp_path / "out.csv")["loss"].tolist() == pytest.approx(
        [row["loss"] for row in stresses["shocks"]]
    )
    assert (
        cli("stress", model, shocks, "-o", shocks).status == cli("value", MODELS / "claim.toml").status == 2
    )
    assert lt.read_shocks(shocks).shocks


def test_a_value_after_a_shock_shows_no_more_digits_than_the_value_before():
    result = lt.stress(MODEL, lt.ShockSet({"costs": lt.Shock(expenses=0.1)}))
    lines = repr(result).splitlines()
    before = next(line for line in lines if "Value to the insurer" in line).split()[4]
    _, loss, *_, value, _ = next(line for line in lines if line.split()[:1] == ["costs"]).split()
    assert len(value.partition(".")[2]) == len(before.partition(".")[2]) < len(loss.partition(".")[2])
