from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import lifetree as lt
from lifetree.models.intervals import cvar_interval


@pytest.mark.parametrize("paths", [50, 400])
def test_a_cvar_from_few_paths_has_an_interval_that_covers(paths):
    true, covered = norm.pdf(norm.ppf(0.99)) / 0.01, 0
    for losses in np.random.default_rng(0).normal(size=(200, paths)).clip(0):
        low, high = cvar_interval(losses, np.sort(losses)[-max(paths // 100, 1) :].mean(), 0.99)
        covered += low < true < high
    assert covered >= 190


def test_a_contracts_cvar_interval_from_fifty_paths_holds_the_one_from_many():
    file = lt.ModelFile.from_toml(Path(__file__).parents[2] / "models" / "regular-premium.toml")
    result = file.replace(
        {"market.branching": [3, 3], "contract.term": 2, "contract.guarantee.rate": 0.06}
    ).solve()
    few, many = (lt.validate(result, paths).to_dict()["out_of_sample"] for paths in (50, 20_000))
    assert few["cvar_interval"][0] < many["cvar"] < few["cvar_interval"][1]
