"""The compiled pieces against NumPy and HiGHS, and compiling itself."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import linprog

from lifetree.solvers.kernels import planes, rows


def concave(rng):
    count = rng.integers(2, 8)
    wealth, slope = (
        np.append(0, np.cumsum(rng.random(count - 1))),
        np.append(np.sort(rng.integers(2, 9, count - 1))[::-1], 1),
    )
    value = rng.normal() + np.append(0, np.cumsum(np.diff(wealth) * slope[:-1]))
    return np.column_stack([wealth, value, slope, wealth, value])  # the further columns repeat the first two


def lowest_line(points, wealth):
    return (points[:, 1] + points[:, 2] * (np.reshape(wealth, (-1, 1)) - points[:, 0])).min(axis=1)


@pytest.mark.parametrize("seed", range(10))
def test_a_mix_is_the_best_split_of_wealth_and_a_mean_is_at_equal_wealth(seed):
    rng = np.random.default_rng(seed)
    functions, weights, out = [concave(rng) for _ in range(3)], rng.dirichlet([2] * 3), np.empty((30, 3))
    points, starts = np.concatenate(functions), np.cumsum([0, *map(len, functions)])
    wealth = rng.uniform(0, 0.999, 6) * (weights @ [each[-1, 0] for each in functions])
    mixed = lowest_line(
        out[: rows.write_mix(points, starts[:-1].copy(), starts[1:] - 1, weights, 3, out, 0)], wealth
    )
    lines = [
        (np.append(-slope * np.eye(3)[which], np.eye(3)[which]), value - slope * level)
        for which, each in enumerate(functions)
        for level, value, slope in each[:, :3]
    ]
    bounds = [(0, None)] * 3 + [(None, None)] * 3
    best = [
        -linprog([0, 0, 0, *-weights], *zip(*lines, strict=True), [[*weights, 0, 0, 0]], [each], bounds).fun
        for each in wealth
    ]
    assert mixed == pytest.approx(best)

    held, corners = np.zeros((6, 2)), np.tile(np.arange(3), (6, 1))
    rows.add_held(
        points, starts, np.zeros(6, np.int64), np.ones(6), corners, np.tile(weights, (6, 1)), wealth, held
    )
    assert held == pytest.approx(np.column_stack([wealth, best]))

    end = rows.write_mean(points, starts[:-1].copy(), starts[1:] - 1, weights, 3, out, 0)
    assert lowest_line(out[:end], 3 * wealth) == pytest.approx(
        weights @ [lowest_line(each, 3 * wealth) for each in functions]
    )


@pytest.mark.parametrize("seed", range(10))
def test_the_small_program_equals_highs_at_each_wealth(seed):
    rng = np.random.default_rng(seed)
    free = int(rng.integers(2, 5))
    unit, zeros = np.eye(free, free + 1), np.zeros((free, 1))
    cuts = np.column_stack([rng.normal(size=(15, free)), np.ones(15), rng.normal(size=15), rng.random(15)])
    table = np.vstack([np.hstack([-unit, zeros, zeros]), np.hstack([unit, zeros, zeros + 1]), cuts])
    basis, inverse, work = (
        np.zeros(free + 1, np.int64),
        np.zeros((free + 1, free + 1)),
        np.zeros((2, free + 1)),
    )
    planes.restart(table, 2 * free, basis, inverse)
    for wealth in rng.uniform(0.1, 3, 4):
        planes.maximise(table, len(table), wealth, 1e-12, basis, inverse, work)
        wanted = linprog(
            -np.eye(free + 1)[-1], table[:, :-2], table[:, -2:] @ [1, wealth], bounds=(None, None)
        )
        assert work[0, -1] == pytest.approx(-wanted.fun)
        assert planes.marginal_value(table, basis, inverse) == pytest.approx(
            -wanted.ineqlin.marginals @ table[:, -1]
        )


CALL = """
import numpy as np
from lifetree.solvers.kernels.rows import value_at
print(value_at(np.array([[0.0, 1.0, 2.0]]), 0, 3.0))
"""


@pytest.mark.slow
def test_only_the_first_run_compiles_and_it_says_so(tmp_path):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.run([sys.executable, "-c", CALL], env=environment, capture_output=True, text=True)
        for _ in range(2)
    )
    assert first.stdout == second.stdout == "7.0\n"
    assert "Compiling" in first.stderr and not second.stderr


@pytest.mark.slow
def test_it_runs_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()  # nobody can make a folder below a file, not even root
    environment = {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache"),
    }
    done = subprocess.run(
        [sys.executable, "-c", CALL], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.stdout == "7.0\n" and "Compiling" in done.stderr
