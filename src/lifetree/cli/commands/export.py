"""`lifetree export`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated

import typer

from lifetree.cli.console import AsJson, ModelPath, Settings, open_model, strategy_model, working
from lifetree.errors import located, noted_so_far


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
    sign = -1 if output.suffix.lower() == ".mps" else 1
    if as_json:
        found = {"file": str(output), "money_unit": built.money_unit, "objective_sign": sign}
        print(json.dumps(found | {"warnings": noted_so_far()}))
    else:
        negated = ", negated and minimised" * (sign < 0)
        print(
            f"Wrote {output}. The objective is in money{negated}; the amounts in units of {built.money_unit:,.2f}."
        )
