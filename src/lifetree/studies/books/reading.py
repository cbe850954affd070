"""From a policy file or a DataFrame to policies."""

from __future__ import annotations

import datetime as dt
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from lifetree import checks
from lifetree.contracts.ullig import premiums_of
from lifetree.errors import InputError, located, note, suggestion, warn
from lifetree.files.products import PRODUCT, with_product
from lifetree.intake.cells import Row, frame_rows, read_rows
from lifetree.intake.dates import is_day_first, parse_period
from lifetree.intake.headings import Headings
from lifetree.intake.records import Records, note_guessed_encoding, read_records
from lifetree.intake.words import parted
from lifetree.output import PathLike
from lifetree.studies.books.columns import (
    MODEL_KEYS,
    WORDS,
    WORDS_WITH_PRODUCTS,
    Cells,
    ModelTerms,
    has_day_first,
)
from lifetree.studies.books.policies import Policy, Product

if TYPE_CHECKING:
    import pandas as pd

_PRODUCT_LIKE = re.compile(
    r"\b(product|prod|produkt|plan|tariff?)(code|id|name|type)?\b|\b(policy|contract) type\b"
)
_STATUS_LIKE = re.compile(r"status\b|\b(paid ?up|lapsed|surrendered|beitragsfrei|in ?force (flag|ind\w*))\b")
_MOST_NAMED = 5


class Reading(NamedTuple):
    """As the arguments of `solve_book`."""

    group_by: Sequence[str] = ()
    sheet: str | None = None
    headings: Headings | None = None
    valuation_date: str | dt.date | None = None
    day_first: bool | None = None


def read_policies(
    given: PathLike | pd.DataFrame, how: Reading, products: Mapping[str, ModelTerms]
) -> tuple[list[Policy], dict[str, list[Any]]]:
    """The policies, and the other columns by their headings. An empty cell keeps the model file's value.

    `products` are by their codes; that of the file's own contract is empty.
    """
    path = given if isinstance(given, str | os.PathLike) else None
    source, frame = Path(path).name if path else "the policies", None if path else _checked_frame(given, how)
    with located(file=path or source):
        rows = read_rows(path, how.sheet) if path else [row for row in frame_rows(frame) if row.filled]
        words = WORDS_WITH_PRODUCTS if len(products) > 1 else WORDS
        records = _with_ids(read_records(rows or [Row(0, ("",))], words, source, how.headings, how.group_by))
        grouped = [_group_column(records, name) for name in how.group_by]
        cells = _cells_by_product(records, source, products, how)
    changes_of = {code: product.changes for code, product in products.items() if code}
    spelling = {code.lower(): code for code in (records.cell(row, PRODUCT) for row in reversed(records.rows))}
    ids = [records.cell(row, "id") for row in records.rows]
    uses = Counter(ids)

    def policy(row: Row, name: str) -> Policy:
        place = f"{path}, line {row.line}" if path else f"row {row.line}"
        try:
            if not name or uses[name] > 1:
                raise InputError("is empty or repeated; give each policy its own.", "id")
            code = records.cell(row, PRODUCT)
            reader = cells[code.lower() if code.lower() in products else ""]
            changes = reader.changes(row)
            keys = (records.keys[each] or "" for each in grouped)
            group = tuple(
                spelling[code.lower()]
                if key == PRODUCT
                else str(changes.get(MODEL_KEYS.get(key, key), row.cell(each)))
                for key, each in zip(keys, grouped, strict=True)
            )
            count = checks.number("count", changes.pop("count", 1), at_least=0)
            changes = with_product(changes_of, code, changes) if code else changes
            return Policy(
                name, place, changes, count, group, product=code.lower(), valued_on=reader.valuation_date(row)
            )
        except InputError as error:
            return Policy(
                name,
                place,
                {},
                0,
                tuple(map(row.cell, grouped)),
                InputError(error.message, error.field, place),
            )

    others = {place: name for place, name in records.unread.items() if place not in grouped}
    carried = {
        name if list(others.values()).count(name) == 1 else f"{name} {place + 1}": (
            [row.cell(place) for row in records.rows]
            if frame is None
            else frame.iloc[[row.line - 1 for row in records.rows], place].tolist()
        )
        for place, name in others.items()
    }
    if carried:
        note(f"{source}: these columns are not read, and pass through to the results: {', '.join(carried)}.")
    _warn_of_products(records, source, has_products=bool(changes_of))
    if PRODUCT in records.places and records.places[PRODUCT] not in grouped:
        carried = {PRODUCT: [records.cell(row, PRODUCT) for row in records.rows], **carried}
    if len(records.keys) > 1 and (
        bare := [row.line for row, name in zip(records.rows, ids, strict=True) if row.filled == [name]]
    ):
        warn(
            f"{source} has {len(bare):,} row(s) with an id and nothing else, first in line {bare[0]}. Each counts "
            "as the model file's own contract; remove any that is a footer."
        )
    if path:
        note_guessed_encoding(
            path, [*ids, *(row.cell(each) for row in records.rows for each in (*grouped, *others))]
        )
    policies = list(map(policy, records.rows, ids))
    for each in cells.values():
        each.warn_of_rows()
    return policies, carried


