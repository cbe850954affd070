"""The fund with two regimes, and the quantiles of any fund's growth."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2, norm

import lifetree as lt
from lifetree.trees.drawing import draw_paths

FUND = lt.RegimeSwitching([0.012, -0.016], [0.035, 0.078], [0.037, 0.21])
MARKET = lt.Market(FUND, 0.06)


def by_every_sequence(months):
    """The chance, the mean and the deviation of each."""
    moves, start = np.array([[0.963, 0.037], [0.21, 0.79]]), np.array([0.21, 0.037]) / 0.247
    regimes = np.array(list(itertools.product([0, 1], repeat=len(months))))
    chances = start[regimes[:, 0]] * moves[regimes[:, :-1], regimes[:, 1:]].prod(axis=1)
    return (
        chances,
        np.array(FUND.means)[regimes] @ months,
        np.sqrt(np.square(FUND.volatilities)[regimes] @ months),
    )


def guarantee(term=10, **others):
    contract = lt.Ullig(term, 100, lt.Portfolio(0), lt.Contributions(), management_charge=0.03003756)
    others = {"market": MARKET, "strategy": lt.FixedMix({"fund": 1}, cover="none"), **others}
    return lt.UlligModel(contract, lt.Life(45, [0] * term), **others)


@pytest.mark.parametrize("months", [[1] * 12, [1, 1, 0.4]])
def test_the_law_of_a_step_is_that_of_all_sequences(months):
    chances, means, deviations = by_every_sequence(np.array(months))
    scores, years = np.array([-5, -2.0, 0, 1.3]), sum(months) / 12
    logs = np.log1p(FUND.returns_at(scores, years))
    assert norm.cdf(logs[:, None], means, deviations) @ chances == pytest.approx(norm.cdf(scores), rel=1e-4)
    first, second, third = (chances @ np.exp(k * means + (k * deviations) ** 2 / 2) for k in (1, 2, 3))
    law = FUND.moments(years)
    assert (1 + law.mean, law.volatility**2) == pytest.approx((first, second - first**2))
    assert law.skewness * law.volatility**3 == pytest.approx(third - 3 * first * second + 2 * first**3)


def test_paths_keep_their_bad_spells_across_steps():
    times = np.arange(21) / 4
    growth = draw_paths(MARKET, times, 40_000, 1).fund[:, -1] / 10
    table = lt.fund_growth(MARKET, [5], [0.01, 0.1, 0.9]).table.loc["fund", 5]
    assert [(growth < table[name]).mean() for name in ("p1", "p10", "p90")] == pytest.approx(
        [0.01, 0.1, 0.9], abs=0.003
    )
    independent = np.sqrt(
        (FUND.moments(0.25).volatility ** 2 + (1 + FUND.moments(0.25).mean) ** 2) ** 20
        - (1 + FUND.moments(0.25).mean) ** 40
    )
    assert (
        growth.std() == pytest.approx(table["deviation"], rel=0.02)
        and table["deviation"] > 1.02 * independent
    )


@pytest.mark.slow
def test_hardys_maturity_guarantee():
    """Investment Guarantees (2003), tables 9.1 and 9.2, before discounting."""
    tried = guarantee(validation=lt.ValidationOptions(200_000)).solve().out_of_sample
    assert tried["shortfall_probability"] == pytest.approx(0.12948, abs=0.002)
    assert (tried["value_at_risk"], tried["cvar"]) == pytest.approx((56.05, 65.17), abs=0.6)


def test_a_put_is_a_mixture_of_black_scholes_prices():
    chances, _, deviations = by_every_sequence(np.ones(12))
    forward = 100 * 1.06 * np.exp(-0.03003756)
    score = np.log(forward / 100) / deviations + deviations / 2
    put = chances @ (100 * norm.cdf(deviations - score) - forward * norm.cdf(-score)) / 1.06
    values = lt.value(guarantee(1, valuation=lt.ValuationOptions(paths=80_000, fair_charge=False)))
    assert values.guarantee_cost == pytest.approx(put, rel=0.01) and not values.warnings


def test_discounted_prices_are_martingales_under_hull_white():
    rate = lt.HullWhite(lt.YieldCurve([1, 10], [0.02, 0.03]), 0.1, 0.015)
    model = guarantee(
        market=lt.Market(FUND, rate, correlation=0.6),
        valuation=lt.ValuationOptions(paths=40_000, fair_charge=False),
    )
    assert lt.value(model).fee_value == pytest.approx(100 * -np.expm1(-0.3003756), rel=0.004)


@pytest.mark.slow
def test_the_optimum_is_tried_on_whole_paths_and_saved(tmp_path):
    result = guarantee(4, strategy=None, risk_aversion=3, validation=lt.ValidationOptions(4000)).solve()
    low, high = result.out_of_sample["objective_interval"]
    assert low - 0.5 < result.objective < high + 0.5
    result.save(tmp_path / "regimes.lifetree")
    assert lt.load_result(tmp_path / "regimes.lifetree").model.market.fund == FUND


def history(months, seed=4):
    dates = pd.date_range("1750", periods=months + 1, freq="ME")
    return pd.Series(
        draw_paths(MARKET, np.arange(months + 1) / 12, 2, seed).fund[0], dates, name="total return index"
    )


def log_likelihood(fund, returns):
    """Hamilton's filter."""
    (leave, back), total = fund.switching, 0.0
    belief = np.array([back, leave]) / (leave + back)
    for densities in norm.pdf(returns[:, None], fund.means, fund.volatilities):
        total += np.log(belief @ densities)
        belief = belief * densities / (belief @ densities) @ [[1 - leave, leave], [back, 1 - back]]
    return total


