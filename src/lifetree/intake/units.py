"""A row of units below the headings of a list."""

from __future__ import annotations

import re

from lifetree.errors import InputError
from lifetree.intake.cells import Row
from lifetree.intake.headings import Vocabulary
from lifetree.intake.numbers import is_figure
from lifetree.intake.words import plain

_MONTHS = r"months?|mths?|monate?|monthly|monatlich|p m"
_YEARS = r"years?|yrs?|jahren?|jahr|yearly|annual|p a"
_MONEY = r"eur|euros?|usd|gbp|chf|pln|jpy|cad|aud|sek|nok|dkk|currency|amount"
_SCALES = (
    r"1?000s?|1 000|thousands?|tsd|k|millions?|mio|mn|[tkm](eur|usd|gbp|chf)|cents?|pence|percent|pct|bps?"
)
_FORMATS = (
    r"m f|f m|m w|w m|dd? mm? y+|mm? dd? y+|y+ mm( dd)?|y+mm(dd)?|tt mm j+|date|text|number|integer|count"
)
_UNIT = re.compile(rf"((in|per|je|pro) )?(({_MONTHS}|{_YEARS}|{_MONEY}|{_SCALES}|{_FORMATS}|per)( |$))+")
_SIGNS = re.compile(r"[\W]*[€$£¥%‰][\W]*")


def is_row_of_units(row: Row) -> bool:
    """Whether it holds no figure, and at least half of its words are units."""
    cells = [cell for cell in row.filled if re.search(r"[\w€$£¥%‰]", cell)]
    units = [cell for cell in cells if _UNIT.fullmatch(plain(cell)) or _SIGNS.fullmatch(cell)]
    has_figure = any(is_figure(cell) and not re.fullmatch(r"\W*000\W*", cell) for cell in cells)
    return bool(units) and 2 * len(units) >= len(cells) and not has_figure


def key_in_unit(key: str, units: Row, column: int, words: Vocabulary) -> str:
    """The key of a column, given the unit below its heading. A unit that would need converting is refused."""
    unit, place = units.cell(column), f"line {units.line}"
    if key in words.texts:
        return key
    if re.search(rf"\b({_SCALES})\b", plain(unit)) or re.search("[%‰]", unit):
        raise InputError(
            f"gives the {key} in '{unit}'. Write plain amounts and fractions, and remove that unit.", place
        )
    is_monthly = "month" in key
    if re.search(rf"\b({_MONTHS})\b", plain(unit)) and not is_monthly and key != "premium_pp":
        if not (known := [name for name in (f"{key}_months", f"monthly_{key}") if name in words.aliases]):
            raise InputError(f"gives the {key} in '{unit}'; give it in years.", place)
        return known[0]
    if is_monthly and re.search(rf"\b({_YEARS})\b", plain(unit)):
        raise InputError(f"has the unit '{unit}' below a heading for months; correct one of them.", place)
    return key
