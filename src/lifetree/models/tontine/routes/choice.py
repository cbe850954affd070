"""Choosing the route, and the terms that the pool leaves open."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache

import numpy as np

from lifetree.errors import InputError
from lifetree.models.tontine.routes import tree
from lifetree.models.tontine.routes.solution import Solution
from lifetree.models.tontine.setting import Setting
from lifetree.models.tontine.strategies.reserve import LADDER_ADVICE
from lifetree.programs.tontine.payouts import FloorTooHighError

_SHARES = np.union1d(np.arange(1, 201) / 200, np.arange(1, 10) / 2000).tolist()  # of savings, for the heirs
_USUAL_SHARE = 0.15


def solve(setting: Setting, opened: tree.Statement | None = None) -> Solution:
    """The best strategy and, if there is a floor, the best without it. `opened` is a program that the user has had."""
    start = time.perf_counter()
    with floor_refusal(setting):
        free = None
        if setting.floor_amount or setting.pool.participation:
            free = opened.solve(with_floor=False) if opened else _best(setting.without_floor(), None)
        solution = opened.solve() if opened else _best(setting, free)
    if opened and setting.has_trial and opened.program.is_changed():
        remark = (
            "The changes to the Pyomo model hold on the tree only. Out of sample the strategy may break them."
        )
        solution = replace(solution, remarks=(*solution.remarks, remark))
    return replace(solution, free=free, seconds=time.perf_counter() - start)


def with_chosen_terms(setting: Setting) -> Setting:
    if not _open_terms(setting):
        return setting
    with floor_refusal(setting):
        return _best(setting, None).setting


@contextmanager
def floor_refusal(setting: Setting) -> Iterator[None]:
    try:
        yield
    except FloorTooHighError as error:
        pool, reason = setting.pool, error.reason
        may_help = setting.budget.form == "nodes" and not (
            pool.bond_ladder or pool.participation or setting.bonds.has_sure_rate
        )
        reason = reason or LADDER_ADVICE * may_help
        raise InputError(
            f"is {setting.floor_amount:,}, more than the premium can finance. {reason}{' ' * bool(reason)}"
            f"The highest floor that it can finance is {_rounded_down(error.highest)}.",
            "pool.floor.amount",
        ) from None


def _open_terms(setting: Setting) -> dict[str, list[float]]:
    """The values that each may take."""
    terms = {}
    if setting.pool.product == "tonuity" and setting.pool.switch_age is None:
        terms["switch_age"] = (setting.life.age + np.append(0, np.cumsum(setting.step_lengths))).tolist()
    if setting.bequest_weight and setting.pool.bequest_share is None:
        terms["bequest_share"] = _SHARES
    return terms


def _on_route(setting: Setting, *, final: bool = True) -> Solution:
    if setting.pool.participation:
        from lifetree.models.tontine.routes import linked

        return linked.solve(setting)
    if setting.has_tree:
        return tree.solve(setting)
    from lifetree.models.tontine.routes.backward import route  # loads Numba

    return route.solve(setting, final=final)


def _best(setting: Setting, near: Solution | None) -> Solution:
    """The best over the open terms, one after the other, starting from those of `near`."""
    if not (terms := _open_terms(setting)):
        return _on_route(setting)
    best: Solution | None = None
    too_high, bound = FloorTooHighError(0.0), 0.0

    @cache
    def merit(*values: float) -> float:
        """Terms that cannot finance the floor rank below all that can, by how near they come."""
        nonlocal best, too_high, bound
        try:
            solution = _on_route(setting.with_terms(**dict(zip(terms, values, strict=True))), final=False)
        except FloorTooHighError as error:
            too_high = max(too_high, error, key=lambda each: each.highest)
            return error.highest - setting.floor_amount
        bound = max(bound, solution.bound)
        if best is None or solution.certainty_equivalent > best.certainty_equivalent:
            best = solution
        return solution.certainty_equivalent

    chosen = {"switch_age": terms.get("switch_age", [0.0])[-1], "bequest_share": _USUAL_SHARE}
    chosen = {name: getattr(near.setting.pool, name) if near else chosen[name] for name in terms}
    for name in list(reversed(terms)) * len(terms):

        def along(value: float, name: str = name) -> float:
            return merit(*(chosen | {name: value}).values())

        # The merit of switching ages may have several peaks, so all are tried unless that is slow.
        tries_all = name == "switch_age" and (setting.has_tree or not (setting.floor_amount or setting.keep))
        chosen[name] = max(terms[name], key=along) if tries_all else _climb(along, terms[name], chosen[name])
    if best is None:
        raise too_high
    if not setting.has_tree:
        return _on_route(best.setting)
    return replace(best, bound=bound)


def _climb(merit: Callable[[float], float], values: Sequence[float], start: float) -> float:
    """A peak near `start`, by strides that halve."""
    place, stride = values.index(start), 2 ** int(math.log2(max(len(values) / 8, 1)))
    while stride:
        around = (max(place - stride, 0), min(place + stride, len(values) - 1))
        better = next((each for each in around if merit(values[each]) > merit(values[place])), None)
        place, stride = (place, stride // 2) if better is None else (better, stride)
    return values[place]


def _rounded_down(amount: float) -> str:
    """Six or more digits, rounded so that the amount shown can be financed."""
    places = max(2, 5 - math.floor(math.log10(amount)))
    return f"{math.floor(amount * (1 - 1e-9) * 10**places) / 10**places:,.{places}f}"
