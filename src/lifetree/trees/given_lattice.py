"""A user's own uncertainty, stage by stage."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.errors import InputError

_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Lattice:
    """`stages` has, for each stage from 1 on, a dict of lists with an entry for each of the stage's nodes.

    A stage's `chances` are a list, if the past does not matter, or a matrix with a row for each node of the stage
    before: a Markov chain. By default they are equal. `step` is the length of every step in years, or a list of them.
    """

    stages: Sequence[Mapping[str, Any]]
    chances: Sequence[Any] | None = None
    _: KW_ONLY
    step: float | Sequence[float] = 1.0

    def __post_init__(self) -> None:
        if isinstance(self.stages, str) or not isinstance(self.stages, Sequence) or not self.stages:
            raise InputError(
                'give a list with a dict for each stage, such as [{"growth": [1.2, 0.9]}] * 10.', "stages"
            )
        stages = [_nodes(f"stages[{place}]", stage) for place, stage in enumerate(self.stages)]
        counts = [len(next(iter(stage.values()))) for stage in stages]
        given = [None] * len(stages) if self.chances is None else self.chances
        if not hasattr(given, "__len__") or len(given) != len(stages):
            raise InputError(f"give a list or a matrix for each of the {len(stages)} stages.", "chances")
        shapes = zip([1, *counts], counts, strict=False)
        chances = [
            _chances(f"chances[{place}]", *each) for place, each in enumerate(zip(given, shapes, strict=True))
        ]
        step = checks.number_or_numbers("step", self.step, above=0)
        if isinstance(step, tuple) and len(step) != len(stages):
            raise InputError(
                f"has {len(step)} entries; give one for each of the {len(stages)} stages.", "step"
            )
        for name, value in (("stages", tuple(stages)), ("chances", tuple(chances)), ("step", step)):
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        return f"<Lattice: {self.describe()}>"

    def describe(self) -> str:
        """In words, as reports show it."""
        assert self.chances is not None
        counts = sorted({each.shape[-1] for each in self.chances})
        nodes = f"{counts[0]}" + f" to {counts[-1]}" * (len(counts) > 1)
        is_markov = any(each.ndim > 1 and np.ptp(each, axis=0).any() for each in self.chances)
        law = "a Markov chain" if is_markov else "independent of the past"
        return f"{len(self.stages)} stages of {nodes} nodes, {law}"


def _nodes(field: str, stage: Any) -> dict[str, Floats]:
    if not hasattr(stage, "items") or not len(columns := dict(stage.items())):
        raise InputError('give a dict of lists, such as {"growth": [1.2, 0.9]}.', field)
    columns = {str(name): np.array(checks.numbers(f"{field}.{name}", each)) for name, each in columns.items()}
    (first, count), *others = ((name, len(each)) for name, each in columns.items())
    for name, length in others:
        if length != count:
            raise InputError(
                f"has {length} entries, but '{first}' has {count}; give one for each node.", f"{field}.{name}"
            )
    return columns


def _chances(field: str, given: Any, shape: tuple[int, int]) -> Floats:
    try:
        chances = np.full(shape[1], 1 / shape[1]) if given is None else np.array(given, dtype=float)
    except (TypeError, ValueError):
        chances = np.zeros(0)
    if chances.shape not in (shape, shape[1:]):
        raise InputError(
            f"give a list of {shape[1]} chances, one for each node, or a matrix with {shape[0]} such row(s), one for "
            "each node of the stage before.",
            field,
        )
    sums = chances.sum(axis=-1, keepdims=True)
    if not (chances >= 0).all():
        raise InputError(f"has {chances[~(chances >= 0)][0]}; give chances from 0 to 1.", field)
    if len(wrong := np.flatnonzero(np.abs(sums - 1) > _ROUNDING)):
        row = f"row {wrong[0]} " * (chances.ndim > 1)
        raise InputError(f"{row}sums to {sums.ravel()[wrong[0]]:.10g}; make the chances sum to 1.", field)
    return chances / sums
