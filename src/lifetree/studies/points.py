"""Solving variants of a model, so that one failure loses nothing else."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from lifetree.errors import (
    NOTE,
    InputError,
    LifetreeError,
    LifetreeWarning,
    SolveError,
    kind_of_message,
    noting,
)
from lifetree.files.model_file import ModelFile
from lifetree.models.base import Model, Result
from lifetree.models.options import ValidationOptions, for_trial
from lifetree.models.trials import StrategyModel, paths_for, solved
from lifetree.studies.variants import Changes, variant
from lifetree.studies.workers import completed

log = logging.getLogger("lifetree.study")

# Neighbours go to a worker together, so that each starts from the last one's basis.
_CHAIN = 4
_MOST_MEMBERS = 20


@dataclass(frozen=True)
class Outcome:
    """The figures of one solve as `run` prints them, or why there are none."""

    figures: dict[str, Any] = field(default_factory=dict)
    error: LifetreeError | None = None

    def figure(self, key: str) -> Any:
        """The figure at a dotted key, or None."""
        return flattened(self.figures).get(key)

    def row(self) -> dict[str, Any]:
        return {**self.figures, "error": str(self.error) if self.error else None}


def attempt(solve: Callable[[], dict[str, Any]]) -> Outcome:
    """Run `solve`, keeping its warnings with its figures and its error in their place."""
    try:
        with warnings.catch_warnings(record=True) as caught, noting(alone=True):
            warnings.simplefilter("always", LifetreeWarning)
            figures = solve()
    except LifetreeError as error:
        return Outcome(error=error.with_traceback(None))
    except Exception as error:  # such as a fault in the user's own benefit function
        return Outcome(error=SolveError(f"{type(error).__name__}: {error}"))
    raised = [str(each.message) for each in caught if issubclass(each.category, LifetreeWarning)]
    return Outcome({**figures, "warnings": list(dict.fromkeys([*figures["warnings"], *raised]))})


def solve_points(
    source: Model | ModelFile,
    points: Sequence[Changes],
    executor: Executor | None,
    fresh: ValidationOptions | None = None,
    *,
    validated: bool = False,
) -> list[Outcome]:
    """An outcome for each point, in order.

    Each strategy is also tried on the paths of `fresh` or, if `validated`, on its own model's.
    """
    outcomes: list[Outcome] = []
    validated = validated or fresh is not None
    models = (_built(source, changes, fresh) for changes in points)
    if executor is None:
        for outcome in _chain(models, validated):
            outcomes.append(outcome)
            log.info("Solved %d of %d", len(outcomes), len(points))
        return outcomes
    outcomes, done = [Outcome()] * len(points), 0
    starts = range(0, len(points), _CHAIN)
    chains = ((start, [next(models) for _ in points[start : start + _CHAIN]]) for start in starts)
    try:
        for start, found in completed(executor, partial(_listed_chain, fresh=validated), chains):
            outcomes[start : start + len(found)] = found
            log.info("Solved %d of %d", done := done + len(found), len(points))
    except SolveError as error:
        return [each if each.figures or each.error else Outcome(error=error) for each in outcomes]
    return outcomes


def require_any(outcomes: Sequence[Outcome]) -> None:
    """Where nothing was solved, the fault is the study's and not a point's."""
    errors = [outcome.error for outcome in outcomes if outcome.error]
    if len(errors) == len(outcomes):
        raise errors[0]


def fresh_paths(
    source: Model | ModelFile, validated: bool, paths: int | None, seed: int | None
) -> ValidationOptions | None:
    """The paths of a validated study. The model's own options fill what is not given."""
    if not validated:
        if (paths, seed) != (None, None):
            raise InputError(
                "paths and seed are for out-of-sample paths; add --validated, or leave them out."
            )
        return None
    model = variant(source, {})
    if not isinstance(model, StrategyModel) or paths_for(model) is None:
        raise InputError(
            "there are no out-of-sample paths. They need a ULLIG contract, a tontine or a StepModel, with a market model, "
            "a lattice, paths that are held back, or a source in [validation].",
            "validated",
        )
    if paths == 0:
        raise InputError("is 0; a validated study needs out-of-sample paths.", "paths")
    return for_trial(model.validation, paths=paths, seed=seed)


def flattened(figures: Mapping[str, Any]) -> dict[str, Any]:
    """Nested figures under dotted keys. Lists of numbers and of a few members are spread; others are left out."""
    flat: dict[str, Any] = {}
    for key, value in figures.items():
        if key.endswith("_interval") and value:
            value = dict(zip(("low", "high"), value, strict=True))
        elif key == "members" and isinstance(value, list) and len(value) <= _MOST_MEMBERS:
            value = {str(place): member for place, member in enumerate(value)}
        elif isinstance(value, list):
            value = {str(n): entry for n, entry in enumerate(value, 1) if isinstance(entry, int | float)}
        if isinstance(value, Mapping):
            flat |= {f"{key}.{inner}": entry for inner, entry in flattened(value).items()}
        else:
            flat[key] = value
    return flat


class Remarks:
    """Warnings and errors of many solves. Those that differ only in their numbers are told once."""

    def __init__(self, labelled: Iterable[tuple[str, Outcome]] = ()) -> None:
        self._kinds: dict[str, tuple[str, str, int]] = {}
        for label, outcome in labelled:
            self.add(label, outcome)

    def add(self, label: str, outcome: Outcome) -> None:
        for text in [f"Not solved: {outcome.error}"] if outcome.error else outcome.figures["warnings"]:
            kind = kind_of_message(text)
            first, shown, count = self._kinds.get(kind, (label, text, 0))
            self._kinds[kind] = first, shown, count + 1

    def lines(self) -> list[str]:
        return [
            text if text.startswith(NOTE) else f"At {label}{f' and {count - 1:,} more' * (count > 1)}: {text}"
            for label, text, count in self._kinds.values()
        ]


def _built(
    source: Model | ModelFile, changes: Changes, fresh: ValidationOptions | None
) -> Model | LifetreeError:
    try:
        model = variant(source, changes)
    except LifetreeError as error:
        return error.with_traceback(None)
    return replace(model, validation=fresh) if fresh and isinstance(model, StrategyModel) else model


def _chain(models: Iterable[Model | LifetreeError], fresh: bool) -> Iterator[Outcome]:
    previous: Result | None = None

    def solve(model: Model) -> dict[str, Any]:
        nonlocal previous
        previous = solved(model, previous, with_trial=fresh)
        return previous.to_dict()

    for model in models:
        yield Outcome(error=model) if isinstance(model, LifetreeError) else attempt(partial(solve, model))


def _listed_chain(models: Iterable[Model | LifetreeError], fresh: bool) -> list[Outcome]:
    return list(_chain(models, fresh))
