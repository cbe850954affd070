"""Pyomo's hooks on NumPy and SciPy, which depend on what a process imports first."""

import subprocess
import sys
from pathlib import Path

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


@pytest.mark.slow
def test_a_model_file_does_not_load_scipys_statistics_either():
    model = Path(__file__).parents[2] / "models" / "woman-30.toml"
    code = (
        "import sys, lifetree as lt; lt.load_model(sys.argv[1]).solve(); print('scipy.stats' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code, model], text=True).strip() == "False"
