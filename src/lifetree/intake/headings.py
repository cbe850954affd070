"""Which key each column of a list of policies or members stands for."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from lifetree.errors import InputError, refuse_all, suggestion
from lifetree.intake.cells import Row
from lifetree.intake.numbers import is_figure
from lifetree.intake.words import parted, plain, sex_in

Headings = Mapping[str, str | None]
"""The key for a heading, or None for a column that is not to be read."""
_NO_MATTER = re.compile(r"( in)? (years?|yrs|eur|usd|gbp|chf|pln|jpy|cad|aud|amount|m f)$")
_ABOUT_A_KEY = re.compile(
    r" (frequency|mode|number|no|id|code|type|band|group|status|flag|name|period|term|basis|rate)$"
)
_NEAR = 0.8


@dataclass(frozen=True)
class Vocabulary:
    """`aliases` has a pattern of usual headings for each key, and `texts` the keys whose cells are no numbers.

    Dotted keys count too, in these `sections`. `option` is how a user maps a heading. Several columns that are
    mapped to a key in `added` are added up.
    """

    aliases: Mapping[str, str]
    label: str
    texts: Collection[str]
    amounts: Collection[str]
    option: Callable[[str, str], str]
    sections: Collection[str] = ()
    added: Collection[str] = ()

    def key_of(self, heading: str) -> str | None:
        if self.is_key(own := _as_key(heading)):
            return own
        for words in dict.fromkeys([parted(heading), _NO_MATTER.sub("", parted(heading))]):
            for key, pattern in self.aliases.items():
                if words == plain(key) or (pattern and re.fullmatch(pattern, words)):
                    return key
        return None

    def is_amount(self, key: str) -> bool:
        return key.rpartition(".")[2] in ("amount", *self.amounts)

    def is_key(self, name: str) -> bool:
        return name in self.aliases or (
            bool(re.fullmatch(r"\w+(\.\w+)+", name)) and name.split(".")[0] in self.sections
        )


def keys_of(
    heading: Row, rows: Sequence[Row], words: Vocabulary, given: Headings, free: Collection[str]
) -> list[str | None]:
    """A key for each column, or None. The columns named in `free` are wanted as they are."""
    mapped = {name.strip().lower(): (key or "").strip().lower() or None for name, key in given.items()}
    names = [cell.lower() for cell in heading.cells]
    faults = list(_mapping_faults(mapped, names, words))
    named = [
        mapped[name] if name in mapped else words.key_of(cell)
        for name, cell in zip(names, heading.cells, strict=True)
    ]
    keys: list[str | None] = [None] * len(named)
    for key in dict.fromkeys(filter(None, named)):
        best = _best_rivals(key, [column for column, each in enumerate(named) if each == key], names, mapped)
        is_sum = key in words.added and names[best[0]] in mapped
        for column in best if is_sum else best[:1]:
            keys[column] = key
        if len(best) > 1 and not is_sum and (key != words.label or names[best[0]] == names[best[1]]):
            faults.append(_twice(key, [heading.cell(column) for column in best], words))
    for column, text in enumerate(heading.cells):
        if named[column] or names[column] in (*mapped, *free):
            continue
        cells = [row.cell(column) for row in rows[:200] if row.cell(column)]
        if near := _near_miss(text, cells, words, keys):
            remedy = (
                f"Rename it or use {words.option(text, near)}; {words.option(text, '')} leaves it unread."
            )
            faults.append(InputError(f"unknown column. Did you mean '{near}'? {remedy}", text))
    refuse_all(faults)
    return keys


def _mapping_faults(mapped: Headings, names: Sequence[str], words: Vocabulary) -> Iterator[InputError]:
    for name, key in mapped.items():
        if name not in names:
            yield InputError(f"has no column '{name}' to map. {suggestion(name, filter(None, names))}")
        if key and not words.is_key(key):
            yield InputError(
                f"cannot map '{name}' to '{key}', which is no key. {suggestion(key, words.aliases)}"
            )


def _best_rivals(key: str, columns: list[int], names: Sequence[str], mapped: Headings) -> list[int]:
    """Of the `columns` that stand for a key, a mapped one beats the key's own name, and that beats other headings."""
    ranks = [
        0 if names[column] in mapped else 1 if _as_key(names[column]) == key else 2 for column in columns
    ]
    return [column for column, rank in zip(columns, ranks, strict=True) if rank == min(ranks)]


def _twice(key: str, headings: Sequence[str], words: Vocabulary) -> InputError:
    both = " and ".join(f"'{heading}'" for heading in headings)
    adding = " Map each of them to add them up." if key in words.added else ""
    return InputError(
        f"has {key} twice, as {both}. Remove one, or use {words.option(headings[0], key)}.{adding}"
    )


def _as_key(heading: str) -> str:
    return "_".join(heading.lower().split())


def _near_miss(heading: str, cells: list[str], words: Vocabulary, keys: list[str | None]) -> str | None:
    """A key that the heading misspells, or names with other words while no column gives it. The cells must suit it."""
    section, dot, rest = heading.lower().partition(".")
    if dot and (close := difflib.get_close_matches(section, words.sections, 1, _NEAR)):
        return f"{close[0]}.{rest}"
    text, are_numbers = parted(heading), 2 * sum(map(is_figure, cells)) >= len(cells)
    for key, pattern in words.aliases.items():
        name = plain(key)
        suits = (
            all(sex_in(cell) or cell in "012" for cell in cells)
            if key == "sex"
            else key in words.texts or are_numbers
        )
        is_slip = difflib.SequenceMatcher(None, text, name).ratio() >= _NEAR or sorted(text) == sorted(name)
        is_named = (
            key not in keys and key != words.label and re.search(rf"\b({name}s?|{pattern or name})\b", text)
        )
        if suits and (is_slip or is_named) and (text.endswith(name) or not _ABOUT_A_KEY.search(text)):
            return key
    return None
