"""`lifetree stability`."""

from __future__ import annotations

from typing import Annotated

import typer

from lifetree.cli import studies
from lifetree.cli.console import AsJson, ModelPath, ReportPath, Settings, open_model, working


def stability(
    model: ModelPath,
    branches: Annotated[
        str | None,
        typer.Option(
            metavar="N1,N2,...", help="Branches a step; an entry may also be a list such as [8,6,6]."
        ),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="How many trees to try with each branching.")] = 5,
    paths: studies.Paths = None,
    output: studies.TablePath = None,
    report: ReportPath = None,
    settings: Settings = None,
    processes: studies.Processes = None,
    scheduler: studies.Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Show how figures move with the branching and the seed."""
    from lifetree.studies import stability as study

    counts = None if branches is None else studies.parse_values(branches, "--branches")
    with working(output, report, logger=studies.PROGRESS):
        file, workers = open_model(model, settings), studies.chosen_workers(processes, scheduler)
        result = study.stability(file, counts, seeds, paths=paths, workers=workers)
    studies.finish(result, as_json, report, output)