def _cells_by_product(
    records: Records, source: str, products: Mapping[str, ModelTerms], how: Reading
) -> dict[str, Cells]:
    """A row with an unknown code is read like one without. The whole column settles the order of day and month."""
    rows: dict[str, list[Row]] = defaultdict(list)
    for row in records.rows:
        rows[code if (code := records.cell(row, PRODUCT).lower()) in products else ""].append(row)
    day_first = has_day_first(records) if how.day_first is None else how.day_first
    return {
        code: Cells(
            replace(records, rows=own),
            source,
            products[code],
            today=_date(how),
            day_first=day_first,
        )
        for code, own in rows.items()
    }


def _warn_of_products(records: Records, source: str, *, has_products: bool) -> None:
    """A book that is valued as one product, or with its lapsed policies, is far off and looks right."""
    for place, heading in records.unread.items():
        cells = list(dict.fromkeys(filter(None, (row.cell(place) for row in records.rows))))
        told = f"{source}: the column '{heading}' ({', '.join(cells[:_MOST_NAMED])}{', ...' * (len(cells) > _MOST_NAMED)})"
        if _PRODUCT_LIKE.search(parted(heading)) and PRODUCT not in records.places:
            remedy = (
                "Use" if has_products else "Give the model a [products.NAME] for each, and if need be use"
            )
            warn(
                f"{told} looks like a product, but is not read, so all rows have the same terms. "
                f"{remedy} {WORDS.option(heading, PRODUCT)}."
            )
        elif _STATUS_LIKE.search(parted(heading)):
            warn(
                f"{told} looks like a status, but changes no figure. Remove the policies that have ended, and give "
                "those that are paid up a premium_term or a paid_up_date."
            )
    if has_products and (plain := [row.line for row in records.rows if not records.cell(row, PRODUCT)]):
        warn(
            f"{source}: {len(plain):,} row(s), first in line {plain[0]}, name none of the model's products, and are valued "
            "as the file's own contract. Give their codes in a column `product`."
        )


def model_terms(product: Product) -> ModelTerms:
    file, model = product.file, product.model
    key, formulas = MODEL_KEYS["sum_assured"], file.entries["contract"].get("death_benefit")
    # The largest counts, so any formula with an amount can hold the sum assured.
    if isinstance(formulas, list):
        places = [place for place, each in enumerate(formulas) if isinstance(each, dict) and "amount" in each]
        places.sort(key=lambda place: formulas[place].get("type") == "fund_linked")
        key = f"contract.death_benefit.{places[0]}.amount" if places else key
    amounts = {name: each for name, each in _numbers(file.entries) if WORDS.is_amount(name)}
    premiums, has_start_year = premiums_of(model.contract), "start_year" in file.entries["mortality"]
    return ModelTerms(
        max(premiums.by_year),
        premiums.per_year,
        premiums.growth,
        key,
        has_start_year,
        amounts,
        product.changes,
    )


def _numbers(entry: Any, key: str = "") -> Iterator[tuple[str, float]]:
    if isinstance(entry, dict | list):
        for name, inner in entry.items() if isinstance(entry, dict) else enumerate(entry):
            yield from _numbers(inner, f"{key}.{name}".lstrip("."))
    elif isinstance(entry, int | float):
        yield key, entry


def _checked_frame(frame: Any, how: Reading) -> pd.DataFrame:
    """Its index holds the ids, unless a column does."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"is of type {type(frame).__name__}; give a path or a pandas DataFrame.", "policies")
    if how.sheet is not None:
        raise InputError("is for a workbook; leave it out.", "sheet")
    if "id" in (*map(WORDS.key_of, map(str, frame.columns)), *(how.headings or {}).values()):
        return frame
    if frame.index.nlevels > 1 or str(frame.index.name) in (how.headings or {}):
        return frame.reset_index()
    return frame.rename_axis("id").reset_index()


def _with_ids(records: Records) -> Records:
    if "id" not in records.places and not records.headings[0] and records.rows:  # as pandas writes its index
        records = replace(records, keys=["id", *records.keys[1:]])
    if "id" not in records.places or not records.rows:
        raise InputError(
            f"needs a column of ids, and a row for each policy. Head one 'id', or use {WORDS.option('HEADING', 'id')}."
        )
    return records


def _group_column(records: Records, name: str) -> int:
    names = [heading.lower() for heading in records.headings]
    if name not in names and name not in records.places:
        raise InputError(f"has no column '{name}' to group by. {suggestion(name, names)}", "group_by")
    return names.index(name) if name in names else records.places[name]


def _date(how: Reading) -> dt.date | None:
    if how.valuation_date is None:
        return None
    text = str(how.valuation_date)
    if (
        period := parse_period(text, is_day_first([text]) if how.day_first is None else how.day_first)
    ) is None:
        raise InputError(f"is '{text}'; write a date as 2025-12-31.", "valuation_date")
    return period.end
