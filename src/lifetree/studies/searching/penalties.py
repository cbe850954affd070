"""Choosing the penalty along with the searched term: it says how much risk the strategy takes."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from lifetree.errors import InputError
from lifetree.models.base import Model
from lifetree.models.ullig.model import UlligModel
from lifetree.studies.points import Outcome
from lifetree.studies.searching.limits import Limit, worst_miss
from lifetree.studies.variants import Changes

PENALTY, _DEATH_PENALTY = "objective.penalty", "objective.death_penalty"
# A lower penalty comes last. Where the bond cannot meet the guarantee, only more risk makes a shortfall less likely.
_FACTORS = (3, 10, 30, 100, 1000, 1 / 3)


def ladder(model: Model, searched: str) -> list[Changes]:
    """The model's own penalties, and then the others in the order in which they are tried."""
    if not isinstance(model, UlligModel) or model.strategy or searched.endswith("penalty"):
        raise InputError(
            "needs a ULLIG contract with the optimal strategy, and a search over another term than its penalty.",
            "choose_penalty",
        )
    rungs: list[Changes] = []
    for factor in (1, *_FACTORS):
        on_death = {_DEATH_PENALTY: model.death_penalty * max(factor, 1)} if model.death_penalty else {}
        if (penalty := float(f"{model.penalty * factor:.3g}") if factor != 1 else model.penalty) > 1:
            rungs.append({PENALTY: penalty, **on_death})
    return rungs


def climbed(
    points: Sequence[Changes],
    rungs: Sequence[Changes],
    limits: Sequence[Limit],
    solve: Callable[[Sequence[Changes]], list[Outcome]],
) -> tuple[list[Changes], list[Outcome]]:
    """Each point with the first of `rungs` that meets the limits or, failing that, the one that comes nearest."""
    chosen: list[Changes] = [{**point, **rungs[0]} for point in points]
    outcomes = solve(chosen)
    for rung in rungs[1:]:
        failing = [
            place
            for place, outcome in enumerate(outcomes)
            if not outcome.error and not all(limit.is_met(outcome) for limit in limits)
        ]
        retried = [{**points[place], **rung} for place in failing]
        for place, changes, outcome in zip(failing, retried, solve(retried), strict=True):
            if not outcome.error and worst_miss(limits, outcome) < worst_miss(limits, outcomes[place]):
                chosen[place], outcomes[place] = changes, outcome
    return chosen, outcomes
