"""The backward route against the tree's program on short discrete markets, for each formula and option."""

from dataclasses import replace

import numpy as np
import pytest

import lifetree as lt

AVERAGE = lt.StateBenefit(
    start=[1, 0],
    update=lambda state, growth, time: [state[0] * growth, state[1] + (time % 1 == 0) * state[0] * growth],
    amount=lambda state, time: 900 * state[1] / max(np.floor(time), 1),
)
FORMULAS = {
    "fixed": lt.Fixed(1100),
    "contributions": lt.Contributions(0.95),
    "annual_increase": lt.AnnualIncrease(0.01),
    "fund_linked": lt.FundLinked(950, 1.5),
    "units_plus_bonus": lt.UnitsPlusBonus(0.6, 0.5, 6),
    "yield_to_maturity": lt.YieldToMaturity(0.01, 0.9),
    "high_water": lt.HighWater(0.95, 1, 0.8),
    "ratchet": lt.Ratchet(0.9, 0.8),
    "ratchet_of_the_portfolio": lt.Ratchet(0.85, 0.8, "portfolio"),
    "largest": [lt.Ratchet(0.8, 0.7), lt.AnnualIncrease(0.0)],
    "both_ratchets": [lt.Ratchet(0.8, 0.7), lt.Ratchet(0.7, 0.8, "portfolio")],
    "declared": AVERAGE,
}


def random_case(name, seed):
    """The formula is the guarantee, the death benefit or the surrender value; each option is on by chance."""
    rng = np.random.default_rng([seed, list(FORMULAS).index(name)])

    def maybe(value, neutral=0):
        return value if rng.random() < 0.5 else neutral

    formula, role, count = FORMULAS[name], seed % 3, rng.integers(3, 5)
    returns = [rng.uniform(-0.3, -0.1), *rng.uniform(-0.05, 0.15, count - 2), rng.uniform(0.2, 0.35)]
    fund = lt.Discrete(returns, rng.dirichlet([2, *[5] * (count - 1)]))
    steps = [[1] * 4, [1] * 5, [0.5, 0.5, 1, 1], [1, 1, 2, 1]][
        rng.integers(3 if "portfolio" in repr(formula) else 4)
    ]
    lapse = lt.Lapse(
        [0.1, 0.05], [0.05, 0.02], maybe(1.5) * (min(steps) == 1), formula if role == 2 else lt.Portfolio(0)
    )
    contract = lt.Ullig(
        int(sum(steps)),
        1000,
        [formula, lt.Fixed(1500)] if role == 1 else [lt.Fixed(4000), lt.Portfolio(2000)][rng.integers(2)],
        formula if role == 0 or maybe(True) else lt.Contributions(0.9),
        premium=maybe(300) * (name != "yield_to_maturity"),
        premiums_per_year=maybe(12, 1),
        initial_fee=maybe(0.02),
        annual_fee=maybe(0.01),
        tax_rate=maybe(0.25),
        lapse=lapse if role == 2 else maybe(lapse, None),
    )
    return lt.UlligModel(
        contract,
        lt.Life(50, list(rng.uniform(0.002, 0.03, 5))),
        lt.Market(fund, 0.03, step=steps),
        rng.uniform(3, 15),
        maybe(0.02, "short_rate"),
        death_penalty=maybe(60, None),
        count_cover=maybe(True, False),
        investment=lt.Investment(0, maybe(0.1), maybe([0.8, 0.5], 1)),
        validation=lt.ValidationOptions(0),
    )


def both_ways(case):
    """The tree's optimum, the backward result, and the exact course of its strategy on that tree."""
    exact, found = case.solve(), replace(case, solver=lt.SolverOptions("backward")).solve()
    assert exact.solver.method != "backward"
    return exact, found, found._solution.follow(exact.tree)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", FORMULAS)
def test_the_strategy_earns_the_trees_optimum_and_the_bound_lies_above(name, seed):
    case = random_case(name, seed)
    exact, found, earned = both_ways(case)
    assert earned.budget_error < 1e-9
    allowed = 1e-2 if name == "both_ratchets" else 2e-3  # three numbers of state leave a coarse grid
    assert (
        exact.objective - allowed * case.money_unit
        <= earned.objective
        <= exact.objective + 1e-6 * case.money_unit
    )
    # With a state the bound is a sampled mean, which may miss a rare state.
    assert (
        found.solver.bound
        >= exact.objective - (1e-4 if case.contract.path_dependent else 1e-8) * case.money_unit
    )
    assert np.isinf(found.solver.bound) == any("No upper bound" in warning for warning in found.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("cost", [0.003, 0.02])
@pytest.mark.parametrize("name", ["annual_increase", "high_water", "ratchet"])
def test_a_band_without_trades_comes_near_the_trees_optimum(name, cost):
    case = replace(random_case(name, 0), investment=lt.Investment(cost))
    exact, found, earned = both_ways(case)
    lost_to_costs = replace(case, investment=lt.Investment()).solve().objective - exact.objective
    assert exact.objective - 0.1 * lost_to_costs <= earned.objective <= exact.objective + 1e-6
    assert found.solver.bound >= exact.objective and earned.budget_error < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("limited", [["expected_shortfall"], ["cvar"], ["expected_shortfall", "cvar"]])
@pytest.mark.parametrize("name", ["annual_increase", "ratchet"])
def test_limits_cost_little_more_than_on_the_tree(name, limited):
    fund = lt.Discrete([-0.25, -0.05, 0.12, 0.3], [0.08, 0.27, 0.4, 0.25])
    contract = lt.Ullig(5, 1000, lt.Fixed(0), FORMULAS[name], premium=200)
    case = lt.UlligModel(contract, lt.Life(40, [0.0] * 5), lt.Market(fund, 0.03), 2, 0.03, risk_level=0.9)
    free = case.solve()
    limits = {key: 0.5 * getattr(free, key) for key in limited}
    exact, found, earned = both_ways(replace(case, limits=lt.RiskLimits(**limits)))
    assert all(getattr(earned, key) <= limit for key, limit in limits.items())
    # The tree's optimum with the limits at what the strategy has is the best that it could have earned.
    reached = replace(case, limits=lt.RiskLimits(**{key: getattr(earned, key) for key in limited})).solve()
    assert earned.objective >= reached.objective - 2e-3 * case.money_unit
    assert max(getattr(earned, key) / limit for key, limit in limits.items()) > 0.8
    assert found.solver.bound >= exact.objective - 1e-6
    if len(limited) == 1:
        price = reached.limits[limited[0]]["shadow_price"]
        assert found.limits[limited[0]]["shadow_price"] == pytest.approx(price, rel=0.35)


def test_a_state_is_given_to_decision_by_name():
    case = replace(random_case("ratchet", 0), investment=lt.Investment())
    exact, found, earned = both_ways(case)
    node, time = 2, float(exact.tree.times[1])
    account, locked = earned.terms.state_at(1)[:, node - 1]
    decided = found.decision(time, earned.wealth[node], account=account, locked=locked)
    assert decided == pytest.approx({name: held[node] for name, held in earned.holdings.items()})
    assert found.decision(0, earned.wealth[0]) == pytest.approx(found.first_decision)
    with pytest.raises(lt.InputError, match="give account and locked"):
        found.decision(time, 1000)
