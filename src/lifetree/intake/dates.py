"""Dates as publishers and spreadsheets spell them."""

from __future__ import annotations

import calendar
import datetime as dt
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from lifetree.errors import InputError

_TIME = re.compile(r"[ T]\d{1,2}:\d\d.*$")
_NUMERIC = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d\d)")
_YEAR = r"(?:1[6-9]|2[01])\d\d"
_QUARTER = re.compile(rf"({_YEAR})[ :/-]?q([1-4])|q([1-4])[ /-]?({_YEAR})", re.IGNORECASE)
# The months that a date stands for, 0 for a day, by its spelling.
_PATTERNS = dict.fromkeys(
    (
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%Y.%m.%d",
        "%d %b %Y",
        "%d %B %Y",
        "%b %d %Y",
        "%B %d %Y",
        "%d-%b-%Y",
        "%d%b%Y",
        "%d-%b-%y",
        "%d %b %y",
    ),
    0,
)
_PATTERNS |= dict.fromkeys(
    ("%Y-%m", "%Y/%m", "%Y%b", "%Y %b", "%YM%m", "%Y-M%m", "%b %Y", "%B %Y", "%b-%Y", "%m/%Y", "%b-%y"), 1
)


class Period(NamedTuple):
    """A day, if `months` is 0, or the month, quarter or year from `start`."""

    start: dt.date
    months: int = 0

    @property
    def end(self) -> dt.date:
        if not self.months:
            return self.start
        year, month = self.start.year, self.start.month + self.months - 1
        return dt.date(year, month, calendar.monthrange(year, month)[1])


@lru_cache(maxsize=100_000)
def parse_period(text: str, day_first: bool = False, latest_year: int | None = None) -> Period | None:
    """A year of two digits is the last such year up to `latest_year`, by default this year."""
    text = _TIME.sub("", text.strip()).replace(",", "")
    if not re.search(r"\d\d", text):
        return None
    try:
        if numeric := _NUMERIC.fullmatch(text):
            first, second, year = int(numeric[1]), int(numeric[3]), int(numeric[4])
            month, day = (second, first) if day_first or numeric[2] == "." else (first, second)
            return Period(dt.date(_in_century(year, latest_year) if year < 100 else year, month, day))
        if re.fullmatch(_YEAR, text):
            return Period(dt.date(int(text), 1, 1), 12)
        if quarter := _QUARTER.fullmatch(text):
            return Period(dt.date(int(quarter[1] or quarter[4]), 3 * int(quarter[2] or quarter[3]) - 2, 1), 3)
        if re.fullmatch(rf"{_YEAR}-?\d\d-?\d\d", text):
            return Period(dt.date.fromisoformat(text.replace("-", "")))
        # Shiller writes October as 1871.1.
        if digits := re.fullmatch(rf"({_YEAR})(?:\.(\d\d?)|(\d\d))", text):
            return Period(dt.date(int(digits[1]), int((digits[2] or digits[3]).ljust(2, "0")), 1), 1)
    except ValueError:
        return None
    for pattern, months in () if re.fullmatch(r"-?\d*\.?\d*", text) else _PATTERNS.items():
        with suppress(ValueError):
            date = dt.datetime.strptime(text, pattern).date()
            return Period(
                date.replace(year=_in_century(date.year % 100, latest_year)) if "%y" in pattern else date,
                months,
            )
    return None


def either_period(text: str) -> Period | None:
    """With the month or the day first."""
    return parse_period(text) or parse_period(text, True)


def _in_century(year: int, latest: int | None) -> int:
    latest = latest or dt.date.today().year
    return latest - (latest - year) % 100


def whole_months(start: dt.date, end: dt.date) -> int:
    """A month from the 31st ends on the last day of a shorter month."""
    day = min(start.day, calendar.monthrange(end.year, end.month)[1])
    return 12 * (end.year - start.year) + end.month - start.month - (end.day < day)


def is_day_first(texts: Sequence[str]) -> bool:
    """Whether a column of dates such as 03/04/2020 has the day first. Where it cannot be told, ask."""
    evidence = [
        match
        for text in texts
        if (match := _NUMERIC.fullmatch(_TIME.sub("", text.strip()))) and match[2] != "."
    ]
    if any(int(match[1]) > 12 for match in evidence):
        return True
    days = [{int(match[place]) for match in evidence} for place in (1, 3)]
    if (
        sorted(map(len, days)) == [1, 12] and len(evidence) > 12
    ):  # the same day of each month, and not twelve days a year
        return len(days[0]) == 1
    unclear = [match[0] for match in evidence if int(match[1]) != int(match[3])]
    if unclear and all(int(match[3]) <= 12 for match in evidence):
        raise InputError(
            f"the date '{unclear[0]}' may have its day or its month first. Say which with --day-first or "
            "--month-first (day_first in a model file or in Python)."
        )
    return False
