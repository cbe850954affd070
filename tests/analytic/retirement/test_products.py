from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq, minimize
from scipy.stats import binom, norm

import lifetree as lt
from lifetree.analytic.retirement.losses import _deaths
from lifetree.models import retirement as rt

pytestmark = pytest.mark.filterwarnings("error")

LAW = lt.Gompertz(88, 10)
SHOCK = lt.LongevityShock(-0.0035, 0.0814)
BASE = rt.RetirementModel(
    life=lt.Life(65, LAW),
    pool_size=12,
    premium=100,
    preferences=lt.Preferences(3, 0.01),
    force_of_interest=0.03,
    fund=lt.Lognormal(0.07, 0.2),
    products=[rt.Annuity()],
)
EVERY_PRODUCT = [
    *(kind() for kind in (rt.Annuity, rt.LevelAnnuity, rt.FlatTontine, rt.NaturalTontine, rt.OptimalTontine)),
    *(rt.Tonuity(), rt.Antine(), rt.Portfolio(30), rt.GuaranteedTontine(9, 3)),
    *(rt.UnitLinked(), rt.UnitLinkedGuaranteed(0.8, 0.5, fund_share=0.5)),
]


def solve(product, **changes):
    return replace(BASE, products={"it": product}, **changes).solve().products["it"]


def worth(product, **changes):
    return solve(product, **changes).certainty_equivalent


def integral(flow, rate, end=70):
    return quad(lambda t: np.exp(-rate * t) * flow(t), 0, end, limit=200)[0]


def alive(t):
    return LAW.survival(65, t)


def anyone(t, size=12):
    return binom.sf(0, size, alive(t))


@pytest.mark.parametrize("aversion", [0.5, 1, 3])
def test_flat_tontine_against_direct_integration(aversion):
    taste, counts = lt.Preferences(aversion, 0.01), np.arange(1, 13)
    incomes = 100 / integral(anyone, 0.03) * 12 / counts
    utility = integral(
        lambda t: alive(t) * binom.pmf(counts - 1, 11, alive(t)) @ taste.utility(incomes), 0.01
    )
    exact = taste.inverse_utility(utility / integral(alive, 0.01))
    assert worth(rt.FlatTontine(), preferences=taste) == pytest.approx(exact, rel=1e-8)


def test_optimal_annuity_income_grows_with_patience():
    growth = (0.03 - 0.01) / 3
    incomes = 100 / integral(alive, 0.03 - growth) * np.exp(growth * np.array([0, 12.5]))
    payouts = solve(rt.Annuity()).payouts([0, 12.5])
    assert list(payouts.index) == [65, 77.5]
    assert payouts["annuity_income"].to_numpy() == pytest.approx(incomes)


def test_payout_fan_against_binomial_quantiles():
    row = solve(rt.FlatTontine()).payouts([20]).iloc[0]
    counts = 1 + binom.ppf([0.95, 0.5, 0.05], 11, alive(20))
    assert row[["p5", "median", "p95"]].to_numpy() == pytest.approx(row["tontine_payout"] * 12 / counts)


def test_a_general_optimiser_finds_no_better_portfolio():
    """It is free to choose both streams at each of 40 times, and knows nothing of the separation."""
    nodes, weights = np.polynomial.legendre.leggauss(40)
    times, weights, counts = 15 * (nodes + 1), 15 * weights, np.arange(1, 13)
    joint = alive(times)[:, None] * binom.pmf(counts - 1, 11, alive(times)[:, None])
    joint *= (weights * np.exp(-0.01 * times))[:, None]
    prices = weights * np.exp(-0.03 * times) * np.array([1.2 * alive(times), anyone(times)])

    def negative_worth(outlays):
        annuity, tontine = 100 * outlays.reshape(2, -1) / outlays.sum() / prices
        incomes = annuity[:, None] + tontine[:, None] * 12 / counts
        return -((np.sum(joint * incomes**-2.0) / joint.sum()) ** -0.5)

    best = minimize(negative_worth, np.tile(prices[0], 2), bounds=[(1e-9, None)] * 80, tol=1e-13)
    found = solve(rt.Portfolio(), loadings=rt.Loadings(0.2), horizon=30)
    assert found.certainty_equivalent == pytest.approx(-best.fun, rel=1e-6)
    assert found.annuity_share == pytest.approx(best.x[:40].sum() / best.x.sum(), abs=2e-3)


