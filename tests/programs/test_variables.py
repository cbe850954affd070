import numpy as np
import pyomo.environ as pyo
import pytest

import lifetree as lt


@pytest.fixture
def program():
    return lt.TreeProgram(lt.Tree([-1, 0, 0], [1, 0.25, 0.75]))


@pytest.mark.parametrize(
    "upper", [np.array([0, 2, 5]), [None, 2, 5], {1: 2, 2: 5}, lambda node: 3 * node - 1]
)
def test_bounds_by_node(program, upper):
    x = program.variable("x", program.leaves, upper=upper)
    program.maximise(program.expectation(lambda leaf: x[leaf]))
    assert program.solve() == pytest.approx(0.25 * 2 + 0.75 * 5)


@pytest.mark.parametrize("upper", [[2, 5], {1: 2}, [0, 1, np.nan]])
def test_bounds_that_leave_a_node_out_are_refused(program, upper):
    with pytest.raises(lt.InputError, match="upper"):
        program.variable("x", program.leaves, upper=upper)


def test_an_unused_variable_keeps_to_its_bounds(program):
    x = program.variable("x", range(3), lower=[1.5, 2.5, None], upper=[9, 9, -3.5], integer=True)
    program.maximise(x[0])
    program.solve()
    assert program.values("x").tolist() == [9, 3, -4]


@pytest.mark.parametrize("domain", [(0, 10, 4), (0.5, 10.5, 1)])
def test_a_stepped_domain_is_not_solved_as_continuous(program, domain, tmp_path):
    x = program.variable("x", [0], upper=7)
    x[0].domain = pyo.RangeSet(*domain)
    program.maximise(x[0])
    for attempt in (program.solve, lambda: program.export(tmp_path / "a.lp")):
        with pytest.raises(lt.InputError, match=r"x\[0\].*step \* n"):
            attempt()
