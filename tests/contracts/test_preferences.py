import math

import pytest

import lifetree as lt


@pytest.mark.parametrize(("aversion", "utility"), [(0.5, 4), (1, math.log(4)), (3, -1 / 32)])
def test_utility_its_slope_and_its_inverse(aversion, utility):
    taste = lt.Preferences(aversion)
    assert taste.utility(4) == pytest.approx(utility)
    assert taste.inverse_utility(utility) == pytest.approx(4)
    assert taste.marginal_utility(4) == pytest.approx((taste.utility(4.0001) - taste.utility(3.9999)) / 2e-4)


def test_risk_aversion_must_be_positive():
    with pytest.raises(lt.InputError, match="risk_aversion"):
        lt.Preferences(0)
