"""What works alike for the products whose strategy can be tried on paths."""

from __future__ import annotations

from typing import overload

from lifetree.errors import InputError, kind_of_message
from lifetree.models.base import Model, Result, keeping_notes, with_notes
from lifetree.models.builder import model as builder
from lifetree.models.builder import result as step_result
from lifetree.models.builder.model import StepModel
from lifetree.models.builder.trial import BareSolution as BareStepSolution
from lifetree.models.options import PathSource, path_source
from lifetree.models.saved import SavedResult, warnings_of
from lifetree.models.tontine import model as tontine
from lifetree.models.tontine import result as tontine_result
from lifetree.models.ullig import model as ullig
from lifetree.models.ullig import result as ullig_result
from lifetree.models.ullig.report.warnings import solution_warnings
from lifetree.models.ullig.result import Validation
from lifetree.models.ullig.routes.solution import BareSolution
from lifetree.trees.given_lattice import Lattice

StrategyModel = ullig.UlligModel | tontine.TontineModel | StepModel
AnyValidation = Validation | tontine_result.TontineValidation | step_result.StepValidation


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
    result: step_result.StepResult,
    paths: int | None = ...,
    seed: int | None = ...,
    source: PathSource | None = ...,
) -> step_result.StepValidation: ...
@overload
def validate(
    result: SavedResult, paths: int | None = ..., seed: int | None = ..., source: PathSource | None = ...
) -> AnyValidation: ...
@keeping_notes
def validate(
    result: ullig_result.UlligResult | tontine_result.TontineResult | step_result.StepResult | SavedResult,
    paths: int | None = None,
    seed: int | None = None,
    source: PathSource | None = None,
) -> AnyValidation:
    """Try the strategy of a `result`, solved or loaded, out of sample: on as many `paths` from `source`, with `seed`.

    What is not given comes from the model's `validation` options. A contract's deaths and lapses are weighted by
    their probabilities; a pool's deaths are drawn.
    """
    changes = {"paths": paths, "seed": seed, "source": source}
    if isinstance(result, SavedResult):
        solved, warnings = result._solution, warnings_of(result)
    elif isinstance(result, ullig_result.UlligResult):
        solution = result._solution
        solved, warnings = solution.bare, solution_warnings(solution)
    elif isinstance(result, tontine_result.TontineResult):
        solved, warnings = result._solution.bare, tontine_result.solution_warnings(result)
    elif isinstance(result, step_result.StepResult):
        solved, warnings = step_result.bare(result._solution), list(result._solution.warnings)
    else:
        raise InputError(
            f"is of type {type(result).__name__}; give what the solve() of a UlligModel, a TontineModel or a "
            "StepModel returns.",
            "result",
        )
    product = {BareSolution: ullig_result, BareStepSolution: step_result}.get(type(solved), tontine_result)
    validation: AnyValidation = product.validate(solved, **changes)
    renewed = set(map(kind_of_message, validation.warnings))
    return with_notes(validation, [each for each in warnings if kind_of_message(each) not in renewed])


def paths_for(model: Model) -> PathSource | Lattice | None:
    """Where the model's out-of-sample paths come from, if it has any."""
    if isinstance(model, ullig.UlligModel | StepModel):
        return model._setting.path_source
    return path_source(model.market, model.validation) if isinstance(model, tontine.TontineModel) else None


def has_trial(model: Model) -> bool:
    """Whether the model's solve goes on to try its strategy out of sample."""
    return isinstance(model, StrategyModel) and model._setting.has_trial


def solved(model: Model, previous: Result | None = None, *, with_trial: bool) -> Result:
    """The result of any model. A ULLIG contract reuses what is valid of the `previous` one's work."""
    if isinstance(model, ullig.UlligModel):
        near = previous if isinstance(previous, ullig_result.UlligResult) else None
        return ullig.solve_after(model, near, with_trial=with_trial)
    if isinstance(model, tontine.TontineModel):
        return tontine.solved(model, with_trial=with_trial)
    return builder.solved(model, with_trial=with_trial) if isinstance(model, StepModel) else model.solve()
