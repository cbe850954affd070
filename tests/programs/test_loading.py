"""Pyomo's hooks on NumPy and SciPy, which depend on what a process imports first."""

import subprocess
import sys

import pytest

SOLVE = """
import sys, lifetree as lt
contract = lt.Ullig(2, 1000, lt.Fixed(5000), lt.AnnualIncrease(0.02))
market = lt.Market(lt.Discrete([-0.2, 0.3], [0.5, 0.5]), 0.04)
print(lt.UlligModel(contract, lt.Life(30, [0.01, 0.01]), market).solve().solver.optimal, "scipy.stats" in sys.modules)
"""


@pytest.mark.slow
@pytest.mark.parametrize("first", ["lifetree.programs", "lifetree.models.tontine.model"])
def test_a_contract_solves_whatever_was_imported_first(first):
    printed = subprocess.check_output([sys.executable, "-c", f"import {first}{SOLVE}"], text=True)
    assert printed.split() == ["True", "False"]
