"""`lifetree book`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from lifetree.cli import studies
from lifetree.cli.console import AsJson, ModelPath, ReportPath, Settings, emit, open_model, working


def book(
    model: ModelPath,
    policies: Annotated[Path, typer.Argument(metavar="POLICIES.csv", help="A row per policy.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="RESULTS.csv", help="The results.")],
    report: ReportPath = None,
    settings: Settings = None,
    paths: Annotated[int, typer.Option(metavar="N", help="The common market paths of the book.")] = 2_000,
    processes: studies.Processes = None,
    scheduler: studies.Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Solve a book of policies on all cores. Run it again to resume."""
    from lifetree.studies.workers import preload

    workers = studies.chosen_workers(processes, scheduler, default=None)
    if not scheduler and processes != 1:
        preload("lifetree.studies.books.scenarios")
    from lifetree.studies.books.book import solve_book

    with working(output, report, logger=studies.PROGRESS):
        result = solve_book(open_model(model, settings), policies, output, paths=paths, workers=workers)
    emit(result, as_json, report)
    if result.failed:
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(book)
