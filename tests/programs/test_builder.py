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


def one_bet():
    """A stake of up to 10 loses 1 a unit with chance 0.02, 0.5 with chance 0.08, and else gains 0.2."""
    program = lt.TreeProgram(lt.Tree([-1, 0, 0, 0], [1, 0.02, 0.08, 0.9]))
    stake, gain = program.variable("stake", program.inner, upper=10), [0, -1, -0.5, 0.2]
    mean = program.expectation(lambda leaf: gain[leaf] * stake[0])
    return program, mean, program.cvar("risk", lambda leaf: -gain[leaf] * stake[0], 0.95)


def test_a_limit_on_the_cvar_and_its_shadow_price():
    program, mean, cvar = one_bet()
    program.limit("appetite", cvar, 3.5)
    program.maximise(mean)
    assert program.solve() == pytest.approx(0.12 * 3.5 / 0.7)
    assert program.shadow_price("appetite") == pytest.approx(0.12 / 0.7)
    assert program.to_frame()["stake"].tolist() == pytest.approx([5, np.nan, np.nan, np.nan], nan_ok=True)


@pytest.mark.parametrize("solver", [None, "appsi_highs"])
def test_minimising_turns_the_signs(solver):
    program, mean, cvar = one_bet()
    program.limit("wanted", -mean, -0.6)
    program.minimise(cvar)
    assert program.solve(solver=solver) == pytest.approx(3.5)
    assert program.shadow_price("wanted") == pytest.approx(-0.7 / 0.12)


def test_misuse_is_explained():
    program, _, _ = one_bet()
    with pytest.raises(lt.InputError, match="already taken"):
        program.variable("stake", [0])
    with pytest.raises(lt.InputError, match="not solved yet"):
        program.values("stake")
    with pytest.raises(lt.InputError, match="Did you mean 'stake'"):
        program.values("steak")
