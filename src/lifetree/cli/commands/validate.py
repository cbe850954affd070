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
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A model file (TOML), or a saved result.")],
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
    """Try the strategy of a contract or a tontine out of sample."""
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
    from dataclasses import replace

    from lifetree.models.tontine.model import TontineModel, solved
    from lifetree.models.ullig.model import solve_after
    from lifetree.models.ullig.options import AnalysisOptions

    built = strategy_model(open_model(model, settings).replace(changes), "tried out of sample")
    result: Any
    if isinstance(built, TontineModel):
        result = solved(built, with_trial=False)
    else:
        result = solve_after(replace(built, analysis=AnalysisOptions()))
    return result, None


def _loaded(saved: Path, settings: list[str] | None, changes: dict[str, Any]) -> tuple[Any, Any]:
    """The result, and the source of paths that the options name."""
    from lifetree.files.model_file import ModelFile, top_keys
    from lifetree.files.sections.validation import read_validation
    from lifetree.models.saved import load_result

    if settings:
        raise InputError("cannot change a saved result; give its model file instead.", "--set")
    result, keys = load_result(saved), top_keys(ModelFile({}, saved).replace(changes))
    return result, read_validation(keys.table("validation", optional=True)).source
