"""Dates as publishers and spreadsheets spell them."""

from __future__ import annotations

import calendar
import datetime as dt
import re
from collections.abc import Sequence

from lifetree.errors import InputError

_TIME = re.compile(r"[ T]\d{1,2}:\d\d.*$")
_NUMERIC = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d\d)")
_DAYS = (
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y.%m.%d",
    "%d %b %Y",
    "%d %B %Y",
    "%b %d %Y",
    "%B %d %Y",
    "%d-%b-%Y",
    "%d-%b-%y",
)
_MONTHS = ("%Y-%m", "%Y/%m", "%Y%b", "%YM%m", "%b %Y", "%B %Y", "%b-%Y", "%m/%Y")


def parse_date(text: str, day_first: bool = False, *, period_end: bool = True) -> dt.date | None:
    """The date that `text` spells, if any. A month or a year alone stands for its last day, or its first."""
    text = _TIME.sub("", text.strip()).replace(",", "")
    try:
        if numeric := _NUMERIC.fullmatch(text):
            first, second, year = int(numeric[1]), int(numeric[3]), int(numeric[4])
            if year < 100:  # history lies in the past
                year += 2000 if 2000 + year <= dt.date.today().year else 1900
            return (
                dt.date(year, second, first)
                if day_first or numeric[2] == "."
                else dt.date(year, first, second)
            )
        if re.fullmatch(r"(1[789]|20)\d\d", text):
            return dt.date(int(text), 12, 31) if period_end else dt.date(int(text), 1, 1)
        if re.fullmatch(r"\d{4}-?\d\d-?\d\d", text):
            return dt.date.fromisoformat(text.replace("-", ""))
        # Shiller writes October as 1871.1.
        if decimal := re.fullmatch(r"(\d{4})\.(\d\d?)|(\d{4})(\d\d)", text):
            text = f"{decimal[1] or decimal[3]}-{(decimal[2] or decimal[4]).ljust(2, '0')}"
    except ValueError:
        return None
    for pattern in _DAYS + _MONTHS:
        try:
            date = dt.datetime.strptime(text, pattern).date()
        except ValueError:
            continue
        whole_month = period_end and pattern in _MONTHS
        return date.replace(day=calendar.monthrange(date.year, date.month)[1]) if whole_month else date
    return None


def is_day_first(texts: Sequence[str]) -> bool:
    """Whether a column of dates such as 03/04/2020 has the day first. Where it cannot be told, ask."""
    found = [
        match
        for text in texts
        if (match := _NUMERIC.fullmatch(_TIME.sub("", text.strip()))) and match[2] != "."
    ]
    if any(int(match[1]) > 12 for match in found):
        return True
    unclear = [match[0] for match in found if int(match[1]) != int(match[3])]
    if unclear and all(int(match[3]) <= 12 for match in found):
        raise InputError(
            f"the date '{unclear[0]}' may have its day or its month first. Say which with --day-first or "
            "--month-first (day_first = true or false in a model file)."
        )
    return False
