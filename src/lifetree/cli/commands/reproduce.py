"""`lifetree reproduce`."""

from __future__ import annotations

from typing import Annotated

import typer

from lifetree.cli.console import AsJson, ReportPath, emit, working


def reproduce(
    family: Annotated[str | None, typer.Argument(help="Only these cases: retirement or continuous.")] = None,
    report: ReportPath = None,
    as_json: AsJson = False,
) -> None:
    """Recompute the papers' figures beside the published ones."""
    from lifetree.models.published import reproduce as cases

    with working(report):
        result = cases.reproduce(family)
    emit(result, as_json, report)
    if result.failures:
        raise typer.Exit(1)
