"""Choosing the route that solves a model, or saying why none can.

On a tree, sweeps and searches keep the basis of each solve while only the amounts owed change, and `subtrees` turns its
latest duals into cuts for the new amounts.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from lifetree.contracts.ullig import memory_of, portfolio_ratchets, without_state
from lifetree.errors import InputError
from lifetree.machine import node_limit
from lifetree.models.options import SolverOptions
from lifetree.models.ullig.routes import sddp, size, tree
from lifetree.models.ullig.routes.rule import follow_rule
from lifetree.models.ullig.routes.solution import Solution
from lifetree.models.ullig.setting import Setting
from lifetree.trees.lattice import has_open_branching
from lifetree.trees.market import Market

_MOST_NUMBERS = 4
# The numbers of market nodes at which the automatic route changes.
_LARGEST_WHOLE_WITH_TANGENTS, _LARGEST_WHOLE, _LARGEST_UNASKED = 3_000, 10_000, 200_000


def backward_obstacles(setting: Setting) -> dict[str, bool]:
    """Asking loads none of that route's compiled code."""
    market, contract = setting.market, setting.contract
    ratchets = len(portfolio_ratchets(contract))
    whole_path = " and ".join(f"contract.{name}" for name in without_state(contract))
    return {
        "a solver other than the built-in HiGHS": setting.solver.name is not None,
        "a given tree instead of a market model": not isinstance(market, Market),
        f"a benefit that needs the fund's whole path ({whole_path})": bool(whole_path),
        f"benefits with more than {_MOST_NUMBERS} numbers of state": len(memory_of(contract).names) + ratchets
        > _MOST_NUMBERS,
        "two different ratchets of the portfolio": ratchets > 1,
        "an extension": setting.extension is not None,
        **size.lattice_obstacles(setting),
    }


@dataclass(frozen=True)
class Route:
    solve: Callable[[Setting, Solution | None], Solution]  # also gets a neighbouring contract's solution
    obstacles: Callable[[Setting], dict[str, bool]]  # what it cannot take, and whether the setting has that


def _solve_backward(setting: Setting, previous: Solution | None) -> Solution:
    from lifetree.models.ullig.routes.backward import route  # loads Numba

    return route.solve(setting, previous)


_ROUTES = {
    "general": Route(lambda setting, _: tree.solve_general(setting), lambda _: {}),
    "dual": Route(partial(tree.solve_expanded, "dual"), tree.dual_obstacles),
    "subtrees": Route(partial(tree.solve_expanded, "subtrees"), tree.subtree_obstacles),
    "backward": Route(_solve_backward, backward_obstacles),
    "sddp": Route(sddp.solve, sddp.obstacles),
}


def solve(
    setting: Setting, opened: tree.Statement | None = None, previous: Solution | None = None
) -> Solution:
    """`opened` is the Pyomo model, if the user has had it in hand."""
    if setting.rule:
        return follow_rule(setting)
    if opened is not None:
        if setting.solver.method not in ("auto", "general"):
            raise _refusal(setting.solver.method, "a changed Pyomo model")
        return tree.solve_general(setting, opened)
    solution = _ROUTES[chosen_method(setting)].solve(setting, previous)
    if (
        solution.lattice
        or not _wants_lattice(setting)
        or setting.solver != SolverOptions(time_limit=setting.solver.time_limit)
    ):
        return solution
    remark = (
        f"The {_unfit(setting)}, so the contract is solved on a tree, with "
        f"as few as {solution.ledger.terms.tree.child_count[0]} branches a step. A better strategy may exist."
    )
    return replace(solution, warnings=[*solution.warnings, remark])


def chosen_method(setting: Setting) -> str:
    method = setting.solver.method
    if method != "auto":
        if reason := obstacle(setting, method):
            raise _refusal(method, reason)
        return "dual" if method == "subtrees" and setting.steps_in_force < 2 else method
    nodes = size.node_count(setting)
    if isinstance(market := setting.given_market, Market):
        too_large = nodes > (
            _LARGEST_UNASKED if market.branching is None else node_limit(size.BYTES_AS_ARRAYS)
        )
        too_slow = market.branching is None and setting.limits and nodes > _LARGEST_WHOLE
        is_extended = setting.extension and (market.branching is None or nodes > _LARGEST_WHOLE)
        if too_large or too_slow or is_extended or _wants_lattice(setting):
            for on_a_lattice in ("backward", "sddp"):
                if not obstacle(setting, on_a_lattice):
                    return on_a_lattice
        if too_large:
            remedy = f"A contract this long is solved step by step, but the {_unfit(setting)}. "
            remedy += size.coarser_steps(setting)
            if market.branching:
                size.check_fit(setting, size.BYTES_AS_ARRAYS, remedy)
            raise InputError(f"{setting.steps} steps are too many for a tree. {remedy}", "market")
    if obstacle(setting, "dual"):
        return "general"
    largest_whole = _LARGEST_WHOLE_WITH_TANGENTS if setting.risk_aversion else _LARGEST_WHOLE
    splits = nodes > largest_whole or setting.solver.time_limit is not None
    return (
        "subtrees" if splits and setting.steps_in_force > 1 and not obstacle(setting, "subtrees") else "dual"
    )


def _unfit(setting: Setting) -> str:
    """Why no lattice serves."""
    method, route = (
        ("sddp", "route of an extension, SDDP,") if setting.extension else ("backward", "backward route")
    )
    return f"{route} cannot take {obstacle(setting, method)}"


def _wants_lattice(setting: Setting) -> bool:
    return isinstance(setting.given_market, Market) and has_open_branching(setting.given_market)


def obstacle(setting: Setting, method: str) -> str | None:
    """What keeps a route from solving the model, if anything does."""
    return next((reason for reason, applies in _ROUTES[method].obstacles(setting).items() if applies), None)


def _refusal(method: str, reason: str) -> InputError:
    return InputError(f"is '{method}', which cannot take {reason}. Choose 'auto'.", "solver.method")
