from dataclasses import replace

import highspy
import numpy as np
import pytest
from scipy.sparse import csr_array

from lifetree import SolveError
from lifetree.solvers.highs import Highs, StuckError
from lifetree.solvers.lp import LinearProgram
from lifetree.solvers.scaled import Deadline, ScaledSolver

# Maximise 3x + 2y with x + y <= 4 and x <= 3: the optimum is 11, at (3, 1).
LP = LinearProgram(
    np.array([3.0, 2]),
    csr_array([[1.0, 1], [1, 0]]),
    np.full(2, -np.inf),
    np.array([4.0, 3]),
    np.zeros(2),
    np.full(2, np.inf),
)


@pytest.mark.parametrize("dual", [False, True])
def test_solution_and_shadow_prices(dual):
    found = ScaledSolver(LP, dual=dual).solve(LP, Deadline(None))
    assert found.x == pytest.approx([3, 1])
    assert found.row_duals == pytest.approx([2, 1])
    assert LP.bound(found.row_duals, 10) == pytest.approx(11)


def test_the_bound_holds_for_wrong_duals():
    for duals in np.random.default_rng(0).normal(1, 2, (50, 2)):
        assert LP.bound(duals, 4) >= 11 - 1e-12


@pytest.mark.parametrize("entry", [np.nan, 1e16])
def test_coefficients_that_highs_would_mishandle_are_refused(entry):
    with pytest.raises(SolveError, match="coefficient"):
        Highs(replace(LP, matrix=csr_array([[1.0, 1], [entry, 0]])))


def test_a_row_of_tiny_coefficients_is_enforced():
    tiny = replace(LP, matrix=csr_array([[1.0, 1], [1e-13, 0]]), row_upper=np.array([4, 3e-13]))
    assert ScaledSolver(tiny).solve(tiny, Deadline(None)).x == pytest.approx([3, 1])


def test_a_misspelt_option_is_an_error():
    with pytest.raises(SolveError, match="presolv"):
        Highs(LP, presolv="off")


def test_an_unbounded_program_is_no_result():
    with pytest.raises(SolveError, match="not an optimum"):
        Highs(replace(LP, row_upper=np.array([np.inf, 3]))).solve()


@pytest.mark.parametrize("failures", [2, 4, 5])
def test_other_methods_are_tried_where_highs_gives_no_verdict(monkeypatch, failures):
    statuses, real = [highspy.HighsModelStatus.kNotset] * failures, Highs._run
    monkeypatch.setattr(Highs, "_run", lambda self: statuses.pop() if statuses else real(self))
    if failures < 5:
        assert Highs(LP).solve().objective == pytest.approx(11)
    else:
        with pytest.raises(StuckError):
            Highs(LP).solve()
