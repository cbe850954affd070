"""`lifetree run`."""

from __future__ import annotations

from typing import Annotated

import typer

from lifetree.cli.console import AsJson, ModelPath, Optimum, ReportPath, Settings, emit, open_model, working


def run(
    model: ModelPath,
    report: ReportPath = None,
    settings: Settings = None,
    method: Annotated[
        str | None,
        typer.Option(help="The route: auto, general or backward; for ULLIG also dual or subtrees."),
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop then, with the best policy so far.")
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
    """Solve a model file."""
    chosen = {
        "solver.method": method,
        "solver.time_limit": time_limit,
        "solver.name": solver,
        "analysis.diagnostics": diagnostics or None,
        "analysis.optimum": optimum or None,
    }
    given = {key: value for key, value in chosen.items() if value is not None}
    with working(report):
        result = open_model(model, settings).replace(given).solve()
    emit(result, as_json, report)


def register(app: typer.Typer) -> None:
    app.command()(run)
