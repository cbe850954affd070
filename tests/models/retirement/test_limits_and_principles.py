"""The ends of the unit-linked paper's ranges, the chosen quantiles in plots, and the portfolio's premium principles."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import binom

import lifetree as lt
from lifetree import retirement as rt

LAW = lt.Gompertz(88, 10)
BASE = rt.RetirementModel(
    life=lt.Life(65, LAW),
    pool_size=20,
    premium=100,
    preferences=lt.Preferences(4, 0.02),
    force_of_interest=0.02,
    fund=lt.Lognormal(0.06, 0.2),
    horizon=40,
    products=[rt.Portfolio()],
)


def worth(product, **changes):
    return next(iter(replace(BASE, products=[product], **changes).solve().products.values()))


@pytest.mark.filterwarnings("error")
def test_guaranteed_fractions_of_0_and_1():
    none, whole = (worth(rt.UnitLinkedGuaranteed(0.8, fraction, fund_share=0.5)) for fraction in (0, 1))
    for product, twin in ((none, worth(rt.UnitLinked(0.5))), (whole, worth(rt.FlatTontine()))):
        assert product.certainty_equivalent == pytest.approx(twin.certainty_equivalent)
        assert product.payouts([0, 20])[["mean", "p5"]].to_numpy() == pytest.approx(
            twin.payouts([0, 20])[["mean", "p5"]].to_numpy(), rel=1e-4
        )
    assert none.guarantee == whole.initial_account == worth(rt.UnitLinkedGuaranteed(0.8, 1)).fund_share == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("product", [rt.UnitLinked(), rt.UnitLinkedGuaranteed(0.9, 0.75, 0.01)])
def test_a_volatility_of_0_is_the_limit(product):
    sure, near = (worth(product, fund=lt.Lognormal(0.06, volatility)) for volatility in (0, 1e-5))
    assert (
        sure.certainty_equivalent == pytest.approx(near.certainty_equivalent, rel=1e-5)
        and sure.fund_share == 1
    )
    assert "arbitrage" in sure.warnings[0]


def test_plots_show_the_chosen_quantiles():
    result = replace(BASE, products=[rt.OptimalTontine(), rt.UnitLinked()], quantiles=[0.01, 0.99]).solve()
    table = result.products["unit_linked"].payouts()
    drawn = [line.get_ydata().tolist() for line in rt.plot_incomes(result).lines]
    assert drawn[3:6] == [table[name].tolist() for name in ("mean", "p1", "p99")]
    assert {"1%", "99%"} <= set(rt.plot_payouts(result).get_legend_handles_labels()[1])


def best_by_years(loadings):
    """Level payouts in each two years, by a general optimiser, with the variances from the law of each leg's end."""
    times = np.arange(0.05, 40, 0.1)
    alive, discount, others = LAW.survival(65, times), 0.1 * np.exp(-0.02 * times), np.arange(20)
    counts, lasting = binom.pmf(others, 19, alive[:, None]), np.array([alive, 1 - (1 - alive) ** 20])

    def unspent(x):
        paid, price = np.repeat(x.reshape(2, -1), 20, axis=1) * discount, 0
        for leg, runs, loading in zip(paid, lasting, (loadings.annuity, loadings.tontine), strict=True):
            variance = 2 * (leg * runs) @ (np.cumsum(leg) - leg / 2) - (leg @ runs) ** 2
            price += leg @ runs + loading * (
                variance if loadings.principle == "variance" else max(variance, 1e-12) ** 0.5
            )
        return 100 - price

    def sure(x):
        annuity, pooled = np.repeat(x.reshape(2, -1), 20, axis=1)[:, :, None]
        return np.average(
            (counts * (annuity + pooled * 20 / (others + 1)) ** -3).sum(axis=1), weights=discount * alive
        ) ** (-1 / 3)

    start = np.concatenate([np.full(20, 2.5), 2.5 * alive[10::20]])
    return -minimize(
        lambda x: -sure(x),
        start,
        bounds=[(1e-6, None)] * 40,
        constraints={"type": "ineq", "fun": unspent},
        options={"maxiter": 300, "ftol": 1e-9},
    ).fun


@pytest.mark.slow
@pytest.mark.parametrize(
    "loadings",
    [
        rt.Loadings(0.002, 0.002, "variance"),
        rt.Loadings(0.1, 0.1, "standard_deviation"),
        rt.Loadings(0.8, 0.05, "standard_deviation"),
    ],
)
def test_the_portfolio_under_a_principle(loadings):
    products = (
        replace(BASE, loadings=loadings, products=[rt.Portfolio(), rt.FixedSplit(), rt.Tonuity()])
        .solve()
        .products
    )
    best, power = products["portfolio"], 2 if loadings.principle == "variance" else 1
    price = best.annuity_value + loadings.annuity * best.annuity_deviation**power
    assert price + best.tontine_value + loadings.tontine * best.tontine_deviation**power == pytest.approx(100)
    assert (
        best.certainty_equivalent >= max(each.certainty_equivalent for each in products.values())
        and not best.warnings
    )
    assert 1 <= best.certainty_equivalent / best_by_years(loadings) < 1.004


def test_the_tonuity_papers_range_is_as_wide_as_the_shock_alone_makes_it(tmp_path):
    file = lt.ModelFile.from_toml(lt.copy_example("paper-tonuity", tmp_path)[0]).replace(
        {"products": {"optimal_tontine": {}}}
    )
    hundred, endless = (
        file.replace({"pool.size": size})
        .solve()
        .products["optimal_tontine"]
        .payouts([25], [0.1, 0.9])
        .iloc[0]
        for size in (100, "infinite")
    )
    assert hundred[["p10", "p90"]].tolist() == pytest.approx([665, 985], abs=1)
    assert endless["p90"] / endless["p10"] == pytest.approx(970 / 770, abs=0.02)
