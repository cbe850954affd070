"""The normal numbers behind paths."""

import numpy as np
import pytest

import lifetree as lt
from lifetree.trees.noise import Noise

MARKET = lt.Market(lt.Lognormal(0.07, 0.2), lt.Vasicek(0.02, 0.03, 0.1, 0.01))
DATES = np.cumsum([0, *np.random.default_rng(0).uniform(0.05, 2, 40)])


@pytest.mark.slow
@pytest.mark.parametrize("count", [20, 100, 2560])
def test_evenly_spread_scores_are_independent_and_standard_in_groups_of_any_size(count):
    draws = [Noise.spread(DATES, MARKET, count, [seed]) for seed in range(2560 // count)]
    scores = np.hstack([each.scores.reshape(80, -1) for each in draws])
    assert scores.mean(axis=1) == pytest.approx(0, abs=0.08)
    assert scores.var(axis=1) == pytest.approx(1, abs=0.12)
    # Few Sobol points pair some dimensions up, with a random sign, so only the typical pair is near 0.
    assert np.abs(np.cov(scores) - np.eye(80)).mean() < 0.02


def test_longer_steps_follow_the_same_brownian_motion():
    noise, kept = Noise.drawn(DATES, 2, 5, 0), [0, 1, 7, 8, 30]
    fine = np.cumsum(noise.scores * np.sqrt(np.diff(DATES))[:, None, None], axis=0)
    coarse = np.cumsum(noise.over(DATES[kept]) * np.sqrt(np.diff(DATES[kept]))[:, None, None], axis=0)
    assert coarse == pytest.approx(fine[np.array(kept[1:]) - 1])
