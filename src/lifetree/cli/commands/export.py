"""`lifetree export`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated

import typer

from lifetree.cli.console import AsJson, ModelPath, Settings, open_model, strategy_model, working
from lifetree.errors import located


def export(
    model: ModelPath,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A *.mps or *.lp file.")],
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Write a ULLIG or tontine model's program for another solver."""
    with working(output), located(file=model):
        built = strategy_model(open_model(model, settings), "written as one program")
        built.export(output)
    if as_json:
        print(json.dumps({"file": str(output), "money_unit": built.money_unit}))
    else:
        print(f"Wrote {output}. The objective is in money, the amounts in units of {built.money_unit:,.2f}.")


def register(app: typer.Typer) -> None:
    app.command()(export)
