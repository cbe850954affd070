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
    emit,
    open_file,
    table_option,
    working,
)
from lifetree.errors import InputError


def book(
    model: ModelPath,
    policies: Annotated[Path, typer.Argument(metavar="POLICIES.csv", help="A row per policy.")],
    output: Annotated[Path, table_option("--output", "-o", help="The results.")],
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
        table_option("--cash-flows", help="Also write the cash flows, by group if there are any."),
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The policies' sheet in a workbook.")
    ] = None,
    mapped: Annotated[
        list[str] | None,
        typer.Option(
            "--map", metavar="HEADING=KEY", help="Read a column as this key; without one, not at all."
        ),
    ] = None,
    valuation_date: Annotated[
        str | None, typer.Option(metavar="DATE", help="With dates of issue, it gives the durations.")
    ] = None,
    day_first: Annotated[
        bool | None, typer.Option("--day-first/--month-first", help="How to read 03/04/2020.")
    ] = None,
    processes: studies.Processes = None,
    scheduler: studies.Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Solve and value a book of policies on all cores. Run it again to resume."""
    from lifetree.studies.workers import preload

    workers = studies.chosen_workers(processes, scheduler, default=None)
    if not scheduler and processes != 1:
        preload("lifetree.studies.books.book")
    from lifetree.studies.books.book import progress_of, worked_book
    from lifetree.studies.books.reading import Reading

    how = Reading(group_by or (), sheet, _headings(mapped or []), valuation_date, day_first)
    progress = progress_of(output)
    with working(output, progress, report, cash_flows, logger=studies.PROGRESS):
        result = worked_book(open_file(model, settings), policies, how, progress, paths, workers, shocks)
    flows = result.cash_flows_by_group if group_by and cash_flows else result.cash_flows
    emit(result, as_json, report, (output, result.table), (cash_flows, flows))
    if result.failed:
        raise typer.Exit(1)


def _headings(mapped: list[str]) -> dict[str, str]:
    for each in mapped:
        if "=" not in each:
            raise InputError(f"is '{each}'; write HEADING=KEY, such as \"Gross amount=deposit\".", "--map")
    return {each.rpartition("=")[0]: each.rpartition("=")[2] for each in mapped}
