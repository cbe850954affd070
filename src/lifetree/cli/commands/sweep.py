"""`lifetree sweep`."""

from __future__ import annotations

from typing import Annotated, Any

import typer

from lifetree.cli import studies
from lifetree.cli.console import AsJson, ModelPath, ReportPath, Settings, open_model, working
from lifetree.errors import InputError


def sweep(
    model: ModelPath,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=VALUES", help="A dotted key with V1,V2,... or FROM:TO:STEP. May be repeated."
        ),
    ],
    output: studies.TablePath = None,
    report: ReportPath = None,
    settings: Settings = None,
    validated: studies.Validated = False,
    paths: studies.Paths = None,
    seed: studies.Seed = None,
    processes: studies.Processes = None,
    scheduler: studies.Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Solve a model file on a grid of inputs."""
    from lifetree.studies import sweeps

    axes: dict[str, list[Any]] = {}
    for each in vary:
        key, equals, values = (part.strip() for part in each.partition("="))
        if not (key and equals):
            raise InputError(f"is '{each}'; write KEY=VALUES, such as market.rate=0.03,0.04.", "--vary")
        if key in axes:
            raise InputError(f"names {key} twice; give all its values at once.", "--vary")
        axes[key] = studies.parse_values(values, key)
    with working(output, report, logger=studies.PROGRESS):
        file, workers = open_model(model, settings), studies.chosen_workers(processes, scheduler)
        result = sweeps.sweep(file, axes, validated=validated, paths=paths, seed=seed, workers=workers)
    studies.finish(result, as_json, report, output)


def register(app: typer.Typer) -> None:
    app.command()(sweep)
