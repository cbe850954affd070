import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import lifetree as lt
from lifetree.models import continuous as ct

LIFE = lt.Life(65, lt.Makeham(2.2e-4, 2.7e-6, 1.124))


def model(aversion, weight, **plan):
    return ct.BequestTontineModel(LIFE, lt.Preferences(aversion, 0.03), weight, ct.BlackScholes(0.05), **plan)


def lived_utility(result, rate):
    """Follow wealth forwards under the plan and add up the utility."""
    utility, share = result.model.preferences.utility, result.tontine_share

    def slope(time, state):
        force, wealth = LIFE.mortality.force(65, time), math.exp(state[0])
        flow = utility(rate(time) * wealth) + result.model.bequest_weight * force * utility(
            (1 - share) * wealth
        )
        return [
            0.05 + share * force - rate(time),
            math.exp(-0.03 * time) * LIFE.mortality.survival(65, time) * flow,
        ]

    return solve_ivp(slope, (0, 72), [math.log(result.model.wealth), 0], "DOP853", rtol=1e-10, atol=1e-12).y[
        1, -1
    ]


@pytest.mark.parametrize("aversion", [0.5, 1, 3])
def test_both_plans_deliver_the_utility_that_they_claim(aversion):
    result = model(aversion, 2, wealth=3).solve()
    variable = lived_utility(result, lambda time: result.variable_consumption([time]).iloc[0, 0])
    assert result.expected_utility == pytest.approx(
        lived_utility(result, lambda _: result.consumption_rate), rel=1e-7
    )
    assert result.variable_expected_utility == pytest.approx(variable, rel=1e-7)
    assert result.variable_expected_utility > result.expected_utility


@pytest.mark.slow
@pytest.mark.parametrize(("aversion", "weight"), [(0.1, 7), (0.1, 0.5), (1, 60), (30, 1)])
def test_no_neighbouring_plan_is_better(aversion, weight):
    best = model(aversion, weight).solve()
    for step, factor in ((0.003, 1), (-0.003, 1), (0, 1.05), (0, 0.95)):
        plan = {
            "tontine_share": np.clip(best.tontine_share + step, 0, 1),
            "consumption_rate": best.consumption_rate * factor,
        }
        assert model(aversion, weight, **plan).solve().expected_utility <= best.expected_utility


def test_the_share_reaches_both_ends():
    assert (model(2, 0).solve().tontine_share, model(1, 1e4).solve().tontine_share) == (
        1,
        pytest.approx(0, abs=0.05),
    )


@pytest.mark.parametrize(
    "change",
    [
        {"wealth": 0},
        {"consumption_rate": 0},
        {"bequest_weight": -1},
        {"tontine_share": 1.1},
        {"tontine_share": 1},
    ],
)
def test_refusals(change):
    with pytest.raises(lt.InputError, match=next(iter(change))):
        replace(model(1, 1), **change)
