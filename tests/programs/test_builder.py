import numpy as np
import pytest

import lifetree as lt


def test_financial_planning_problem_of_birge_and_louveaux():
    parent = [-1, *np.repeat(np.arange(7), 2)]
    tree = lt.Tree(
        parent, [1] + [0.5] * 14, {"stock": [1] + [1.25, 1.06] * 7, "bond": [1] + [1.14, 1.12] * 7}
    )
    program = lt.TreeProgram(tree)
    inner, leaves = range(7), range(7, 15)
    held = {name: program.variable(name, inner) for name in ("stock", "bond")}
    over, under = program.variable("over", leaves), program.variable("under", leaves)

    def wealth(node):
        return (
            sum(tree.values[name][node] * held[name][program.parent(node)] for name in held) if node else 55
        )

    program.constraint("budget", inner, lambda node: held["stock"][node] + held["bond"][node] == wealth(node))
    program.constraint("goal", leaves, lambda node: wealth(node) - over[node] + under[node] == 80)
    program.maximise(
        program.total(leaves, lambda node: tree.path_probability[node] * (over[node] - 4 * under[node]))
    )
    assert program.solve() == pytest.approx(-1.514, abs=5e-4)
    assert program.values("stock")[0] == pytest.approx(41.5, abs=0.05)
