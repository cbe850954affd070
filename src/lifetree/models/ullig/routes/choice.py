"""Choosing the route that solves a model, or saying why none can."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from lifetree.errors import InputError
from lifetree.markets.funds import Discrete
from lifetree.models.ullig.routes import size, tree
from lifetree.models.ullig.routes.backward import route as backward
from lifetree.models.ullig.routes.solution import Solution
from lifetree.models.ullig.setting import Setting
from lifetree.trees.market import RICH_BRANCHES, Market
from lifetree.trees.size import node_limit

# The numbers of market nodes at which the automatic route changes.
_LARGEST_WHOLE, _LARGEST_UNASKED = 10_000, 200_000


@dataclass(frozen=True)
class Route:
    solve: Callable[[Setting, Solution | None], Solution]  # also gets a neighbouring contract's solution
    obstacles: Callable[[Setting], dict[str, bool]]  # what it cannot take, and whether the setting has that


_ROUTES = {
    "general": Route(lambda setting, _: tree.solve_stated(tree.Statement.of(setting)), lambda _: {}),
    "dual": Route(partial(tree.solve_expanded, "dual"), tree.dual_obstacles),
    "subtrees": Route(partial(tree.solve_expanded, "subtrees"), tree.subtree_obstacles),
    "backward": Route(lambda setting, _: backward.solve(setting), backward.obstacles),
}


def solve(
    setting: Setting, opened: tree.Statement | None = None, previous: Solution | None = None
) -> Solution:
    """`opened` is the Pyomo model, if the user has had it in hand."""
    if opened is None:
        return _ROUTES[chosen_method(setting)].solve(setting, previous)
    if setting.solver.method not in ("auto", "general"):
        raise _refusal(setting.solver.method, "a changed Pyomo model")
    return tree.solve_stated(opened)


def chosen_method(setting: Setting) -> str:
    method, market = setting.solver.method, setting.market
    if method != "auto":
        if reason := obstacle(setting, method):
            raise _refusal(method, reason)
        return "dual" if method == "subtrees" and setting.steps_in_force < 2 else method
    nodes = size.node_count(setting)
    if isinstance(market, Market):
        unasked = getattr(setting.given_market, "branching", None) is None
        too_large = nodes > (_LARGEST_UNASKED if unasked else node_limit(size.BYTES_AS_ARRAYS))
        too_thin = (
            unasked
            and not isinstance(market.fund, Discrete)
            and min(market.branching_for(None)) < RICH_BRANCHES
        )
        if (too_large or too_thin) and not (reason := obstacle(setting, "backward")):
            return "backward"
        if too_large:
            remedy = f"A contract this long is solved backwards, but that route cannot take {reason}. "
            remedy += size.coarser_steps(setting)
            if not unasked:
                size.check_fit(setting, size.BYTES_AS_ARRAYS, remedy)
            raise InputError(f"{setting.steps} steps are too many for a tree. {remedy}", "market")
    if obstacle(setting, "dual"):
        return "general"
    splits = nodes > _LARGEST_WHOLE or setting.solver.time_limit is not None
    return (
        "subtrees" if splits and setting.steps_in_force > 1 and not obstacle(setting, "subtrees") else "dual"
    )


def obstacle(setting: Setting, method: str) -> str | None:
    """What keeps a route from solving the model, if anything does."""
    return next((reason for reason, applies in _ROUTES[method].obstacles(setting).items() if applies), None)


def _refusal(method: str, reason: str) -> InputError:
    return InputError(f"is '{method}', which cannot take {reason}. Choose 'auto'.", "solver.method")
