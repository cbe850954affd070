"""`lifetree history`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from lifetree.cli.console import AsJson, emit


def history(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A CSV file or workbook with dates and values.")
    ],
    start: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="The first date to use.")
    ] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="DATE", help="The last date to use.")] = None,
    column: Annotated[str | None, typer.Option(help="The heading of the values.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet of a workbook.")] = None,
    day_first: Annotated[
        bool | None, typer.Option("--day-first/--month-first", help="How to read 03/04/2020.")
    ] = None,
    fit: Annotated[
        str | None, typer.Option(metavar="fund|rate", help="Estimate yearly moments or a Vasicek rate.")
    ] = None,
    percent: Annotated[
        bool | None, typer.Option("--percent/--fraction", help="The unit of returns or of a rate.")
    ] = None,
    returns: Annotated[
        bool | None,
        typer.Option("--returns/--levels", help="Whether each value is earned over its own period."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show a series of prices, returns or rates as read."""
    from lifetree import checks
    from lifetree.files.history import read_history
    from lifetree.files.history_view import HistoryView
    from lifetree.markets.fitting import fit_fund, fit_rate

    prices = read_history(
        file,
        column=column,
        start=start,
        end=end,
        day_first=day_first,
        sheet=sheet,
        returns=returns,
        percent=percent,
    )
    if fit is None:
        view = HistoryView(prices)
    elif checks.one_of("--fit", fit, ["fund", "rate"]) == "fund":
        view = HistoryView(prices, fit_fund(prices))
    else:
        view = HistoryView(prices, fit_rate(prices))
    emit(view, as_json)
