"""`lifetree run`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from lifetree.cli.console import (
    AsJson,
    ModelPath,
    Optimum,
    ReportPath,
    Settings,
    WorkbookPath,
    emit,
    open_model,
    output_option,
    working,
)
from lifetree.errors import located
from lifetree.output import check_saved


def run(
    model: ModelPath,
    report: ReportPath = None,
    save: Annotated[
        Path | None,
        output_option("--save", metavar="FILE", help="Keep the result, for `show`.", check=check_saved),
    ] = None,
    output: WorkbookPath = None,
    settings: Settings = None,
    method: Annotated[
        str | None,
        typer.Option(help="The route: auto, general, backward or sddp; for ULLIG also dual or subtrees."),
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop then, with the best strategy so far.")
    ] = None,
    solver: Annotated[
        str | None, typer.Option(metavar="NAME", help="A Pyomo solver to use instead of the built-in HiGHS.")
    ] = None,
    diagnostics: Annotated[
        bool, typer.Option("--diagnostics", help="Compare with foresight, a fixed mix and CPPI.")
    ] = False,
    optimum: Optimum = False,
    as_json: AsJson = False,
) -> None:
    """Solve a model file, or the model of a script."""
    chosen = {
        "solver.method": method,
        "solver.time_limit": time_limit,
        "solver.name": solver,
        "analysis.diagnostics": diagnostics or None,
        "analysis.optimum": optimum or None,
    }
    given = {key: value for key, value in chosen.items() if value is not None}
    with working(report, save, output), located(file=model):
        result = open_model(model, settings, given).solve()
    emit(result, as_json, report, workbook=output, saved=save)