def test_the_portfolio_is_pure_exactly_where_theory_says():
    assert solve(rt.Portfolio(), longevity_shock=SHOCK).annuity_share == pytest.approx(1)
    critical = solve(rt.Portfolio(30)).critical_loading
    below, above = (
        solve(rt.Portfolio(), loadings=rt.Loadings(critical * factor), horizon=30) for factor in (0.98, 1.001)
    )
    assert below.annuity_share > above.annuity_share == 0


def test_a_pool_of_one_is_an_annuity():
    products = [rt.Annuity(), rt.OptimalTontine(), rt.Tonuity(7.3), rt.Antine(20), rt.Portfolio()]
    values = [worth(each, pool_size=1, longevity_shock=SHOCK) for each in products]
    assert values == pytest.approx([values[0]] * 5, rel=1e-10)


def test_a_huge_pool_nears_the_annuity_unless_a_shock_is_shared():
    ratios = [
        worth(rt.OptimalTontine(), pool_size=100_000, longevity_shock=shock)
        / worth(rt.Annuity(), longevity_shock=shock)
        for shock in (lt.LongevityShock(), SHOCK)
    ]
    assert 1 > ratios[0] > 0.9999 > 0.999 > ratios[1] > 0.99


def test_every_product_is_continuous_at_log_utility():
    def values(aversion):
        model = replace(
            BASE, products=EVERY_PRODUCT, preferences=lt.Preferences(aversion), longevity_shock=SHOCK
        )
        return model.solve().to_frame()["certainty_equivalent"].sort_index().to_numpy()

    assert values(1) == pytest.approx((values(0.9999) + values(1.0001)) / 2, rel=1e-7)
    assert values(1) == pytest.approx(values(1 + 1e-12), rel=1e-9)


def test_a_table_at_a_fractional_age_against_its_exact_annuity():
    life = lt.Life(90.5, lt.LifeTable([0.2, 0.5], first_age=90))
    first, second = 0.03 - np.log(0.8), 0.03 - np.log(0.5)
    price = -np.expm1(-first / 2) / first - np.exp(-first / 2) * np.expm1(-second) / second
    found = solve(rt.LevelAnnuity(), life=life)
    assert found.certainty_equivalent == pytest.approx(100 / price)
    assert "table's ending at age 92" in found.warnings[0]


def test_a_table_made_from_the_law_gives_nearly_its_figures():
    table = lt.Life(65, LAW.death_probabilities(65, 58))
    model = replace(BASE, products=EVERY_PRODUCT, preferences=lt.Preferences(1.5), longevity_shock=SHOCK)
    by_law, by_table = (each.solve().to_frame().sort_index() for each in (model, replace(model, life=table)))
    assert by_table["certainty_equivalent"].to_numpy() == pytest.approx(
        by_law["certainty_equivalent"], rel=2e-3
    )


def test_a_member_whose_table_ends_early_buys_nothing_beyond_it():
    own = lt.LifeTable(LAW.death_probabilities(65, 20), first_age=65)
    model = replace(BASE, products=EVERY_PRODUCT, own_mortality=own, loadings=rt.Loadings(0.1))
    full, cut = model.solve(), replace(model, horizon=20).solve()
    assert len(full.ranking) == len(EVERY_PRODUCT)
    for name in ("annuity", "tonuity", "portfolio"):
        assert full.products[name].certainty_equivalent == pytest.approx(
            cut.products[name].certainty_equivalent
        )


def test_income_that_pricing_makes_free_is_refused():
    with pytest.raises(lt.InputError, match=r"^horizon: .* 20 years or fewer"):
        solve(rt.Annuity(), pricing_mortality=lt.LifeTable([0.05] * 20, first_age=65))


@pytest.mark.parametrize("shock", [lt.LongevityShock(), SHOCK])
@pytest.mark.parametrize("aversion", [2, 2.2, 10])
def test_the_natural_tontine_diverges_unless_a_horizon_is_set(shock, aversion):
    changes = {"preferences": lt.Preferences(aversion, 0.01), "longevity_shock": shock}
    found = solve(rt.NaturalTontine(), **changes)
    assert found.diverges and found.certainty_equivalent is None and "horizon" in found.warnings[0]
    assert (
        worth(rt.NaturalTontine(), horizon=30, **changes)
        > worth(rt.NaturalTontine(), horizon=55, **changes)
        > 0
    )
    assert not solve(rt.GuaranteedTontine(8, 0.5), **changes).diverges


