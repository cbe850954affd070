"""`lifetree show`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from lifetree.cli.console import AsJson, ReportPath, WorkbookPath, emit, working


def show(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="What `run --save` wrote.")],
    report: ReportPath = None,
    output: WorkbookPath = None,
    as_json: AsJson = False,
) -> None:
    """Show a saved result, without solving again."""
    from lifetree.models.saved import load_result

    with working(report, output):
        result = load_result(file)
    emit(result, as_json, report, workbook=output)
