"""`lifetree history`."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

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
        str | None,
        typer.Option(
            metavar="fund|regimes|rate", help="Estimate yearly moments, two regimes or a Vasicek rate."
        ),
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
    from lifetree.markets.regimes import fit_regime_switching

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
    fitters: dict[str, Callable[[Any], Any]] = {
        "fund": fit_fund,
        "regimes": fit_regime_switching,
        "rate": fit_rate,
    }
    emit(
        HistoryView(prices, None if fit is None else fitters[checks.one_of("--fit", fit, fitters)](prices)),
        as_json,
    )
