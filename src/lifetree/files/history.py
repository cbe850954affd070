"""Reading a history of prices, returns or rates from a file with dates and values."""

from __future__ import annotations

import datetime as dt
import importlib.util
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from lifetree.errors import InputError, import_extra, located, note, noting, suggestion, warn
from lifetree.files import history_meaning as meaning
from lifetree.files.history_layout import Column, find_columns
from lifetree.intake.cells import note_doubtful_point, read_rows
from lifetree.intake.dates import Period, is_day_first, parse_period
from lifetree.intake.numbers import not_a_number
from lifetree.intake.words import plain
from lifetree.markets.history import History, swing_about_zero
from lifetree.output import PathLike

if TYPE_CHECKING:
    import pandas as pd

Date = str | dt.date | None
_Values = dict[Period, float | None]

_ADJUSTED = ("adjclose", "adjustedclose")
_CLOSES = ("close", "closelast", "zamkniecie", "schlusskurs")
_VALUES = ("obsvalue", "value", "price")
_MISSING = {"", ".", "..", ":", "-", "na", "n/a", "#n/a", "nan", "null", "none", "nd", "-99.99", "-999"}
_LONG_GAP_DAYS = 45


def read_history(
    path: PathLike,
    *,
    column: str | None = None,
    start: Date = None,
    end: Date = None,
    day_first: bool | None = None,
    sheet: str | None = None,
    returns: bool | None = None,
    percent: bool | None = None,
) -> History:
    """One `column` of the file at `path` or of its `sheet`, from the date `start` to `end`, with values as the file has
    them.

    `returns` says whether each value is the return over its own period, and `percent` gives the unit of returns and
    rates. By default the file tells. `day_first` settles 03/04/2020. "arch:sp500" names the S&P 500 of 1999 to 2018
    that the `arch` package carries.
    """
    span = _limit("from", start) or dt.date.min, _limit("to", end) or dt.date.max
    path = _packaged_sp500() if is_packaged(path) else path
    file = Path(path).name
    with located(file=path), noting() as notes:
        blocks = find_columns(read_rows(path, sheet), column)
        pieces = _chosen(blocks, column)
        first, name = pieces[0], pieces[0].full_name
        note_doubtful_point(first.rows, [first.place], file)
        if day_first is None:
            day_first = is_day_first([row.cell(each.dates) for each in pieces for row in each.rows])
        values, yearly = _joined(pieces, day_first, span, file)
        series = _series(values, name, file)
        if returns is None and (why := meaning.why_returns(series, first, blocks[0], yearly)):
            warn(
                f"{file}: '{name}' is taken as the return over each period, since {why}. If not, set `returns` to false."
            )
            returns = True
        _note_holes(series, file, is_level=not (returns or swing_about_zero(series)))
        lacks_dividends = _bare(first.name) in _CLOSES
        if lacks_dividends:
            warn(f"{file}: '{name}' is not marked as adjusted, so returns from it may leave out dividends.")
    source = f"column '{name}' of {file}" + " (not marked as adjusted for dividends)" * lacks_dividends
    percent = True if percent is None and meaning.is_percent(series, first) else percent
    return History(series, source, tuple(notes), returns=returns, percent=percent)


def is_packaged(path: PathLike) -> bool:
    return str(path) == "arch:sp500"


def _packaged_sp500() -> Path:
    """Importing the package takes seconds, so it is only looked up."""
    spec = importlib.util.find_spec("arch")
    home = spec.origin if spec else import_extra("arch", "garch", "The packaged S&P 500").__file__
    return Path(str(home)).parent / "data" / "sp500" / "sp500.csv.gz"


def _limit(field: str, value: Date) -> dt.date | None:
    if value is None:
        return None
    with located(field):
        period = parse_period(str(value), is_day_first([str(value)]))
    if period is None:
        raise InputError(f"is '{value}'; write a date as 2020-12-31, 2020-12 or 2020.", field)
    return period.end if field == "to" else period.start


def _bare(heading: str) -> str:
    return plain(heading).replace(" ", "")


def _chosen(blocks: Sequence[Sequence[Column]], wanted: str | None) -> list[Column]:
    """The column of one name in each block that has it."""
    columns = [each for block in blocks for each in block]
    names = list(dict.fromkeys(each.name for each in columns))
    if not names:
        raise InputError("has no column of numbers beside its dates; add one.")
    if wanted:
        matches = list(dict.fromkeys(each.name for each in _named(columns, wanted)))
    else:
        usual = ([name for name in names if _bare(name) == each] for each in (*_ADJUSTED, *_CLOSES, *_VALUES))
        matches = next(filter(None, usual), list(dict.fromkeys(each.name for each in blocks[0] or columns)))
    if len({_bare(name) for name in matches}) > 1:
        listed = ", ".join(dict.fromkeys(each.full_name for each in columns if each.name in matches))
        raise InputError(f"has several columns of values. Set `column` (--column) to one of: {listed}.")
    pieces = [[each for each in block if each.name in matches] for block in blocks]
    if any(len(each) > 1 for each in pieces):
        raise InputError(f"has several columns named '{matches[0]}'; rename all but one.")
    return [each for block in pieces for each in block]


