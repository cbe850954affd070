"""What words in headings and cells say, whatever the file is about."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache

_SEXES = {
    "female": r"females?|wom[ae]n|weiblich|frau(en)?|femmes?|feminin|mujeres|femmine|vrouw(en)?|kobiety|kvinnor",
    "male": r"males?|m[ae]n|ma(e)?nnlich|ma(e)?nner|mann|hommes?|masculin|hombres|maschi|mannen",
    "total": r"total|both|unisex|persons|insgesamt|ensemble",
}
_SEX_LETTERS = {"f": "female", "w": "female", "m": "male"}
SEX_CODES = {"1": "male", "2": "female"}  # ISO 5218
SEX_HEADING = r"sex[eo]?|gender|geschlecht|geslacht"
_TIMES = r"(?<![\d,.])({0}) ?[*x\u00d7·]? ?q|q\S* ?[*x\u00d7·] ?({0})(?![,.]?\d)"
_UNITS = {
    "per-100000": r"(per|je|pro|pour|/) ?100[ ,.']?000(?![ ,.']?\d)|" + _TIMES.format(r"100[,.]?000|10\^5"),
    "per-mille": r"‰|per[ -]?mill?e?\b|promille|(per|je|pro|pour|/) ?(1[ ,.']?000(?![ ,.']?\d)|thousand\b|tausend\b)"
    r"|" + _TIMES.format(r"1[,.]?000|10\^3|10³"),
    "percent": r"(%|per ?cent(age)?\b|prozent\b|per 100\b(?![ ,.']?\d))(?! ?(of|der|des|von|de|interest)\b)",
}
# A figure, as in "loaded by 25%", is no unit. A year before a unit is no such figure.
_FIGURE = re.compile(r"(?<![\d.,])\d{1,3}([.,]\d+)?\s*-?(%|‰|per ?cent|prozent|per ?mill?e?\b|promille)")
_TOTAL = re.compile(
    r"((grand|sub) ?)?totals?|sum|(gesamt|zwischen)?summe|(ins)?gesamt|totaal|totale"
    r"|average|mean|all|count|control total|\u03c3"
)


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """The words in lower case, without accents or punctuation."""
    letters = "".join(part for part in unicodedata.normalize("NFKD", text) if not unicodedata.combining(part))
    return " ".join(re.findall(r"[^\W_]+", letters.lower()))


def parted(heading: str) -> str:
    """As `plain`, with run-together words such as SumAssured and qx2010 taken apart."""
    return plain(re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|[A-Z]+$)|(?<=[A-Za-z])(?=\d{4})", " ", heading))


def mentioned(patterns: Mapping[str, str], text: str) -> list[str]:
    words = parted(text)
    return [name for name, pattern in patterns.items() if re.search(rf"\b({pattern})\b", words)]


@lru_cache(maxsize=4096)
def sex_in(text: str) -> str | None:
    """The one sex that a text names, or "total"."""
    if re.search(r"\d ?% ?(fe)?males?\b", text.lower()):  # a blend, which suits either sex
        return None
    found = mentioned(_SEXES, text)
    found = [sex for sex in found if sex != "total"] or found
    return found[0] if len(found) == 1 else _SEX_LETTERS.get(text.strip().lower())


def unit_in(text: str) -> str | None:
    bare = _FIGURE.sub("", text.lower().replace("_", " "))
    return next((unit for unit, pattern in _UNITS.items() if re.search(pattern, bare)), None)


def is_total(text: str) -> bool:
    return bool(_TOTAL.fullmatch(plain(text)))


def starts_as_total(text: str) -> bool:
    return any(is_total(" ".join(plain(text).split()[:count])) for count in (1, 2))
