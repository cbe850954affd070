"""Valuing a contract, and stressing it."""

from __future__ import annotations

from lifetree.contracts.shocks import ShockSet
from lifetree.errors import InputError
from lifetree.files.shocks import opened_shocks
from lifetree.models.base import keeping_notes
from lifetree.models.ullig.model import UlligModel
from lifetree.models.ullig.valuation_results import StressResult, Valuation, stressed, valued
from lifetree.output import PathLike
from lifetree.studies.variants import Source, opened, variant


@keeping_notes
def value(model: Source) -> Valuation:
    """The market values, cash flows and client's outcome of a contract. `model` is a model, a ModelFile or a path."""
    contract = _ullig(model)
    return valued(contract._setting, with_optimum=contract.analysis.optimum)


@keeping_notes
def stress(model: Source, shocks: ShockSet | PathLike) -> StressResult:
    """The market values of the contract in `model` under each of `shocks`, which may be a file of them."""
    return stressed(_ullig(model)._setting, opened_shocks(shocks))


def _ullig(source: Source) -> UlligModel:
    if not isinstance(model := variant(opened(source), {}), UlligModel):
        raise InputError("only a 'ullig' contract has these values; solve the others with `run`.", "model")
    return model
