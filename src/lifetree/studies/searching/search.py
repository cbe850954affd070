"""The grid search. Shortfall probability is not monotone in the guarantee, so every value is solved."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, count, repeat

from lifetree.contracts.shocks import ShockSet
from lifetree.errors import InputError, SolveError, located
from lifetree.files.model_file import ModelFile
from lifetree.files.shocks import opened_shocks
from lifetree.models.base import Model, keeping_notes
from lifetree.models.options import ValidationOptions
from lifetree.models.trials import has_trial, paths_for
from lifetree.models.ullig.model import UlligModel
from lifetree.models.ullig.valuation.scenarios import RiskNeutral
from lifetree.models.ullig.valuation.shocked import Shocked
from lifetree.output import PathLike
from lifetree.studies.points import Outcome, fresh_paths, require_any, solve_points
from lifetree.studies.searching.case import Case
from lifetree.studies.searching.limits import limits
from lifetree.studies.searching.penalties import climbed, ladder
from lifetree.studies.searching.result import SearchResult
from lifetree.studies.searching.terms import term
from lifetree.studies.variants import Changes, Source, opened, variant
from lifetree.studies.workers import Workers, started
from lifetree.trees.paths import MarketPaths, split_paths


@keeping_notes
def search(
    model: Source,
    *,
    max_shortfall_probability: float | None = None,
    max_expected_shortfall: float | None = None,
    max_cvar: float | None = None,
    max_floor_cost: float | None = None,
    max_cohort_loss: float | None = None,
    max_guarantee_cost: float | None = None,
    max_fair_charge: float | None = None,
    over: str | None = None,
    prefer: str | None = None,
    start: float | None = None,
    stop: float | None = None,
    step: float | None = None,
    validated: bool = False,
    choose_penalty: bool = False,
    paths: int | None = None,
    seed: int | None = None,
    workers: Workers = 1,
    shocks: ShockSet | PathLike | None = None,
) -> SearchResult:
    """The value of `over` on a grid that most favours the client and meets every limit.

    `over` is a short name or a dotted key: by default a contract's guarantee or a tontine's floor. `prefer` is
    "higher" or "lower", for a key whose direction is not known. With `validated`, the limits hold for upper
    confidence bounds out of sample, and the answer must meet them again on other paths. Without it, they hold in
    sample, and only the answer is tried out of sample. With `choose_penalty`, a value that fails is solved again
    with other penalties, so the answer is the best that some strategy can give. The guarantee's cost and the fair
    charge are those of `value`.

    The grid runs from `start` to `stop` by `step`. `max_shortfall_probability`, `max_expected_shortfall` and
    `max_cvar` limit a contract's risk, and `max_guarantee_cost` and `max_fair_charge` its values. `max_floor_cost`
    is for a tontine, and `max_cohort_loss` for a mixed pool. `model`, `paths`, `seed` and `workers` are as in
    `sweep`.

    The result's report also has the answer's risk, strategy, market value and client's outcome, and its losses under
    any `shocks`.
    """
    held = limits(
        {
            "shortfall_probability": max_shortfall_probability,
            "expected_shortfall": max_expected_shortfall,
            "cvar": max_cvar,
            "floor_cost": max_floor_cost,
            "cohort_loss": max_cohort_loss,
            "guarantee_cost": max_guarantee_cost,
            "fair_charge": max_fair_charge,
        },
        validated,
    )
    source = opened(model)
    if of_values := [limit.name for limit in held if limit.is_value]:
        source = _with_values(source, of_values)
    stresses = None if shocks is None else _checked_shocks(variant(source, {}), shocks)
    searched = term(variant(source, {}), over, prefer, start, stop, step)
    fresh = fresh_paths(source, True, paths, seed) if validated else None
    afterwards = None if validated else _trial_of_the_answer(source, paths, seed)
    points: list[Changes] = [{searched.key: value} for value in searched.values]
    rungs = ladder(variant(source, {}), searched.key) if choose_penalty else [{}]
    trials = _separate_trials(source, fresh) if fresh else iter([None])
    with started(workers) as executor:
        solve = partial(solve_points, source, executor=executor, fresh=next(trials))
        points, outcomes = climbed(points, rungs, held, solve)
        require_any(outcomes)
        meets = [all(limit.is_met(outcome) for limit in held) for outcome in outcomes]
        confirmations: dict[int, Outcome] = {}
        trial = unseen = None
        # The best of many values is partly lucky, so each candidate faces paths that the search has not seen.
        while any(meets) and trial is None and (unseen := next(trials, afterwards)):
            best = max(index for index, met in enumerate(meets) if met)
            (trial,) = solve_points(source, [points[best]], executor, unseen)
            if validated:
                if trial.error:
                    raise SolveError(f"the answer could not be confirmed: {trial.error}")
                confirmations[best], meets[best] = trial, all(limit.is_met(trial) for limit in held)
                trial = trial if meets[best] else None
    case = None
    if any(meets):
        answer = variant(source, points[max(index for index, met in enumerate(meets) if met)])
        is_tried = bool(trial and not trial.error)
        answer = replace(answer, validation=unseen) if is_tried else answer  # type: ignore[type-var]
        case = Case(answer, is_tried, stresses, "fair_charge" in of_values)
    return SearchResult(source, searched, held, points, outcomes, meets, confirmations, trial, case)


def _checked_shocks(model: Model, shocks: ShockSet | PathLike) -> ShockSet:
    """Before the long search."""
    if not isinstance(model, UlligModel):
        raise InputError("does not apply: only a ULLIG contract has market values.", "shocks")
    opened_set = opened_shocks(shocks)
    measure = RiskNeutral.of(replace(model._setting, valuation=replace(model.valuation, paths=40)))
    for name in opened_set.shocks:
        Shocked(opened_set, name, model._setting, measure)
    return opened_set


def _with_values(source: Model | ModelFile, limited: list[str]) -> Model | ModelFile:
    if not isinstance(variant(source, {}), UlligModel):
        raise InputError("does not apply: only a ULLIG contract has market values.", f"max_{limited[0]}")
    changes = {"analysis.values": True, "valuation.fair_charge": "fair_charge" in limited}
    return source.replace(changes) if isinstance(source, ModelFile) else variant(source, changes)


def _trial_of_the_answer(
    source: Model | ModelFile, paths: int | None, seed: int | None
) -> ValidationOptions | None:
    if paths != 0 and (has_trial(variant(source, {})) or (paths, seed) != (None, None)):
        return fresh_paths(source, True, paths, seed)
    return None


def _separate_trials(source: Model | ModelFile, fresh: ValidationOptions) -> Iterator[ValidationOptions]:
    """The paths to search on, and then those for each confirmation."""
    given = paths_for(variant(source, {}))
    if isinstance(given, MarketPaths):
        with located("validated"):
            halves = split_paths(given, len(given) // 2, fresh.seed, ("one half", "the other half"))
        first, second = (replace(fresh, source=half) for half in halves)
        return chain([first], repeat(second))
    return (replace(fresh, seed=seed) for seed in count(fresh.seed))
