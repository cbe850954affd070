"""From the rows of a policy file to models of one common size."""

from __future__ import annotations

import dataclasses
import hashlib
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from lifetree.contracts.benefits import Benefit, Fixed, FundLinked, Portfolio
from lifetree.errors import InputError, LifetreeError, LimitError, suggestion, warn
from lifetree.files.model_file import ModelFile
from lifetree.intake.cells import Row, from_headings, read_rows
from lifetree.intake.text import is_guessed, read_bytes
from lifetree.intake.values import parse_value
from lifetree.markets.history import History
from lifetree.models.ullig.model import UlligModel
from lifetree.models.ullig.options import given_limits
from lifetree.output import PathLike
from lifetree.studies.points import flattened
from lifetree.trees.from_paths import ReducedTree
from lifetree.trees.tree import Tree

_COLUMNS = {"age": "insured.age", "sex": "insured.sex"} | {
    name: f"contract.{name}" for name in ("term", "deposit", "premium")
}
_SEXES = {"f": "female", "m": "male"}
_SIZE = 1000.0
_AMOUNTS = re.compile(
    r"(^|\.)(objective|expected_|value_|cvar|first_decision|mean_cover|least_deposit|profit_by|gain_over)"
    r"(?!.*shadow_price)|^solver\.(gap|bound)"
)


class Policies:
    """The rows of a policy file. An empty cell keeps the model file's value."""

    def __init__(self, path: PathLike) -> None:
        heading, *self.rows = from_headings(read_rows(path), "id")
        names = [cell.lower() for cell in heading.cells]
        for name in names:
            if name != "id" and name not in _COLUMNS and "." not in name:
                hint = suggestion(name, ["id", *_COLUMNS])
                raise InputError(f"unknown column. {hint} A dotted model key works too.", name, path)
        self._keys = [_COLUMNS.get(name, name) for name in names]
        if "id" not in names or not self.rows or len(set(self._keys)) < len(names):
            raise InputError(
                "needs distinct headings, one of them `id`, and a row for each policy.", file=path
            )
        self.ids = [row.cell(names.index("id")) for row in self.rows]
        self._uses, self._path = Counter(self.ids), path
        bare = [
            row.line for row in self.rows if sum(map(bool, row.cells)) == 1 and row.cell(names.index("id"))
        ]
        if bare and len(names) > 1:
            warn(
                f"{path} has {len(bare):,} row(s) with an id and nothing else, first in line {bare[0]}. Each counts "
                "as the model file's own contract; remove any that is a footer."
            )
        if (odd := next((name for name in self.ids if not name.isascii()), None)) and is_guessed(
            read_bytes(path)
        ):
            warn(
                f"{path} is not Unicode, so ids such as '{odd}' are read as Windows-1252. "
                "If that garbles them, save it as UTF-8."
            )

    def model(self, file: ModelFile, place: int) -> UlligModel:
        row = self.rows[place]
        try:
            if not self.ids[place] or self._uses[self.ids[place]] > 1:
                raise InputError("is empty or repeated; give each policy its own.", "id")
            if len(row.cells) > len(self._keys):
                raise InputError("has more cells than there are headings.")
            changes = {
                key: _value(row, n, key) for n, key in enumerate(self._keys) if key != "id" and row.cell(n)
            }
            return ullig_model(file.replace(changes))
        except InputError as error:
            if error.file in (None, str(file.path)):  # the model file alone is sound, so the row is at fault
                error.file = f"{self._path}, line {row.line}"
            raise


def ullig_model(file: ModelFile) -> UlligModel:
    if not isinstance(model := file.build(), UlligModel):
        raise InputError('must be "ullig" for a book.', "model", file.path)
    return model


def _value(row: Row, column: int, key: str) -> Any:
    text = row.cell(column)
    if key == "insured.sex":
        return _SEXES.get(text.lower(), text.lower())
    if re.match(r"[\[{]", text):
        return parse_value(text)
    number = row.number(column)
    return text if number is None else int(number) if number.is_integer() else number


def resized(model: UlligModel) -> tuple[UlligModel, float]:
    """The model at the common size, and the factor that brings its amounts back."""
    contract, scale = model.contract, model.money_unit / _SIZE

    def shrunk(amount: float) -> float:
        return float(f"{amount / scale:.13g}")  # so that rounding does not tell equal policies apart

    def small_formula(part: Benefit) -> Benefit:
        # The other formulas are proportional to the contributions already.
        if isinstance(part, Fixed | FundLinked | Portfolio):
            return dataclasses.replace(part, amount=shrunk(part.amount))
        return part

    def with_shrunk_amounts(owner: Any, *names: str) -> Any:
        benefits = {name: list(map(small_formula, getattr(owner, name).parts)) for name in names}
        return dataclasses.replace(owner, **benefits)

    small = dataclasses.replace(
        with_shrunk_amounts(contract, "death_benefit", "guarantee"),
        deposit=shrunk(contract.deposit),
        premium=shrunk(contract.premium),
        lapse=contract.lapse and with_shrunk_amounts(contract.lapse, "surrender_value"),
    )
    limits = {
        name: shrunk(limit)
        for name, limit in given_limits(model.limits).items()
        if name != "shortfall_probability"
    }
    return dataclasses.replace(
        model, contract=small, limits=dataclasses.replace(model.limits, **limits)
    ), scale


def scaled_back(figures: Mapping[str, Any], scale: float) -> dict[str, Any]:
    """The figures of the common size under dotted keys, with their amounts at the policy's own."""
    return {
        key: value * scale if value is not None and _AMOUNTS.search(key) else value
        for key, value in flattened(figures).items()
    }


def error_scaled_back(error: LifetreeError, scale: float) -> LifetreeError:
    if not isinstance(error, LimitError):
        return error
    least = {
        name: each * (1 if name == "shortfall_probability" else scale)
        for name, each in error.best_attainable.items()
    }
    told = ", ".join(f"{name} {each:.6g}" for name, each in least.items())
    return LimitError(f"no policy meets the limits; the best attainable is {told}. Raise the limit.", least)


def fingerprint(*inputs: object) -> str:
    """A digest of what the inputs hold, so that a changed table or tree changes it too."""
    return hashlib.sha256(repr(_content(inputs)).encode()).hexdigest()


def _content(value: Any) -> Any:
    if value is None or isinstance(value, str | int | float | np.generic):
        return value
    if isinstance(value, np.ndarray):
        return value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, History):
        return _content([value.series.index.to_numpy(), value.series.to_numpy()])
    if isinstance(value, Tree):
        recipe = value.recipe if isinstance(value, ReducedTree) else None
        return _content([value.parent, value.probability, value.times, value.values, recipe])
    if isinstance(value, Mapping):
        return _content(list(value.items()))
    if isinstance(value, list | tuple | range):
        return [_content(entry) for entry in value]
    if dataclasses.is_dataclass(value):
        return type(value).__name__, [_content(getattr(value, f.name)) for f in dataclasses.fields(value)]
    return type(value).__name__, _content(vars(value))
