import numpy as np
import pandas as pd
import pytest

import lifetree as lt
from lifetree.markets.fitting import fit_correlation, fit_fund, fit_rate
from lifetree.markets.garch import Garch, fit_garch
from lifetree.markets.history import History


def history(values, start="1000-01-31", frequency="ME"):
    return History(pd.Series(values, pd.date_range(start, periods=len(values), freq=frequency, unit="s")))


@pytest.mark.slow
def test_fits_recover_a_simulated_market():
    rng, months = np.random.default_rng(1), 12 * 4000
    fund, rate = lt.Lognormal(0.01, 0.15), lt.Vasicek(0.03, 0.04, 0.3, 0.01)
    scores, other = rng.standard_normal((2, months))
    rates = [rate.start]
    for shock in -0.5 * scores[1:] + np.sqrt(0.75) * other[1:]:
        rates.append(float(rate.next_mean(rates[-1], 1 / 12)) + rate.next_deviation(1 / 12) * shock)
    prices, rates = history(np.cumprod(1 + fund.returns_at(scores, 1 / 12))), history(100 * np.array(rates))
    found, wanted = fit_fund(prices), fund.moments()
    assert (found.mean, found.volatility) == pytest.approx((wanted.mean, wanted.volatility), abs=0.007)
    assert (found.skewness, found.kurtosis) == pytest.approx((wanted.skewness, wanted.kurtosis), abs=0.25)
    vasicek = fit_rate(rates)
    assert (vasicek.mean, vasicek.speed, vasicek.volatility) == pytest.approx((0.04, 0.3, 0.01), rel=0.12)
    assert fit_correlation(prices, rates) == pytest.approx(-0.5, abs=0.04)


def test_refusals():
    with pytest.raises(lt.InputError, match="too short"):
        fit_fund(history(np.arange(1.0, 30)))
    with pytest.raises(lt.InputError, match="the price 0 on"):
        fit_fund(history(np.arange(100.0)))
    with pytest.raises(lt.InputError, match="--percent"):
        fit_rate(history(np.linspace(0.1, 0.5, 400)))


def test_garch_fit_recovers_its_parameters():
    # One step a year makes every step of the simulation visible.
    path = Garch(0.03, 0.5, -0.3, 0.04, 0.03, 0.12, 0.87, steps_per_year=1).simulate(8000, paths=1, seed=2)[0]
    found = fit_garch(history(path, "1980-01-01", "B"))
    assert (found.alpha, found.gamma, found.beta) == pytest.approx((0.03, 0.12, 0.87), abs=0.03)
    assert (found.ar, found.ma) == pytest.approx((0.5, -0.3), abs=0.12)
    assert found.steps_per_year == 261


def test_garch_without_memory_is_a_random_walk():
    yearly = np.diff(np.log(Garch(0.5, 0, 0, 16, 0, 0, 0, steps_per_year=12).simulate(3, paths=20_000)))
    assert yearly.mean(axis=0) == pytest.approx([0.06] * 3, abs=0.004)
    assert yearly.std(axis=0) == pytest.approx([0.04 * 12**0.5] * 3, rel=0.02)
