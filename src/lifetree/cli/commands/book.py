"""`lifetree book`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from lifetree.cli import studies
from lifetree.cli.console import (
    AsJson,
    ModelPath,
    ReportPath,
    Settings,
    check_apart,
    emit,
    open_model,
    working,
)


def book(
    model: ModelPath,
    policies: Annotated[Path, typer.Argument(metavar="POLICIES.csv", help="A row per policy.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="RESULTS.csv", help="The results.")],
    report: ReportPath = None,
    settings: Settings = None,
    paths: Annotated[int, typer.Option(metavar="N", help="The common market paths of the book.")] = 2_000,
    shocks: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Also value it under these shocks.")
    ] = None,
    group_by: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="Add up by this column too. May be repeated.")
    ] = None,
    cash_flows: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv", help="Also write the cash flows, by group if there are any."),
    ] = None,
    processes: studies.Processes = None,
    scheduler: studies.Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Solve and value a book of policies on all cores. Run it again to resume."""
    from lifetree.studies.workers import preload

    check_apart(cash_flows, model, policies, shocks, output, report)
    workers = studies.chosen_workers(processes, scheduler, default=None)
    if not scheduler and processes != 1:
        preload("lifetree.studies.books.book")
    from lifetree.studies.books.book import solve_book

    with working(output, report, cash_flows, logger=studies.PROGRESS):
        file = open_model(model, settings)
        result = solve_book(
            file, policies, output, paths=paths, workers=workers, shocks=shocks, group_by=group_by or ()
        )
    emit(result, as_json, report)
    if cash_flows and (flows := result.cash_flows_by_group if group_by else result.cash_flows) is not None:
        studies.write_table(flows, cash_flows)
    if result.failed:
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(book)
