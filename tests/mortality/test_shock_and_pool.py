import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import binom, truncnorm

from lifetree.mortality.pool import log_anyone_alive, survivors
from lifetree.mortality.shock import LongevityShock

SHOCK = LongevityShock(-0.0035, 0.0814)


def factor_law(shock):
    return truncnorm(-(1 - shock.mean) / shock.sd, np.inf, 1 - shock.mean, shock.sd)


@pytest.mark.parametrize("shock", [SHOCK, LongevityShock(0.1, 0.6)])
@pytest.mark.parametrize("hazard", [0.01, 3, 100, 2000])
def test_mean_survival_against_integration_into_the_heavy_tail(shock, hazard):
    law = factor_law(shock)
    exact = quad(lambda z: np.exp(-z * hazard) * law.pdf(z), 0, 6, epsabs=0, points=[0.01, 0.3, 1, 2])[0]
    assert shock.survival(hazard) == pytest.approx(exact, rel=1e-7, abs=0)


def test_quantile_respects_the_truncation():
    shock = LongevityShock(0.1, 0.6)
    assert shock.quantile(0.99) == pytest.approx(1 - factor_law(shock).ppf(0.01))


@pytest.mark.parametrize("size", [2, 40, 1000])
@pytest.mark.parametrize(("own", "peers"), [(0.02, 0.01), (1.5, 2.5), (9, 6)])
def test_moments_against_a_sum_over_every_count(size, own, peers):
    factors, counts = np.linspace(0.2, 1.8, 401)[:, None], np.arange(1, size + 1)
    weights = factor_law(SHOCK).pdf(factors) * np.exp(-factors * own)
    joint = np.sum(weights * binom.pmf(counts - 1, size - 1, np.exp(-factors * peers)), axis=0)
    law = survivors(size, SHOCK, [own], [peers])
    for power in (1, -0.5, -9):
        exact = joint @ (size / counts) ** power / joint.sum()
        assert np.exp(law.log_moment(power)[0]) == pytest.approx(exact, rel=1e-6, abs=0)


@pytest.mark.parametrize("shock", [SHOCK, LongevityShock(), LongevityShock(0, 0.4)])
def test_the_largest_pool_meets_closed_forms(shock):
    size, hazard = 100_000, np.geomspace(1e-5, 30, 25)
    law, alive = survivors(size, shock, hazard, hazard), shock.survival(hazard)
    mean_count = 1 + (size - 1) * shock.survival(2 * hazard) / alive
    assert size * np.exp(law.log_moment(-1)) == pytest.approx(mean_count, rel=1e-6)
    assert law.log_moment(1) + np.log(alive) == pytest.approx(log_anyone_alive(size, shock, hazard), abs=1e-5)


def test_anyone_alive_neither_cancels_nor_underflows():
    logs = log_anyone_alive(10, LongevityShock(), [0, 1, 50, 5000, np.inf])
    one = np.log(1 - (1 - np.exp(-1)) ** 10)
    assert logs == pytest.approx([0, one, np.log(10) - 50, np.log(10) - 5000, -np.inf])
