"""Cover, and who gets what. The reference values come from a separately written linear program."""

from dataclasses import replace

import numpy as np
import pytest

import lifetree as lt

MARKET = lt.Market(lt.Discrete([-0.3, -0.05, 0.12, 0.33], [0.08, 0.3, 0.4, 0.22]), 0.03)
Q40 = [0.001333, 0.001436, 0.00155, 0.001674, 0.001812]
Q50 = [0.002975, 0.003242, 0.003536, 0.003858, 0.004213]


def model(death, q=Q40, deposit=10_000, market=MARKET, **terms):
    contract = lt.Ullig(len(q), deposit, death, lt.Contributions(), **terms)
    return lt.UlligModel(contract, lt.Life(40, q), market, 10, 0.03, validation=lt.ValidationOptions(0))


def bond_only(**steps):
    return lt.Market(lt.Discrete([-0.1, 0.04], [0.9, 0.1]), 0.03, **steps)


def warned(result, words):
    return [warning for warning in result.warnings if words in warning]


TAXED = model(lt.Portfolio(10_000), tax_rate=0.25)
DEAR = replace(model(lt.Fixed(60_000), Q50, 4000), penalty=3)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["general", "dual", "subtrees", "backward"])
@pytest.mark.parametrize(
    ("case", "objective", "cover"),
    [
        (model(lt.Portfolio(12_000), annual_fee=0.01, lapse=lt.Lapse(0.15, 0.02)), 6031.1746, 6.14614),
        (TAXED, 2050.8807, 1.56095),
        (replace(TAXED, death_penalty=100, count_cover=False), 2127.211, 1.56095),
        (replace(DEAR, death_penalty=200), -288.8277, 179.5198),
    ],
)
def test_reference_values(case, objective, cover, method):
    result = replace(case, solver=lt.SolverOptions(method)).solve()
    assert result.objective - 0.01 <= objective <= result.solver.bound + 0.01
    assert result.first_decision["cover"] == pytest.approx(cover, abs=0.01)


def test_one_long_step_meets_the_optimum_under_the_true_law():
    market = lt.Market(lt.Lognormal(0.07, 0.25), 0.03, [30], step=10)
    assert model(lt.Fixed(0), [0.0] * 10, market=market).solve().objective == pytest.approx(4274.6, abs=55)


def test_needless_cover_warns_and_is_no_profit():
    case = model(lt.Portfolio(10_000), [0.02] * 5, tax_rate=0.25)
    assert "count_cover" in warned(case.solve(), "needless cover")[0]
    assert not warned(replace(case, count_cover=False).solve(), "needless")
    assert lt.price(case).profit_by_source["deaths"] <= 0


def test_uncovered_deaths_warn_until_their_penalty_covers_them():
    result = DEAR.solve()
    assert "death_penalty" in warned(result, "uncovered")[0]
    assert not warned(replace(DEAR, death_penalty=200).solve(), "uncovered")
    by_year = result.shortfall_by_year.xs("death", level="cause")
    for column in ("shortfall_probability", "expected_shortfall"):
        wanted = (by_year[column] / by_year["probability"]).tolist()
        assert result.shortfall_given_death[column].tolist() == pytest.approx(wanted)
        assert [row[column] for row in result.to_dict()["shortfall_given_death"]] == pytest.approx(wanted)


@pytest.mark.parametrize("efficiency", [0, 1e-6])
def test_without_cover_a_death_gets_the_portfolio_alone(efficiency):
    result = model(lt.Fixed(20_000), Q40[:1], market=bond_only(), cover_efficiency=efficiency).solve()
    assert result.first_decision["cover"] == 0
    assert result.shortfall_given_death["expected_shortfall"][1] == pytest.approx(9700)


@pytest.mark.parametrize("method", ["auto", "general", "dual", "subtrees", "backward"])
def test_a_certain_death_in_the_first_year(method):
    case = model(lt.Fixed(9000), [1.0, 0.5, 0.5], market=bond_only())
    result = replace(case, solver=lt.SolverOptions(method)).solve()
    assert result.objective == pytest.approx(1300 / 1.03)


@pytest.mark.parametrize("q", [1e-16, 2e-10])
def test_a_vanishing_chance_of_death_changes_nothing(q):
    nobody, found = (model(lt.Fixed(50_000), [each] * 3).solve().objective for each in (0.0, q))
    assert found == pytest.approx(nobody, abs=1e-3)


def test_later_premiums_of_a_step_pay_for_its_cover():
    case = model(lt.Fixed(50_000), Q50[:3], 100, bond_only(), premium=1200, premiums_per_year=12)
    result = replace(case, contract=replace(case.contract, guarantee=lt.Contributions(0.8))).solve()
    assert result.first_decision["cover"] > 100
    assert result.shortfall_probability == 0


def test_long_steps_warn_with_the_size_of_their_error():
    def solved(step):
        market = lt.Market(lt.Lognormal(0.0, 0.05), 0.03, [2] * len(step), step=step)
        case = model(lt.Fixed(15_000), [0.03] * 10, 1000, market, premium=1000)
        return replace(
            case, contract=replace(case.contract, guarantee=lt.Fixed(0)), count_cover=False
        ).solve()

    coarse, yearly = solved([1, 3, 6]), solved([1] * 10)
    excess = (coarse.objective - yearly.objective) / 10_000
    assert (
        f"{excess:.1%} of all contributions higher than with yearly" in warned(coarse, "steps are longer")[0]
    )
    assert not warned(yearly, "steps are longer")


@pytest.mark.parametrize(
    "benefit", [lt.HighWater(1, 1, 0.8), lt.FundLinked(1000, 0.5), lt.UnitsPlusBonus(1, 0.1, 10)]
)
def test_a_formula_that_ignores_premiums_says_so(benefit):
    assert "death_benefit" in warned(model(benefit, Q40[:2], premium=500).solve(), "ignores the regular")[0]
    assert not warned(model(benefit, Q40[:2]).solve(), "ignores the regular")


def test_the_least_deposit_is_no_price_where_benefits_follow_the_deposit():
    follows = model(lt.Fixed(5000), Q40[:1])
    fixed = replace(follows, contract=replace(follows.contract, guarantee=lt.Fixed(10_000)))
    assert ["follow the deposit" in " ".join(repr(lt.price(each)).split()) for each in (follows, fixed)] == [
        True,
        False,
    ]


def test_a_contract_that_the_bond_just_meets_has_no_shortfall_backwards():
    q = np.linspace(0.0055, 0.0087, 6).tolist()
    market = lt.Market(lt.Moments(0.03, 0.18, -0.5, 3), 0.04)
    case = model(lt.Contributions(1.01), q, market=market, initial_fee=0.05, annual_fee=0.03, tax_rate=0.25)
    result = replace(case, solver=lt.SolverOptions("backward"), validation=lt.ValidationOptions()).solve()
    assert result.shortfall_probability == result.out_of_sample["shortfall_probability"] == 0
