"""The policies of a book, and their models."""

from __future__ import annotations

import datetime as dt
import operator
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, cast

from lifetree.errors import InputError
from lifetree.files.model_file import ModelFile
from lifetree.models.fingerprints import fingerprint
from lifetree.models.ullig.model import UlligModel
from lifetree.studies.variants import Changes, value_at, variant

_PLAIN_SECTIONS = ("contract.", "in_force.", "expenses.", "strategy.")
_MOST_TEMPLATES = 256
_REPEATED = (
    "insured.age",
    "contract.term",
    "in_force.duration",
    "in_force.portfolio",
    "contract.deposit",
    "contract.initial_fee",
)


class Policy(NamedTuple):
    """A row that stands for so many `contracts`. `group` has its cells in the columns that the book is grouped by."""

    id: str
    place: str
    changes: dict[str, Any]
    contracts: float
    group: tuple[str, ...]
    error: InputError | None = None
    product: str = ""  # its changes are among the row's
    valued_on: dt.date | None = None


class Product(NamedTuple):
    """What a product changes in the `file`, and the file and the model that follow."""

    changes: dict[str, Any]
    file: ModelFile
    model: UlligModel


def built_products(file: ModelFile, products: Mapping[str, dict[str, Any]]) -> dict[str, Product]:
    """By their codes. That of the file's own contract is empty."""
    built = {"": Product({}, file, ullig_model(file, {}))}
    for code, changes in products.items():
        try:
            built[code] = Product(changes, file.replace(changes), ullig_model(file, changes))
        except InputError as error:
            if error.file in (None, str(file.path)):
                error.field, error.file = f"products.{code}.{error.field or ''}".rstrip("."), str(file.path)
            raise
    return built


class Models:
    """Builds the model of each row. Amounts are set on a model that is built already, which is far quicker."""

    def __init__(self, file: ModelFile) -> None:
        self._file, self._base = file, ullig_model(file, {})
        self._templates: dict[str, UlligModel] = {}

    def of(self, policy: Policy) -> UlligModel:
        if policy.error:
            raise policy.error
        with suppress(InputError):  # the file says it better, or may take what a built model does not
            return self._from_template(policy.changes)
        try:
            return self._from_file(policy.changes)
        except InputError as error:
            # The model file alone is sound, so the row is at fault.
            if error.file in (None, str(self._file.path)):
                error.file = policy.place
            raise

    def _from_template(self, changes: Changes) -> UlligModel:
        # A list of q takes its first age from the file.
        has_list = "q" in self._file.entries["mortality"] or "mortality.q" in changes
        plain = _PLAIN_SECTIONS if has_list else (*_PLAIN_SECTIONS, "insured.age")
        numbers = {
            key: each
            for key, each in changes.items()
            if key.startswith(plain) and isinstance(each, int | float)
        }
        others = {key: each for key, each in changes.items() if key not in numbers}
        if (name := repr(others)) not in self._templates:
            self._templates = self._templates if len(self._templates) < _MOST_TEMPLATES else {}
            self._templates[name] = self._from_file(others)
        return cast(UlligModel, variant(self._templates[name], numbers))

    def _from_file(self, changes: Changes) -> UlligModel:
        model = ullig_model(self._file, changes)
        if model.valuation != self._base.valuation:
            raise InputError("is changed by this row, but the policies of a book share it.", "valuation")
        shared = (model.market, model.validation), (self._base.market, self._base.validation)
        if any(map(operator.is_not, *shared)) and fingerprint(shared[0]) != fingerprint(shared[1]):
            raise InputError(
                "or its paths are changed by this row, but the policies of a book share them.", "market"
            )
        return model


def policy_terms(
    rows: Sequence[Policy], have_failed: Sequence[bool], base: UlligModel
) -> dict[str, list[Any]]:
    """The columns that say what each row was valued with. A new contract holds its deposit after the fee."""
    usual = {key: value_at(base, key) for key in _REPEATED}

    def terms(row: Policy) -> tuple[Any, ...]:
        age, term, duration, portfolio, deposit, fee = (row.changes.get(*each) for each in usual.items())
        return (
            age,
            term,
            round(12 * duration) / 12,
            row.contracts * (deposit * (1 - fee) if portfolio is None else portfolio),
        )

    names = "age", "term", "duration", "portfolio"
    cells = [
        (None,) * len(names) if has_failed else terms(row)
        for row, has_failed in zip(rows, have_failed, strict=True)
    ]
    return dict(zip(names, map(list, zip(*cells, strict=True)), strict=True))


def ullig_model(file: ModelFile, changes: Changes) -> UlligModel:
    if not isinstance(model := variant(file, changes), UlligModel):
        raise InputError('must be "ullig" for a book.', "model", file.path)
    return model
