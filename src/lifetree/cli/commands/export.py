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
    """Write a model's program on its whole tree, for another solver."""
    with working(output), located(file=model):
        built = strategy_model(open_model(model, settings), "written as one program")
        built.export(output)
    unit = getattr(built, "money_unit", None)  # a StepModel keeps its own units
    is_negated = output.suffix.lower() == ".mps" and (unit or not built._setting.program.is_cost)  # type: ignore[union-attr]
    if as_json:
        written = {"file": str(output), "money_unit": unit or 1.0, "objective_sign": -1 if is_negated else 1}
        print(json.dumps(written | {"warnings": noted_so_far()}))
    elif unit:
        negated = ", negated and minimised" * bool(is_negated)
        print(f"Wrote {output}. The objective is in money{negated}; the amounts in units of {unit:,.2f}.")
    else:
        print(f"Wrote {output}.{' The objective is negated and minimised.' * bool(is_negated)}")
