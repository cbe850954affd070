"""Yield curves, and the rates around them on trees, lattices and paths."""

from dataclasses import replace

import numpy as np
import pytest
from closed_forms import black_put

import lifetree as lt
from lifetree.markets.step_rates import StepRates
from lifetree.trees.drawing import draw_paths, market_paths
from lifetree.trees.lattice import MarketLattice
from lifetree.trees.noise import Noise
from lifetree.trees.paths import columns_at

CURVE = lt.YieldCurve([1, 2, 5, 10], [0.01, 0.018, 0.03, 0.026])
HULL_WHITE = lt.HullWhite(CURVE, speed=0.12, volatility=0.012)
FUND = lt.Lognormal(0.07, 0.18)
STEPS = [0.25, 0.75, 2.5, 1, 3.5]


def test_the_forward_rate_is_constant_between_maturities_and_goes_on():
    from_two, from_five = (1.03**5 / 1.018**2) ** (1 / 3) - 1, (1.026**10 / 1.03**5) ** (1 / 5) - 1
    assert CURVE.forward_rates([2, 2.3, 5, 9, 17]) == pytest.approx([from_two] * 2 + [from_five] * 2)
    assert CURVE.spot_rates([0.3, 5]) == pytest.approx([0.01, 0.03])
    assert lt.YieldCurve([10, 1, 5, 2], [2.6, 1, 3, 1.8], percent=True).rates == pytest.approx(CURVE.rates)


def test_smith_wilson_equals_its_usual_statement_and_tends_to_the_ultimate_rate():
    curve, known = (
        replace(CURVE, ultimate_forward_rate=0.033, convergence_speed=0.1),
        np.array(CURVE.maturities),
    )

    def wilson(times):
        low, high = np.minimum.outer(times, known), np.maximum.outer(times, known)
        return 1.033 ** -np.add.outer(times, known) * (0.1 * low - np.exp(-0.1 * high) * np.sinh(0.1 * low))

    times = np.array([0.5, 3, 12, 60])
    weights = np.linalg.solve(wilson(known), CURVE.discount_factors(known) - 1.033**-known)
    assert curve.discount_factors(times) == pytest.approx(1.033**-times + wilson(times) @ weights, rel=1e-12)
    assert curve.spot_rates(known) == pytest.approx(CURVE.rates, abs=1e-13)
    assert curve.forward_rates([140, 141]) == pytest.approx([0.033], abs=1e-7)
    shorter = lt.YieldCurve([1, 2, 5], CURVE.rates[:3], 0.033, 0.1)
    assert replace(curve, last_liquid_point=5).spot_rates(30) == pytest.approx(shorter.spot_rates(30))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([1, 2, 2], [0.01, 0.02, 0.03]), "maturity 2 twice"),
        (([1, 2], [2.1, 2.3]), "look like percent"),
        (([1, 2], [-0.5, -0.3]), "look like percent"),
        (([1, 2], [0.02]), "each of the 2 maturities"),
        (([12, 360], [0.02, 0.03]), "in years"),
        (([30, 30.1], [0.02, 0.2]), "forward rate"),
        (([1, 2], [0.02, 0.03], 0.033), "convergence_speed: is missing"),
        (([1, 2], [0.02, 0.03], 3.3, 0.1), "0.033 for 3.3%"),
    ],
)
def test_a_bad_curve_is_refused(arguments, words):
    with pytest.raises(lt.InputError, match=words):
        lt.YieldCurve(*arguments)


def test_a_short_curve_warns_and_one_that_ends_too_early_is_refused():
    def model(term):
        contract = lt.Ullig(term, 100, lt.Fixed(0), lt.Fixed(0))
        return lt.UlligModel(
            contract, lt.Life(30, [0] * 30), lt.Market(FUND, CURVE), strategy=lt.FixedMix({})
        )

    few = lt.ValidationOptions(paths=0)
    assert any("ends at year 10" in each for each in replace(model(12), validation=few).solve().warnings)
    with pytest.raises(lt.InputError, match=r"market\.rate\.curve: ends too early.* 21 are needed"):
        model(21)


@pytest.mark.parametrize("rate", [CURVE, HULL_WHITE])
def test_a_tree_and_a_lattice_reprice_the_curve_at_every_step(rate):
    market = lt.Market(FUND, rate, [5, 3, 6, 4, 5], correlation=-0.3, step=STEPS)
    tree, prices = market.tree(), CURVE.discount_factors(market.times())
    discounted = tree.path_probability / tree.accumulate(tree.bond_growth, np.multiply)
    assert np.bincount(tree.stage, discounted) == pytest.approx(prices, rel=1e-12)
    assert len(lt.arbitrage_nodes(tree)) == 0
    assert ("rate volatility" in tree.moment_fit().index.get_level_values(1)) == (rate is HULL_WHITE)

    lattice = MarketLattice.from_market(replace(market, branching=None), 8)
    value = np.ones(lattice.rate_count)
    for stage in reversed(range(5)):
        step = lattice.steps[stage]
        value = (step.chance * value[step.next_state]).sum(axis=1) / (1 + lattice.rates[stage]) ** STEPS[
            stage
        ]
    assert value[lattice.start] == pytest.approx(prices[-1], rel=1e-12)


def test_paths_earn_the_forward_rate_of_the_models_own_steps():
    times = np.cumsum([0, *STEPS])
    paths = draw_paths(lt.Market(FUND, CURVE), times, 2, 0)
    assert paths.rate[0, columns_at(paths, times[:-1])] == pytest.approx(CURVE.forward_rates(times))


def test_hull_white_paths_reprice_the_curve_and_a_put_on_a_bond():
    market, times = lt.Market(FUND, HULL_WHITE, correlation=0.4), np.cumsum([0, *STEPS])
    rate = market_paths(market, times, times, Noise.spread(times, market, 655_360, [1])).rate
    discount = np.cumprod((1 + rate[:, :-1]) ** -np.diff(times), axis=1)
    assert discount.mean(axis=0) == pytest.approx(CURVE.discount_factors(times[1:]), rel=2e-5)

    expiry, maturity, strike = 4.5, 12, 0.83
    bond = 1 / StepRates(HULL_WHITE, times).bond_growth(4, rate[:, 4], np.array([maturity - expiry]))[:, 0]
    near, far = CURVE.discount_factors([expiry, maturity])
    variance = (0.012 * (1 - np.exp(-0.12 * 7.5)) / 0.12) ** 2 * (1 - np.exp(-0.24 * expiry)) / 0.24
    put = np.mean(discount[:, 3] * np.maximum(strike - bond, 0))
    assert put == pytest.approx(near * black_put(far / near, strike, variance), rel=1e-3)


@pytest.mark.slow
def test_a_tontine_follows_the_curve_on_both_routes():
    def solved(rate, method):
        market = lt.Market(lt.Discrete([-0.15, 0.05, 0.3], [0.3, 0.4, 0.3]), rate)
        pool = lt.tontine.Pool(size=100, premium=1000, floor=lt.tontine.FlatFloor(190))
        model = lt.tontine.TontineModel(
            pool=pool,
            life=lt.Life(80, [0.05] * 30),
            market=market,
            preferences=lt.Preferences(3),
            budget=lt.tontine.Budget(steps=4),
            solver=lt.SolverOptions(method),
            validation=lt.ValidationOptions(paths=0),
        )
        return model.solve().certainty_equivalent

    on_the_curve = solved(CURVE, "general")
    assert solved(CURVE, "backward") == pytest.approx(on_the_curve, rel=1e-4)
    assert on_the_curve > 1.003 * solved(0.01, "general")
