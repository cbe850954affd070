"""What the commands of studies share: options, lists of values, and how they end."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lifetree.cli.console import emit, table_option
from lifetree.errors import InputError, located
from lifetree.intake.values import parse_value

if TYPE_CHECKING:
    from lifetree.studies.searching.frontier import FrontierResult
    from lifetree.studies.searching.result import SearchResult
    from lifetree.studies.stability import StabilityResult
    from lifetree.studies.sweeps import SweepResult

PROGRESS = "lifetree.study"

TablePath = Annotated[Path | None, table_option("--output", "-o", help="Also write the whole table.")]
Processes = Annotated[int | None, typer.Option("--workers", metavar="N", help="Solve in N local processes.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Solve on this Dask cluster.")]
Validated = Annotated[bool, typer.Option("--validated", help="Try each strategy out of sample.")]
Paths = Annotated[int | None, typer.Option(metavar="N", help="The number of out-of-sample paths.")]
Seed = Annotated[int | None, typer.Option(metavar="S", help="The seed of those paths.")]


def chosen_workers(processes: int | None, scheduler: str | None, default: int | None = 1) -> str | int | None:
    if processes is not None and scheduler is not None:
        raise InputError("give --workers or --scheduler, not both.")
    return scheduler or (default if processes is None else processes)


def parse_values(text: str, option: str) -> list[Any]:
    """V1,V2,... or FROM:TO:STEP."""
    from lifetree.studies.grid import grid

    bounds = [parse_value(part) for part in text.split(":")]
    if len(bounds) > 1 and isinstance(bounds[0], int | float):
        if len(bounds) != 3:
            raise InputError(f"is '{text}'; write a range as FROM:TO:STEP, such as 0.02:0.05:0.005.", option)
        with located(option):
            return grid(*bounds)
    # As one TOML array, values may themselves be lists or tables.
    whole = parse_value(f"[{text}]")
    return whole if isinstance(whole, list) else [parse_value(part) for part in text.split(",")]


def finish(
    result: SweepResult | SearchResult | FrontierResult | StabilityResult,
    as_json: bool,
    report: Path | None,
    output: Path | None,
) -> None:
    emit(result, as_json, report, (output, result.table))
    if result.failed:
        raise typer.Exit(1)
