"""What the words in a life table's titles and headings mean, in English, German and French."""

from __future__ import annotations

import re
import unicodedata

_SEXES = {
    "female": r"females?|wom[ae]n|weiblich|frau(en)?|femmes?",
    "male": r"males?|m[ae]n|ma(e)?nnlich|ma(e)?nner|mann|hommes?",
    "total": r"total|both|unisex|persons|insgesamt|ensemble",
}
_SEX_LETTERS = {"f": "female", "w": "female", "m": "male"}
_KINDS = {
    "improvement": r"\w*trend|improvements?|projection scale",
    "q": r"(1000 ?|[1n])?q ?[xy]?|sterbewahrscheinlichkeit(en)?|(death|dying) probabilit(y|ies)"
    r"|probabilit(y|ies) of (death|dying)",
    "m": r"[1n]?m ?[xy]|central( death)? rates?|death rates period|death rates cohort",
    "l": r"l ?[xy]?|survivors|u(e)?berlebende|number (of lives|surviving)",
    "p": r"p ?[xy]|u(e)?berlebenswahrscheinlichkeit|survival probabilit(y|ies)",
    "other": r"[adetn] ?x|deaths|exposures?|expectancy|expectation|population|gestorbene",
}
_UNITS = {
    "per-100000": r"(per|je|pro|pour) 100[ ,.]?000",
    "per-mille": r"‰|per[ -]?mill?e?\b|promille|(per|je|pro|pour) (1[ ,.]?000|thousand)\b|1,?000 ?[*x]? ?q",
    "percent": r"%\)?\]?$|\(%\)|in %|per ?cent\b|prozent",
}
_AGE_HEADING = re.compile(
    r"((attained|exact|vollendetes|issue) )?(ages?|alter|lebensalter|edad|eta|leeftijd|x)"
    r"( (x|y|years?|in years|in jahren|last birthday|nearest birthday|group|interval))*"
)
_PERIOD = re.compile(r"(1[5-9]\d\d|2[0-4]\d\d)(?:\s*[-/\u2013]\s*(\d{2}|\d{4}))?")


def words(text: str) -> list[str]:
    """In lower case, without accents or punctuation."""
    plain = "".join(part for part in unicodedata.normalize("NFKD", text) if not unicodedata.combining(part))
    return re.findall(r"[^\W_]+", plain.lower())


def _mentioned(patterns: dict[str, str], text: str) -> list[str]:
    plain = " ".join(words(text))
    return [name for name, pattern in patterns.items() if re.search(rf"\b({pattern})\b", plain)]


def sex_in(text: str) -> str | None:
    """The one sex that a text names."""
    found = _mentioned(_SEXES, text)
    found = [sex for sex in found if sex != "total"] or found
    return found[0] if len(found) == 1 else _SEX_LETTERS.get(text.strip().lower())


def kind_in(heading: str) -> str | None:
    return next(iter(_mentioned(_KINDS, heading)), None)


def unit_in(text: str) -> str | None:
    return next((unit for unit, pattern in _UNITS.items() if re.search(pattern, text.lower())), None)


def is_age_heading(text: str) -> bool:
    return bool(_AGE_HEADING.fullmatch(" ".join(words(text))))


def key_in(heading: str) -> str | None:
    """Whether a column so headed gives each row's "year" or "sex"."""
    keys = {"year": "(calendar |birth )?year|period|(geburts)?jahr|annee", "sex": "sexe?|gender|geschlecht"}
    return next((key for key, names in keys.items() if re.fullmatch(names, " ".join(words(heading)))), None)


def is_period(text: str) -> bool:
    return bool(_PERIOD.fullmatch(text))


def same_period(one: str, other: str) -> bool:
    """2000/02 is the same as 2000-2002."""
    matches = [_PERIOD.fullmatch(text.strip()) for text in (one, other)]
    spans = [(match[1], (match[2] or match[1])[-2:]) for match in matches if match]
    return spans[0] == spans[1] if len(spans) == 2 else one == other


def is_by_birth_year(title: str) -> bool:
    return bool(
        re.search(r"\b(cohort|generation|birth year|year of birth|geburtsjahr\w*)\b", " ".join(words(title)))
    )
