"""Risk limits inside the program."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog
from second_statement import optimum_by_linprog
from uneven import model_with_options, random_model

import lifetree as lt


def limited(model, **limits):
    return replace(model, limits=lt.RiskLimits(**limits))


def best_attainable(model, **limits):
    try:
        limited(model, **limits).solve()
    except lt.LimitError as error:
        return error.best_attainable
    return limits


@pytest.mark.slow
@pytest.mark.parametrize("figure", ["expected_shortfall", "cvar"])
@pytest.mark.parametrize("seed", range(4))
def test_a_limit_its_shadow_price_and_its_least_value_equal_the_second_statement(figure, seed):
    model = replace(model_with_options(seed), penalty=1.2, risk_level=0.9)
    least, free = best_attainable(model, **{figure: 0})[figure], getattr(model.solve(), figure)
    assert free > least + 0.1
    assert optimum_by_linprog(limited(model, **{figure: least + 1e-4})) is not None
    assert not least or optimum_by_linprog(limited(model, **{figure: least - 1e-4})) is None
    limit = 0.6 * least + 0.4 * free
    result = limited(model, **{figure: limit}).solve()
    below, at, above = (
        optimum_by_linprog(limited(model, **{figure: limit + step})) for step in (-1e-3, 0, 1e-3)
    )
    assert (result.objective, getattr(result, figure)) == pytest.approx((at, limit), abs=1e-5)
    assert result.limits[figure]["shadow_price"] == pytest.approx((above - below) / 2e-3, rel=1e-3)


def test_another_solver_gives_the_same_shadow_price():
    model = replace(random_model(2, guarantee=0.0), penalty=1.5)
    model = limited(model, expected_shortfall=model.solve().expected_shortfall / 2)
    own, other = (
        replace(model, solver=lt.SolverOptions(name=name)).solve() for name in (None, "appsi_highs")
    )
    assert own.limits["expected_shortfall"]["shadow_price"] > 0
    assert other.limits["expected_shortfall"] == pytest.approx(own.limits["expected_shortfall"])


RETURNS, CHANCES = np.array([-0.4, -0.1, 0.1, 0.35]), np.array([0.04, 0.16, 0.5, 0.3])


def two_years(guarantee):
    market = lt.Market(lt.Discrete(RETURNS, CHANCES), 0.0)
    contract = lt.Ullig(2, 100, lt.Fixed(0), lt.Fixed(guarantee))
    return lt.UlligModel(contract, lt.Life(30, [0, 0]), market, 1.5, validation=lt.ValidationOptions(0))


def by_enumeration(guarantee, limit):
    """Try each set of scenarios that may fall short: under each node, the worst few."""
    chance, best = np.outer(CHANCES, CHANCES), None
    gain = np.hstack([np.repeat(RETURNS, 4)[:, None], np.kron(np.eye(4), RETURNS[:, None])])
    no_debt = np.hstack([-RETURNS[:, None], np.eye(4), np.zeros((4, 16))])
    for counts in product(range(5), repeat=4):
        may = np.arange(4) < np.array(counts)[:, None]
        if chance[may].sum() <= limit:
            found = linprog(
                np.append(-chance.ravel() @ gain, 0.5 * chance.ravel()),
                np.vstack([np.hstack([-gain, -np.eye(16)]), no_debt]),
                [100 - guarantee] * 16 + [100] * 4,
                bounds=[(0, 100)] + [(0, None)] * 4 + [(0, None if each else 0) for each in may.ravel()],
            )
            if found.success and (best is None or -found.fun > best):
                best = -found.fun
    return None if best is None else best + 100 - guarantee


@pytest.mark.parametrize("limit", [0, 0.02, 0.05, 0.1])
def test_a_limit_on_the_probability_equals_enumeration(limit):
    result = limited(two_years(95), shortfall_probability=limit).solve()
    assert result.objective == pytest.approx(by_enumeration(95, limit))
    assert result.shortfall_probability <= limit < two_years(95).solve().shortfall_probability
    assert result.solver.optimal and result.limits["shortfall_probability"]["shadow_price"] is None


def test_the_least_probability_is_reported():
    with pytest.raises(lt.LimitError, match=r"is 0\.01, but the best attainable is") as refusal:
        limited(two_years(104), shortfall_probability=0.01).solve()
    least = refusal.value.best_attainable["shortfall_probability"]
    assert refusal.value.proven and "on this tree" in str(refusal.value)
    assert by_enumeration(104, least + 1e-9) is not None and by_enumeration(104, least - 1e-6) is None


def test_limits_that_exclude_each_other_are_told_as_such():
    with pytest.raises(lt.LimitError, match="beside the others") as refusal:
        limited(two_years(104), shortfall_probability=0.15, cvar=4.5).solve()
    least = refusal.value.best_attainable["shortfall_probability"]
    assert limited(two_years(104), shortfall_probability=least, cvar=4.5).solve().cvar <= 4.5 + 1e-9
    assert least > 0.15


def test_a_limit_on_the_probability_of_a_large_tree_needs_a_time_limit():
    with pytest.raises(lt.InputError, match="time_limit"):
        limited(random_model(1, depth=7), shortfall_probability=0.5).solve()


def test_the_default_tree_is_smaller_with_limits():
    model = replace(random_model(1, depth=5), market=lt.Market(lt.Lognormal(0.07, 0.18), 0.04))
    sizes = [
        each.tree.nodes_per_stage[-1]
        for each in (model, limited(model, cvar=1), limited(model, shortfall_probability=0.1))
    ]
    assert sizes == [8**5, 5**4 * 6, 3**5]


def test_a_limit_that_fails_on_fresh_paths_is_told():
    market = lt.Market(lt.Lognormal(0.07, 0.18), 0.04, [3, 3])
    model = replace(two_years(100), market=market, validation=lt.ValidationOptions(5000))
    assert any(
        "hold on the tree only" in line for line in limited(model, expected_shortfall=0).solve().warnings
    )
