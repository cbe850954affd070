"""The grid search. Shortfall probability is not monotone in the guarantee, so every value is solved."""

from __future__ import annotations

from dataclasses import replace

from lifetree.errors import InputError, SolveError
from lifetree.studies.points import Outcome, fresh_paths, require_any, solve_points
from lifetree.studies.searching.limits import limits
from lifetree.studies.searching.result import SearchResult
from lifetree.studies.searching.terms import term
from lifetree.studies.variants import Source, opened, variant
from lifetree.studies.workers import Workers, started
from lifetree.trees.paths import MarketPaths


def search(
    model: Source,
    *,
    max_shortfall_probability: float | None = None,
    max_expected_shortfall: float | None = None,
    max_cvar: float | None = None,
    max_floor_cost: float | None = None,
    over: str | None = None,
    prefer: str | None = None,
    start: float | None = None,
    stop: float | None = None,
    step: float | None = None,
    validated: bool = False,
    paths: int | None = None,
    seed: int | None = None,
    workers: Workers = 1,
) -> SearchResult:
    """The value of `over` on a grid that most favours the client and meets every limit.

    `over` is a short name or a dotted key: by default a contract's guarantee or a tontine's floor. `prefer`
    is "higher" or "lower", for a key whose direction is not known. With `validated`, the limits hold for
    upper confidence bounds on fresh paths, and the answer must meet them again on other paths.
    """
    held = limits(
        {
            "shortfall_probability": max_shortfall_probability,
            "expected_shortfall": max_expected_shortfall,
            "cvar": max_cvar,
            "floor_cost": max_floor_cost,
        },
        validated,
    )
    source = opened(model)
    searched = term(variant(source, {}), over, prefer, start, stop, step)
    fresh = fresh_paths(source, validated, paths, seed)
    if fresh and isinstance(fresh.source, MarketPaths):
        raise InputError(
            "confirms its answer on paths that it did not search on, which one file cannot give. Search on a "
            "market model or on history, then validate the answer on the file.",
            "validated",
        )
    points = [{searched.key: value} for value in searched.values]
    with started(workers) as executor:
        outcomes = solve_points(source, points, executor, fresh)
        require_any(outcomes)
        meets = [all(limit.is_met(outcome) for limit in held) for outcome in outcomes]
        confirmations: dict[int, tuple[int, Outcome]] = {}
        # The best of many values is partly lucky, so each candidate faces paths that none has seen.
        while fresh and any(meets):
            best = max(index for index, met in enumerate(meets) if met)
            unseen = replace(fresh, seed=fresh.seed + len(confirmations) + 1)
            (again,) = solve_points(source, [points[best]], executor, unseen)
            if again.error:
                raise SolveError(f"the answer could not be confirmed: {again.error}")
            confirmations[best] = unseen.seed, again
            meets[best] = all(limit.is_met(again) for limit in held)
            if meets[best]:
                break
    return SearchResult(source, searched, held, outcomes, meets, fresh, confirmations)
