"""`lifetree value` and `lifetree stress`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lifetree.cli.console import (
    AsJson,
    ModelPath,
    Optimum,
    ReportPath,
    Settings,
    emit,
    open_model,
    table_option,
    working,
)
from lifetree.cli.studies import TablePath
from lifetree.errors import located

if TYPE_CHECKING:
    from lifetree.files.model_file import ModelFile
    from lifetree.models.base import Model

Paths = Annotated[int | None, typer.Option(metavar="N", help="The number of risk-neutral paths.")]
Seed = Annotated[int | None, typer.Option(metavar="S", help="The seed of the paths.")]


def value(
    model: ModelPath,
    paths: Paths = None,
    seed: Seed = None,
    optimum: Optimum = False,
    output: Annotated[Path | None, table_option("--output", "-o", help="Also write the cash flows.")] = None,
    report: ReportPath = None,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Find the value of the guarantee and fees, and the fair charge."""
    from lifetree.studies import valuing

    with working(output, report), located(file=model):
        result = valuing.value(_opened(model, settings, paths, seed, optimum))
    emit(result, as_json, report, (output, result.cash_flows))


def stress(
    model: ModelPath,
    shocks: Annotated[
        Path, typer.Argument(metavar="SHOCKS.toml", help="A file of shocks; see `lifetree examples shocks`.")
    ],
    paths: Paths = None,
    seed: Seed = None,
    output: TablePath = None,
    report: ReportPath = None,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Value a contract under named shocks."""
    from lifetree.studies import valuing

    with working(output, report), located(file=model):
        result = valuing.stress(_opened(model, settings, paths, seed), shocks)
    emit(result, as_json, report, (output, result.table))


def _opened(
    model: Path, settings: list[str] | None, paths: int | None, seed: int | None, optimum: bool = False
) -> Model | ModelFile:
    chosen = {"valuation.paths": paths, "validation.seed": seed, "analysis.optimum": optimum or None}
    return open_model(model, settings, {key: each for key, each in chosen.items() if each is not None})
