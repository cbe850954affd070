import numpy as np
import pytest
from scipy import integrate, stats

from lifetree.markets.johnson import johnson_curve

SCORES = np.linspace(-3, 3, 13)


@pytest.mark.parametrize(
    "law", [stats.johnsonsu(0.7, 1.8), stats.johnsonsb(1.0, 1.2), stats.lognorm(0.2), stats.norm()]
)
def test_the_curve_has_the_quantiles_of_scipys_law(law):
    mean, variance, skewness, excess = map(float, law.stats("mvsk"))
    wanted = (law.ppf(stats.norm.cdf(SCORES)) - mean) / np.sqrt(variance)
    assert johnson_curve(skewness, excess + 3)(SCORES) == pytest.approx(wanted, abs=1e-3)


@pytest.mark.parametrize(("skewness", "kurtosis"), [(-0.4, 3.6), (0.19, 6.4), (0, 1.8), (-1.5, 9), (1.5, 5)])
def test_the_curve_has_its_moments(skewness, kurtosis):
    curve = johnson_curve(skewness, kurtosis)
    found, _ = integrate.quad_vec(lambda x: curve(x) ** np.arange(1, 5) * stats.norm.pdf(x), -12, 12)
    assert found == pytest.approx([0, 1, skewness, kurtosis], abs=1e-6)
