"""`lifetree validate`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from lifetree.cli.console import (
    AsJson,
    ReportPath,
    Settings,
    emit,
    open_model,
    strategy_model,
    working,
)
from lifetree.cli.studies import Paths, Seed
from lifetree.errors import InputError, located


def validate(
    model: Annotated[
        Path, typer.Argument(metavar="MODEL", help="A model file (TOML), a script, or a saved result.")
    ],
    paths: Paths = None,
    seed: Seed = None,
    paths_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Use all the paths in this file.")
    ] = None,
    history: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Resample this history of prices.")
    ] = None,
    column: Annotated[str | None, typer.Option(metavar="NAME", help="The column of --history.")] = None,
    rate_history: Annotated[Path | None, typer.Option(metavar="FILE", help="And this one of rates.")] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The sheet of --paths-file or --history.")
    ] = None,
    returns: Annotated[bool, typer.Option("--returns", help="That file holds returns, not prices.")] = False,
    report: ReportPath = None,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Try the strategy of a model out of sample."""
    from lifetree.models.saving.archive import is_archive
    from lifetree.models.trials import validate as try_out

    if paths_file and paths is not None:
        raise InputError("does not go with --paths-file, whose paths are all used; leave it out.", "--paths")
    files = {"file": paths_file, "history.file": history, "rate_history.file": rate_history}
    changes: dict[str, Any] = {
        f"validation.{key}": str(file.resolve()) for key, file in files.items() if file
    }
    if column:
        changes["validation.history.column"] = column
    section = "validation.history" if history else "validation"
    changes |= {f"{section}.{key}": value for key, value in (("sheet", sheet), ("returns", returns)) if value}
    with working(report), located(file=model):
        result, source = (_loaded if is_archive(model) else _solved)(model, settings, changes)
        found = try_out(result, paths, seed, source)
    emit(found, as_json, report)


def _solved(model: Path, settings: list[str] | None, changes: dict[str, Any]) -> tuple[Any, Any]:
    """The result, and any source of paths that its model does not hold."""
    from dataclasses import replace

    from lifetree.files.scripts import is_script
    from lifetree.models.trials import solved
    from lifetree.models.ullig.model import UlligModel
    from lifetree.models.ullig.options import AnalysisOptions

    source = _source(model, changes) if is_script(model) else None
    built = strategy_model(
        open_model(model, settings, {} if is_script(model) else changes), "tried out of sample"
    )
    built = (
        replace(built, analysis=AnalysisOptions())
        if isinstance(built, UlligModel) and built.analysis != AnalysisOptions()
        else built
    )
    return solved(built, with_trial=False), source


def _loaded(saved: Path, settings: list[str] | None, changes: dict[str, Any]) -> tuple[Any, Any]:
    from lifetree.models.saved import load_result

    if settings:
        raise InputError("cannot change a saved result; give its model file instead.", "--set")
    return load_result(saved), _source(saved, changes)


def _source(path: Path, changes: dict[str, Any]) -> Any:
    """The paths that the options name."""
    from lifetree.files.model_file import ModelFile, top_keys
    from lifetree.files.sections.validation import read_validation

    keys = top_keys(ModelFile({}, path).replace(changes))
    return read_validation(keys.table("validation", optional=True)).source
