"""Numbers as people write them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from itertools import islice

from lifetree.errors import InputError

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_ORNAMENTS = re.compile(r"US\$|[$€£¥₹]|\b(USD|EUR|GBP|CHF|JPY|PLN)\b|^'")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_MARK = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}(\{group}\d{{2,3}})*\{group}\d{{3}})(\{mark}\d*)?([eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_EXPONENTS = {"%": 2, "‰": 3}
_CELLS_SAMPLED = 20_000


def parse_number(text: str, decimal_mark: str | None = ".", *, as_written: bool = False) -> float | None:
    """The finite number in a cell, or None. `5%` is 0.05, or 5 when `as_written`.

    `decimal_mark` settles only what could be read either way, such as 1,234; None refuses that.
    """
    if decimal_mark != "," and _PLAIN.fullmatch(text):
        return value if math.isfinite(value := float(text)) else None
    digits, exponent = _bare(text)
    marks = _marks(digits)
    if not marks:
        return None
    if _EITHER_WAY.fullmatch(digits):
        if decimal_mark is None and "," in digits:
            raise InputError(
                f"the comma in '{text}' could mark decimals or thousands, and no other number in the file "
                "tells which. Write the numbers with a decimal point and no thousands mark."
            )
        marks = [decimal_mark or "."]
    digits = digits.replace("," if marks[0] == "." else ".", "").replace(",", ".")
    if not _PLAIN.fullmatch(digits) or not math.isfinite(value := float(digits)):
        return None
    return value if as_written else shift_point(value, exponent)


def is_either_way(text: str) -> bool:
    """Whether the one mark in a number such as 12.000 could be for decimals or for thousands."""
    return ("." in text or "," in text) and bool(_EITHER_WAY.fullmatch(_bare(text)[0]))


def is_unworked(text: str) -> bool:
    """Whether a spreadsheet's formula or error stands where a number should."""
    return bool(re.match(r"=[^=]|#[A-Z/0]+[!?]", text))


def is_figure(text: str) -> bool:
    """Whether a cell holds a number, or was meant to."""
    return parse_number(text) is not None or is_unworked(text)


def not_a_number(text: str) -> str:
    """What is wrong with a cell, and the remedy."""
    if text.startswith("="):
        return f"'{text}' is a formula without a stored value. Open the file in a spreadsheet, and save it."
    return f"'{text}' is not a number; correct it." if text else "is empty; give a number."


def shift_point(value: float, places: int) -> float:
    """Divide by a power of ten in decimal, so that 0.07 per cent is the same float as 0.0007."""
    mantissa, _, exponent = repr(value).partition("e")
    return float(f"{mantissa}e{int(exponent or 0) - places}")


def find_decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of most cells that can be read in only one way."""
    votes = {".": 0, ",": 0}
    for cell in islice((cell for cell in cells if "." in cell or "," in cell), _CELLS_SAMPLED):
        if len(marks := _marks(_bare(cell)[0])) == 1:
            votes[marks[0]] += 1
    return None if votes["."] == votes[","] else max(votes, key=votes.__getitem__)


def _bare(text: str) -> tuple[str, int]:
    """Sign, digits and marks, and the power of ten that a percent or per-mille sign divides by."""
    text = _ORNAMENTS.sub("", text).strip().replace("\u2212", "-").replace("\u2013", "-")
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    exponent = _EXPONENTS.get(text[-1:], 0)
    text = _SPACED_THOUSANDS.sub("", text[:-1] if exponent else text).strip()
    return re.sub(r"^([+-])\s+", r"\1", text), exponent


def _marks(digits: str) -> list[str]:
    """The decimal marks with which this is a number."""
    if not any(character.isdigit() for character in digits):
        return []
    return [mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(digits)]