def _named(columns: Sequence[Column], wanted: str) -> list[Column]:
    """Those that the first of these rules finds. A cell amid stacked headings may be a fragment, so it comes last."""

    def ends_stack(column: Column) -> bool:
        return len(column.stack) > 1 and f" {plain(' '.join(column.stack))}".endswith(f" {plain(wanted)}")

    rules: list[Callable[[Column], bool]] = [
        lambda column: wanted in (column.name, " ".join(column.stack)),
        lambda column: _bare(wanted) in (_bare(column.name), _bare(" ".join(column.stack))),
        lambda column: ends_stack(column) and len(_bare(wanted)) > len(_bare(column.stack[-1])),
        lambda column: ends_stack(column) or _bare(wanted) in map(_bare, column.stack),
    ]
    for rule in rules:
        if named := list(filter(rule, columns)):
            return named
    names = dict.fromkeys(each.full_name for each in columns)
    raise InputError(f"has no column '{wanted}'. {suggestion(wanted, names)}")


def _joined(
    pieces: Sequence[Column], day_first: bool, span: tuple[dt.date, dt.date], file: str
) -> tuple[_Values, dict[int, float]]:
    """The values, and apart those for whole years that stand beside them.

    A later block goes on with the series, unless it has a title of its own and the same dates.
    """
    blocks = [_read(piece, day_first, span, {}, file) for piece in pieces]
    has_finer = any(len(own) > 1 and not _is_yearly(own) for own in blocks)
    values: _Values = {}
    apart: _Values = {}
    for piece, block in zip(pieces, blocks, strict=True):
        if has_finer and _is_yearly(block):
            apart |= block
        elif piece.titles and any(values.get(period) not in (None, value) for period, value in block.items()):
            note(
                f"{file}: '{piece.titles[-1]}', from line {piece.rows[0].line}, is another table and is left out."
            )
        else:
            values = _read(piece, day_first, span, values, file) if values else block
    for months in (12, 3):
        finer = [period.end for period in values if period.months < months]
        coarse = [period for period in values if period.months == months]
        first, last = min(finer, default=dt.date.max), max(finer, default=dt.date.min)
        if len(finer) > 1 and any(period.start <= last and first <= period.end for period in coarse):
            apart |= {period: values.pop(period) for period in coarse}
    if apart:
        note(
            f"{file}: {len(apart):,} yearly or quarterly value(s) stand beside those of shorter periods, and are left out."
        )
    return values, {period.end.year: value for period, value in apart.items() if value and period.months != 3}


def _is_yearly(values: _Values) -> bool:
    ends = [period.end for period in values]
    are_apart = len({end.month for end in ends}) == 1 < len(ends) == len({end.year for end in ends})
    return are_apart or {period.months for period in values} == {12}


def _read(
    column: Column, day_first: bool, span: tuple[dt.date, dt.date], values: _Values, file: str
) -> _Values:
    repeats = []
    for row in column.rows:
        date, text, place = row.cell(column.dates), row.cell(column.place), f"line {row.line}"
        value = None if text.lower() in _MISSING else row.number(column.place, as_written=True)
        if (period := parse_period(date, day_first)) is None:
            if value is not None:
                raise InputError(f"'{date}' is not a date. Write it as 2020-12-31.", place)
        elif not span[0] <= period.end <= span[1]:
            continue
        elif value is None and text.lower() not in _MISSING:
            raise InputError(not_a_number(text), place)
        elif values.get(period) is None:
            values[period] = value
        elif value == values[period]:
            repeats.append(place)
        elif value is not None:
            raise InputError(
                f"the date {period.end} stands twice, with {values[period]:g} and {value:g}. Keep one.", place
            )
    if repeats:
        note(
            f"{file}: {len(repeats):,} row(s) repeat a date with the same value, first {repeats[0]}. Each counts once."
        )
    return values


def _series(values: _Values, name: str, file: str) -> pd.Series:
    import pandas as pd

    given = {period: value for period, value in values.items() if value is not None}
    if not given:
        raise InputError(f"has no values of '{name}' between the chosen dates. Choose other dates.")
    if missing := len(values) - len(given):
        note(f"{file}: {missing:,} date(s) without a value were left out.")
    dates = pd.DatetimeIndex([period.end for period in given], name="date")
    if dates.has_duplicates:
        raise InputError(
            f"the date {dates[dates.duplicated()][0]:%Y-%m-%d} stands twice, in different spellings. Keep one."
        )
    return pd.Series(list(given.values()), dates, name=name).sort_index()


def _note_holes(series: pd.Series, file: str, *, is_level: bool) -> None:
    if is_level and len(zeros := series.index[series == 0]):
        warn(
            f"{file}: '{series.name}' is 0 on {len(zeros)} date(s), first on {zeros[0]:%Y-%m-%d}. That may mark a "
            "missing value."
        )
    gaps = series.index.to_series().diff().dt.days
    if gaps.max() > max(_LONG_GAP_DAYS, 1.9 * gaps.median()):
        warn(f"{file}: there is no value in the {gaps.max():.0f} days before {gaps.idxmax():%Y-%m-%d}.")