@pytest.mark.slow
def test_the_fit_finds_the_peak_of_the_likelihood(tmp_path, cli):
    prices = history(1500)
    fit, returns = lt.fit_regime_switching(lt.History(prices)), np.diff(np.log(prices))
    peak = log_likelihood(fit, returns)
    assert (
        0 < 2 * (peak - log_likelihood(FUND, returns)) < chi2.ppf(0.99, 6)
        and fit.volatilities[0] < fit.volatilities[1]
    )
    for name, place, factor in itertools.product(
        ["means", "volatilities", "switching"], [0, 1], [0.95, 1.05]
    ):
        moved = np.array(getattr(fit, name)) * np.where(np.arange(2) == place, factor, 1)
        assert log_likelihood(replace(fit, **{name: moved}), returns) < peak
    prices.iloc[-400:].set_axis(pd.date_range("1980", periods=400, freq="ME")).rename_axis("date").to_csv(
        tmp_path / "index.csv"
    )
    printed = cli("history", tmp_path / "index.csv", "--fit", "regimes", "--json").json["fit"]
    (path,) = lt.copy_example("woman-30", tmp_path)
    changes = {"market": {"fund": {"model": "regime_switching", "file": "index.csv"}, "rate": 0.03}}
    assert lt.ModelFile.from_toml(path).replace(changes).build().market.fund.means == pytest.approx(
        printed["means"]
    )


def test_refusals():
    with pytest.raises(lt.InputError, match=r"switching: has 3 entries"):
        lt.RegimeSwitching([0, 0], [0.1, 0.2], [0.1, 0.2, 0.3])
    with pytest.raises(lt.InputError, match=r"volatilities\[0\].*for one month"):
        lt.RegimeSwitching([0, 0], [3.5, 7.8], [0.1, 0.2])
    with pytest.raises(lt.InputError, match=r"lacks the returns of 2 month"):
        lt.fit_regime_switching(lt.History(history(90).drop(pd.Timestamp("1752-01-31"))))
    with pytest.raises(lt.InputError, match=r"fund\.volatility: is 0"):
        lt.Market(lt.Lognormal(0.05, 0), 0.02)


def test_the_growth_of_each_kind_of_fund(tmp_path, cli):
    law = lt.fund_growth(lt.Lognormal(0.06, 0.2)).table.loc["fund"]
    assert law["p2.5"].tolist() == pytest.approx(
        [np.exp(0.04 * t - 1.959964 * 0.2 * t**0.5) for t in (1, 5, 10, 20)]
    )
    coin = lt.Market(lt.Discrete([-0.1, 0.2], [0.3, 0.7]), 0.02, step=0.5)
    for source, rel in ((coin, 0.003), (coin.tree(2), 1e-9)):
        with pytest.warns(lt.LifetreeWarning, match="no prices after 1.25 year"):
            row = lt.fund_growth(source, [1, 1.25], [0.05, 0.2]).table.loc["fund", 1]
        assert row[["mean", "p5", "p20"]].tolist() == pytest.approx([1.11**2, 0.81, 1.08], rel=rel)
    paths = lt.MarketPaths([[2, 1, 4], [2, 3, 1], [2, 2, 7]])
    assert lt.fund_growth(lt.SampledFund(paths, 0), [2], [0.5]).table.to_numpy()[0] == pytest.approx(
        [2, 1.5**0.5, 2]
    )
    (path,) = lt.copy_example("regular-premium", tmp_path)
    rows = cli("growth", path, "--json", "--report", tmp_path / "growth.html").json["growth"]
    assert [row["years"] for row in rows] == [1, 5, 10, 20] and rows[1]["mean"] == pytest.approx(
        rows[0]["mean"] ** 5
    )
