"""What works alike for the products whose strategy can be tried on paths."""

from __future__ import annotations

from typing import overload

from lifetree.errors import InputError, kind_of_message
from lifetree.models.base import Model, keeping_notes, with_notes
from lifetree.models.options import PathSource, path_source
from lifetree.models.saved import SavedResult, warnings_of
from lifetree.models.tontine import model as tontine
from lifetree.models.tontine import result as tontine_result
from lifetree.models.ullig import model as ullig
from lifetree.models.ullig import result as ullig_result
from lifetree.models.ullig.report.warnings import solution_warnings
from lifetree.models.ullig.result import Validation
from lifetree.models.ullig.routes.solution import BareSolution

StrategyModel = ullig.UlligModel | tontine.TontineModel


@overload
def validate(
    result: ullig_result.UlligResult,
    paths: int | None = ...,
    seed: int | None = ...,
    source: PathSource | None = ...,
) -> Validation: ...
@overload
def validate(
    result: tontine_result.TontineResult,
    paths: int | None = ...,
    seed: int | None = ...,
    source: PathSource | None = ...,
) -> tontine_result.TontineValidation: ...
@overload
def validate(
    result: SavedResult, paths: int | None = ..., seed: int | None = ..., source: PathSource | None = ...
) -> Validation | tontine_result.TontineValidation: ...
@keeping_notes
def validate(
    result: ullig_result.UlligResult | tontine_result.TontineResult | SavedResult,
    paths: int | None = None,
    seed: int | None = None,
    source: PathSource | None = None,
) -> Validation | tontine_result.TontineValidation:
    """Try the strategy of a `result`, solved or loaded, out of sample: on as many `paths` from `source`, with `seed`.

    What is not given comes from the model's `validation` options. A contract's deaths and lapses are weighted by
    their probabilities; a pool's deaths are drawn.
    """
    changes = {"paths": paths, "seed": seed, "source": source}
    validation: Validation | tontine_result.TontineValidation
    if isinstance(result, SavedResult):
        solved, warnings = result._solution, warnings_of(result)
    elif isinstance(result, ullig_result.UlligResult):
        solution = result._solution
        solved, warnings = solution.bare, solution_warnings(solution)
    elif isinstance(result, tontine_result.TontineResult):
        solved, warnings = result._solution.bare, tontine_result.solution_warnings(result)
    else:
        raise InputError(
            f"is of type {type(result).__name__}; give what the solve() of a UlligModel or a TontineModel returns.",
            "result",
        )
    validation = (ullig_result if isinstance(solved, BareSolution) else tontine_result).validate(
        solved, **changes
    )
    renewed = set(map(kind_of_message, validation.warnings))
    return with_notes(validation, [each for each in warnings if kind_of_message(each) not in renewed])


def paths_for(model: Model) -> PathSource | None:
    """Where the model's out-of-sample paths come from, if it has any."""
    if isinstance(model, ullig.UlligModel):
        return model._setting.path_source
    return path_source(model.market, model.validation) if isinstance(model, tontine.TontineModel) else None


def has_trial(model: Model) -> bool:
    """Whether the model's solve goes on to try its strategy out of sample."""
    if isinstance(model, ullig.UlligModel):
        return model._setting.has_trial
    return isinstance(model, tontine.TontineModel) and model._setting.has_trial
