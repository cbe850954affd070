"""`lifetree growth`."""

from __future__ import annotations

from typing import Annotated

import typer

from lifetree.cli.console import AsJson, ModelPath, ReportPath, Settings, emit, open_model, working


def growth(
    model: ModelPath,
    years: Annotated[
        list[float] | None, typer.Option(metavar="N", help="In place of 1, 5, 10 and 20. May be repeated.")
    ] = None,
    report: ReportPath = None,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Show the quantiles of the fund's growth over several years."""
    from lifetree.models.growth import fund_growth
    from lifetree.studies.variants import variant

    with working(report):
        built = variant(open_model(model, settings), {})
        result = fund_growth(built, years) if years else fund_growth(built)
    emit(result, as_json, report)
