"""`lifetree validate`."""

from __future__ import annotations

from typing import Annotated

import typer

from lifetree.cli.console import AsJson, ModelPath, ReportPath, Settings, emit, open_model, working
from lifetree.errors import InputError, located


def validate(
    model: ModelPath,
    paths: Annotated[int, typer.Option(help="How many fresh paths to draw.")] = 20_000,
    seed: Annotated[int, typer.Option(help="The seed of the paths.")] = 0,
    report: ReportPath = None,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Try a ULLIG model's policy on fresh paths."""
    from lifetree.models.ullig import validation
    from lifetree.models.ullig.model import UlligModel

    with working(report), located(file=model):
        built = open_model(model, settings).build()
        if not isinstance(built, UlligModel):
            raise InputError("only 'ullig' policies can be tried on fresh paths; use `run`.", "model")
        found = validation.validate(built._solve_in_study(None), paths, seed)
    emit(found, as_json, report)


def register(app: typer.Typer) -> None:
    app.command()(validate)
