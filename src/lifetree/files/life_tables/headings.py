"""What the titles, headings and ages of a life table say."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

from lifetree.intake.words import SEX_HEADING, mentioned, parted, plain, unit_in

# The first that a heading mentions counts.
_KINDS = {
    "beside": r"errors?|confidence|variance|(lower|upper) (limit|bound)|years lived|lapses?|storno\w*|premiums?",
    "improvement": r"\w*trend|improvements?|projection scale|scale (aa|bb|g2?|mp)",
    "q": r"(1000 ?|[1n])?q ?[xyu]?|sterbewahrscheinlichkeit(en)?|(death|dying) probabilit(y|ies)"
    r"|probabilit(y|ies) of (death|dying)|probdeath|quotients?",
    "m": r"[1n]?m ?[xy]|central( death| mortality)? rates?|death rates period|death rates cohort|deathrate",
    "l": r"l ?[xy]?|survivors|u(e)?berlebende|survivants|number (of lives|surviving)",
    "p": r"p ?[xy]|u(e)?berlebenswahrscheinlichkeit|survival probabilit(y|ies)|probability of surviv\w+|probsurv",
    "other": r"[adetn] ?[xy]|deaths|exposures?|expectancy|expectation|population|gestorbene",
}
_AGE_WORD = r"ages?|(lebens|eintritts)?alter|edad|eta|leeftijd|idade|alder|wiek|vek"
_AGE_HEADING = re.compile(
    rf"((attained|att|exact|vollendetes|issue|iss|entry|select) )?({_AGE_WORD}|x)"
    r"( (x|y|years?|in years|in jahren|last birthday|nearest birthday|group|interval|at (entry|issue)))*"
)
_AGE = re.compile(
    r"'?(?:(?P<below><|under|unter|less than|y_lt)|<=|≤|up to|bis|(?P<from>>=|≥|y_ge)|y|age)?"
    r"\s*\[?(?P<age>\d{1,3})\]?([.,]0+)?"
    r"(\s*(-|\u2013|to)\s*(?P<end>\d{1,3}))?\s*(?P<unit>years?|yrs?|jahre?|ans?|años?|anni|jaar|år)?"
    r"\s*((?P<open>\+|(and|or) (over|older|more|above)|u(nd|\.) (mehr|älter)|(et|ou) plus)|(and|or) (under|younger))?",
    re.IGNORECASE,
)
_PERIOD = re.compile(r"(1[5-9]\d\d|2[0-4]\d\d)(?:\s*[-/\u2013]\s*(\d{4}|\d{2}))?")
_KEYS = {
    "year": r"(calendar |birth )?year|year of birth|(time )?period|time|ref date|(geburts)?jahr|annee",
    "sex": SEX_HEADING,
    "duration": r"((policy|select) )?(durations?|dur)( t| (in )?years)?|(policy|select) year"
    r"|years since (entry|issue|selection)|(selektions|versicherungs)(dauer|jahr)",
    "unit": r"units?( of measure)?|uom|einheit",
    "value": r"(obs )?value|wert|valeur",
}


class Age(NamedTuple):
    """`years` is the highest age of a group that is open below, and `last` the end of a range."""

    years: int
    last: int
    is_open: bool
    has_unit: bool


@lru_cache(maxsize=4096)
def age_in(cell: str) -> Age | None:
    if not (match := _AGE.fullmatch(cell)):
        return None
    years = int(match["age"]) - bool(match["below"])
    return Age(years, int(match["end"] or years), bool(match["open"] or match["from"]), bool(match["unit"]))


@lru_cache(maxsize=4096)
def kind_in(heading: str) -> str | None:
    kind = next(iter(mentioned(_KINDS, heading)), None)
    return "other" if kind == "beside" else kind


def is_age_heading(text: str) -> bool:
    return bool(_AGE_HEADING.fullmatch(parted(text)))


def may_head_ages(text: str) -> bool:
    """Whether a heading would suit a column whose cells run as ages do."""
    return plain(text) in ("", "y") or (kind_in(text) is None and bool(mentioned({"age": _AGE_WORD}, text)))


def is_counter(heading: str) -> bool:
    return bool(key_in(heading) or re.fullmatch(r"[tnki]|no|nr|row|index|term|months?|years", plain(heading)))


def key_in(heading: str) -> str | None:
    """Whether a column so headed gives each row's year, sex, duration, unit or value."""
    return next((key for key, names in _KEYS.items() if re.fullmatch(names, plain(heading))), None)


def is_period(text: str) -> bool:
    return bool(_PERIOD.fullmatch(text))


def period_in(text: str) -> str | None:
    """The one year or period that a text names."""
    found = [each[0] for each in re.finditer(rf"(?<!\d){_PERIOD.pattern}(?!\d)", text)]
    return found[0] if len(found) == 1 else None


def same_period(one: str, other: str) -> bool:
    """2000/02 is the same as 2000-2002."""
    matches = [_PERIOD.fullmatch(text.strip()) for text in (one, other)]
    spans = [(match[1], (match[2] or match[1])[-2:]) for match in matches if match]
    return spans[0] == spans[1] if len(spans) == 2 else one == other


def is_by_birth_year(title: str) -> bool:
    return bool(re.search(r"\b(cohort|generation|birth year|year of birth|geburtsjahr\w*)\b", plain(title)))


def speaks_of_counts(text: str) -> bool:
    """Whether a title or a heading names numbers of deaths or of lives, and no rate."""
    words = r"deaths|death counts?|d ?x|exposures?|population size|gestorbene|sterbef(a|ae)lle|deces"
    is_rate = unit_in(text) or mentioned({"rate": r"rates?|probabilit\w+|per"}, text)
    return bool(mentioned({"counts": words}, text)) and kind_in(text) in (None, "other") and not is_rate
