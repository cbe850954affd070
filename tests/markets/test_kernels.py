import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import lifetree as lt
from lifetree.markets.heston import Heston, OptionQuote
from lifetree.markets.kernels import VasicekMarket

HESTON = Heston(0.02, 0.03, 0.04, 1.0, 0.6, -0.7, 4.0, -1.0)
VASICEK = VasicekMarket(lt.Vasicek(0.02, 0.03, 0.2, 0.015), 0.1, 0.3, 0.18, 0.04)


def riccati(power, years, **options):
    pull = 1 + power * 0.6 * (-0.7 * 4 - math.sqrt(0.51))

    def slope(_, y):
        return [power * (power - 1) * 17 / 2 - pull * y[0] + 0.18 * y[0] ** 2, 0.04 * y[0] - 0.02 * power]

    return solve_ivp(slope, (0, years), [0 * power] * 2, rtol=1e-11, atol=1e-13, **options)


@pytest.mark.parametrize("power", [-0.1, 0.5, 0.9, 0.9 + 3j, -0.1 - 20j, 1 + 0.2j])
def test_heston_moments_solve_the_riccati_equation(power):
    slope, level = riccati(power, 6).y[:, -1]
    assert HESTON.log_moment(power, 6) == pytest.approx(level + 0.03 * slope, rel=1e-8)


@pytest.mark.parametrize("power", [-3.0, 1.05, 4.0])
def test_heston_moments_explode_when_the_riccati_solution_does(power):
    def huge(_, y):
        return y[0] - 1e9

    huge.terminal = True
    assert HESTON.explosion_time(power) == pytest.approx(riccati(power, 99, events=huge).t[-1], rel=1e-6)


@pytest.mark.parametrize("speed", [1e-9, 0.0099, 0.0101, 3])
def test_vasicek_deviation_is_the_integral_of_its_loadings(speed):
    market = replace(VASICEK, rate=replace(VASICEK.rate, speed=speed))
    variance = quad(lambda t: 0.09 + (0.1 - 0.015 * math.expm1(-speed * t) / speed) ** 2, 0, 10)[0]
    assert market.law(10)[1] ** 2 == pytest.approx(variance, rel=1e-11)


def test_stock_and_option_carry_the_exposures():
    held = HESTON.positions(np.array(0.7), np.array(-1.1), OptionQuote(8, 100, 0.55, 40))
    option_loadings = np.array([100 * 0.55 - 0.6 * 0.7 * 40, 0.6 * math.sqrt(0.51) * 40]) / 8
    assert held["stock"] * np.array([1, 0]) + held["option"] * option_loadings == pytest.approx([0.7, -1.1])


@pytest.mark.parametrize(
    ("market", "field", "value"),
    [
        *((HESTON, name, 0) for name in ("variance", "mean_variance", "speed", "variance_volatility")),
        (HESTON, "correlation", -1),
        (VASICEK, "stock_volatility", 0),
        (VASICEK, "rate", lt.Vasicek(0.02, 0.03, 0.2, 0)),
    ],
)
def test_refusals(market, field, value):
    with pytest.raises(lt.InputError, match=field):
        replace(market, **{field: value})
