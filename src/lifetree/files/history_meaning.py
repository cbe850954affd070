"""What a file tells of a column of dated values: whether they are returns, and in percent."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from lifetree.files.history_layout import Column
from lifetree.intake.words import plain, unit_in
from lifetree.markets.history import periods_per_year, swing_about_zero

if TYPE_CHECKING:
    import pandas as pd

_RETURN = re.compile(r"\b(returns?|ret|performance|wertentwicklung)\b")
_LEVEL = re.compile(r"\b(index|cumul\w+|annuali[sz]ed|p a|per (annum|year)|ytd|trailing)\b")
_PER_PERIOD = re.compile(r"\b(per|pro|a) (month|monat|quarter|quartal|week|day)\b|\bp m\b")
_HIGHEST_RATE = 15  # in percent a year, for a median


def why_returns(
    series: pd.Series, column: Column, others: Sequence[Column], yearly: Mapping[int, float]
) -> str | None:
    """The evidence that each value is earned over its own period. `yearly` has the file's values for whole years."""
    words, periods = plain(" ".join(column.headings)), periods_per_year(series)
    if _PER_PERIOD.search(words):
        return "its heading gives a rate per period"
    if _RETURN.search(words) and not _LEVEL.search(words) and (series.min() < 0 or series.median() < 0.8):
        return "its heading names returns"
    if periods < 2:
        return None
    years = series.groupby(series.index.year).agg(["sum", "size"])
    whole = years[(years["size"] >= 0.9 * periods) & years.index.isin(yearly)]
    if len(whole) and 0.6 < np.median([total / yearly[year] for year, total in whole["sum"].items()]) < 1.4:
        return "its values add up to the file's yearly ones"
    is_bill = (
        re.fullmatch(r"rf|r ?free|risk ?free", plain(column.name))
        and series.median() * periods < _HIGHEST_RATE
    )
    beside = (
        [each for row in other.rows if (each := row.number(other.place)) is not None] for other in others
    )
    return "it stands among returns" if is_bill and any(map(swing_about_zero, beside)) else None


def is_percent(series: pd.Series, column: Column) -> bool:
    """A sign in the cells settles it. Under a heading that says so, a workbook may still hold fractions."""
    if any(row.cell(column.place).endswith("%") for row in column.rows):
        return True
    return series.abs().max() > 0.3 and "percent" in map(unit_in, [*column.headings, *column.titles])