def test_an_optimist_who_is_nearly_neutral_to_risk_has_no_optimum():
    found = solve(rt.Annuity(), own_mortality=lt.Gompertz(98, 10), preferences=lt.Preferences(0.5))
    assert found.figures == {"certainty_equivalent": None, "diverges": True}


def test_a_wide_shock_is_not_taken_for_divergence():
    shock = lt.LongevityShock(0, 0.5)
    price = integral(lambda t: shock.survival(LAW.cumulative_hazard(65, t)), 0.03, 300)
    assert worth(rt.LevelAnnuity(), longevity_shock=shock) == pytest.approx(100 / price)


def test_participation_outside_its_range_is_explained():
    costly, small = solve(rt.GuaranteedTontine(8, 9)), solve(rt.GuaranteedTontine(4, 1))
    assert costly.participation < 0 and costly.certainty_equivalent is None
    assert f"buys at most {100 / integral(alive, 0.03):.4g}" in costly.warnings[0]
    assert small.participation > 1 and "`initial_payout` is too small" in small.warnings[0]


def test_critical_pool_size_beyond_the_sizes_tried_one_by_one():
    # Alone, the tontine is an annuity without the loading.
    assert solve(rt.OptimalTontine(1000), loadings=rt.Loadings(0.02)).critical_pool_size == 1
    beliefs = {"peer_mortality": lt.Gompertz(87.8, 10)}
    size = solve(rt.OptimalTontine(1000), **beliefs).critical_pool_size
    smaller, critical = (worth(rt.OptimalTontine(), pool_size=each, **beliefs) for each in (size - 1, size))
    assert size > 16 and smaller < worth(rt.Annuity(), **beliefs) < critical


def test_unit_linked_guarantee_against_integration_over_the_fund():
    found = solve(rt.UnitLinkedGuaranteed(0.8, 0.5, 0.01, fund_share=0.6), pool_size=1)
    scores = np.linspace(-8, 8, 8001)
    weights = norm.pdf(scores) / norm.pdf(scores).sum()

    def payouts(t, drift):
        account = found.initial_account * np.exp((drift - 0.12**2 / 2) * t + 0.12 * np.sqrt(t) * scores)
        floor = found.guarantee * np.exp(0.01 * t)
        return floor + 0.8 * np.maximum(account - floor, 0)

    times = np.arange(0.025, 65, 0.05)
    price = sum(0.05 * np.exp(-0.03 * t) * alive(t) * weights @ payouts(t, 0.03) for t in times)
    utility = sum(0.05 * np.exp(-0.01 * t) * alive(t) * weights @ payouts(t, 0.054) ** -2 for t in times)
    assert price == pytest.approx(100, rel=1e-5)
    assert found.certainty_equivalent == pytest.approx((utility / integral(alive, 0.01)) ** -0.5, rel=1e-5)
    quartile = payouts(20, 0.054)[np.searchsorted(scores, norm.ppf(0.75))]
    assert found.payouts([20])["p75"].iloc[0] == pytest.approx(quartile, rel=3e-3)


@pytest.mark.parametrize("size", [12, 2000])
def test_simulated_losses_against_exact_answers(size):
    products = [rt.NaturalTontine(), rt.LevelAnnuity(), rt.GuaranteedTontine(8, 3)]
    result = replace(BASE, pool_size=size, products=products, losses=rt.LossSimulation(10_000)).solve()
    for product in result.products.values():  # Fair prices leave no mean loss.
        assert abs(product.losses.mean()) < 4 * product.losses.std() / 100

    level = 100 / integral(lambda t: alive(t) * anyone(t, size), 0.03)
    break_even = brentq(lambda end: level * integral(alive, 0.03, end) - 100, 1, 70)
    tontine = result.products["natural_tontine"]
    assert (
        abs(tontine.loss_probability - anyone(break_even, size)) < 4 * tontine.loss_probability_standard_error
    )

    income = 100 / integral(alive, 0.03)
    variance = income**2 * 2 / 0.03 * (integral(alive, 0.03) - integral(alive, 0.06)) - 100**2
    assert result.products["level_annuity"].losses.std() == pytest.approx(np.sqrt(variance / size), rel=0.03)


def test_runs_of_deaths_in_the_largest_pool_keep_the_mean_lifetime():
    runs = _deaths(100_000, np.ones(400), np.random.default_rng(0))
    means = sum((before - after) * hazards for before, after, hazards in runs) / 100_000
    assert means.mean() == pytest.approx(1, abs=4 / np.sqrt(400 * 100_000))
