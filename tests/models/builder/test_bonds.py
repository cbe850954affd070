"""Long bonds in a model of one's own."""

import numpy as np
import pytest
from uneven import uneven_market

import lifetree as lt

CURVE = lt.YieldCurve([1, 5, 10], [0.02, 0.03, 0.035])
RATE = lt.HullWhite(CURVE, 0.1, 0.015)


def cheapest_hedge(step):
    """What must be put aside today to have 100 at the end, whatever happens."""
    held = {name: step.state(name) for name in ("cash", "matching_bond", "bond_fund")}
    wealth = sum(step.growth[name] * each.before for name, each in held.items())
    if step.is_first:
        step.minimise(wealth := step.variable("capital"))
        step.record("price", 100 * step.data["matching_bond_price"])
    if step.is_end:
        step.constraint("pay", wealth + (shortfall := step.variable("shortfall")) >= 100)
        step.minimise(50 * shortfall)
    else:
        step.constraint("budget", sum(each.after for each in held.values()) == wealth)


@pytest.mark.slow
@pytest.mark.parametrize("branching", [[5, 4, 4], None])
def test_the_cheapest_hedge_costs_what_the_curve_says(branching):
    market = lt.Market(lt.Lognormal(0.06, 0.17), RATE, branching)
    model = lt.StepModel(
        cheapest_hedge, market, 3, matching_bond=True, bond_fund=6, validation=lt.ValidationOptions(200)
    )
    result = model.solve()
    assert result.solver.bound == pytest.approx(100 * CURVE.discount_factors(3), rel=1e-4)
    assert result.out_of_sample["totals"]["price"] == pytest.approx(100 * CURVE.discount_factors(3))
    assert result.out_of_sample["expected_shortfall"] < 0.5


@pytest.mark.parametrize("method", ["general", "sddp"])
def test_a_given_tree_prices_them_by_its_own_probabilities(method):
    tree = uneven_market(4, 4)
    model = lt.StepModel(
        cheapest_hedge, tree, 3, matching_bond=True, bond_fund=2, solver=lt.SolverOptions(method)
    )
    discount = tree.path_probability / tree.accumulate(tree.bond_growth, np.multiply)
    assert model.solve().objective == pytest.approx(100 * discount[tree.stage == 3].sum())


def test_bonds_that_are_not_offered_or_cannot_be():
    with pytest.raises(lt.InputError, match="matching_bond=True"):
        lt.StepModel(cheapest_hedge, lt.Market(lt.Lognormal(0.06, 0.17), RATE), 3).solve()
    with pytest.raises(lt.InputError, match=r"bond_fund.*needs the rates"):
        lt.StepModel(cheapest_hedge, lt.Lattice([{"demand": [1, 2]}]), bond_fund=5)
