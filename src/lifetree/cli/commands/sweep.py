"""`lifetree sweep`."""

from __future__ import annotations

import re
from typing import Annotated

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
    together: Annotated[
        list[str] | None,
        typer.Option(
            "--with", metavar="KEY=FORMULA", help="Move a key with the varied ones; or give a list of values."
        ),
    ] = None,
    figures: Annotated[
        list[str] | None, typer.Option("--figure", metavar="KEY", help="Show this figure. May be repeated.")
    ] = None,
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

    axes = {key: studies.parse_values(text, key) for key, text in _by_key(vary, "--vary").items()}
    ties = {
        key: text
        if any(each in text for each in axes) or not re.search("[,:]", text)
        else studies.parse_values(text, key)
        for key, text in _by_key(together or [], "--with").items()
    }
    with working(output, report, logger=studies.PROGRESS):
        file, workers = open_model(model, settings), studies.chosen_workers(processes, scheduler)
        result = sweeps.sweep(
            file,
            axes,
            together=ties,
            figures=figures or (),
            validated=validated,
            paths=paths,
            seed=seed,
            workers=workers,
        )
    studies.finish(result, as_json, report, output)


def _by_key(settings: list[str], option: str) -> dict[str, str]:
    values_by_key: dict[str, str] = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not (key and equals):
            raise InputError(f"is '{setting}'; write KEY=VALUES, such as market.rate=0.03,0.04.", option)
        if key in values_by_key:
            raise InputError(f"names {key} twice; give all its values at once.", option)
        values_by_key[key] = text
    return values_by_key
