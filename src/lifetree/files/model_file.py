"""Model files: reading them, changing their keys, and building the model that they describe."""

from __future__ import annotations

import copy
import importlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lifetree.errors import InputError, located, noting, warn
from lifetree.files.keys import Keys
from lifetree.files.products import PRODUCT, products_of, with_product
from lifetree.files.scripts import is_script
from lifetree.intake.text import read_text
from lifetree.intake.values import check_depth, parse_toml
from lifetree.models.base import Model, Result, with_notes
from lifetree.output import PathLike

FORMAT = 1

# The value of `model`, and the module of `sections` whose `read_<model>` builds it.
_READERS = {
    "ullig": "ullig",
    "claim": "claim",
    "tontine": "tontine",
    "mixed_tontine": "mixed_tontine",
    "retirement": "retirement",
    "guaranteed_investment": "continuous",
    "collective": "continuous",
    "subsistence": "continuous",
    "bequest_tontine": "continuous",
}
# Keys whose text names a choice, and not a file or a heading.
_CHOICES = {
    "model",
    "type",
    "law",
    "sex",
    "method",
    "discount",
    "final_year_death",
    "bundled",
    "form",
    "product",
    "payout_follows",
    "sharing",
    "switch",
    "kind",
    "unit",
    "of",
    "weights",
    "deaths",
    "cover",
    "ages",
}


@dataclass(frozen=True)
class ModelFile:
    """The `entries` of a model file. Paths in them are relative to `path`."""

    entries: Mapping[str, Any]
    path: Path
    _memory: dict[str, Any] | None = field(default=None, repr=False, compare=False, kw_only=True)

    @classmethod
    def from_toml(cls, path: PathLike) -> ModelFile:
        """Read the model file at `path`. Its keys are checked when it is built."""
        if Path(path).suffix.lower() == ".lifetree":
            raise InputError(
                "is a saved result, and no model file. Open it with `lifetree show` or load_result.",
                file=path,
            )
        if is_script(path):
            raise InputError(
                "is a script, and no model file. Where a script will do, load_script runs it.", file=path
            )
        with located(file=path):
            return cls(_lower_case(parse_toml(read_text(path).replace("\xa0", " "))), Path(path))

    def replace(self, changes: Mapping[str, Any]) -> ModelFile:
        """A copy with the `changes`: dotted keys, such as `contract.guarantee.rate` or `members.0.own_fee`, set anew.

        The key `product` chooses one of the file's `[products]`, which the other changes then apply to.
        """
        entries = copy.deepcopy(dict(self.entries))
        with located(file=self.path):
            if PRODUCT in changes and (products := products_of(entries)):
                others = {key: value for key, value in changes.items() if key != PRODUCT}
                changes = with_product(products, changes[PRODUCT], others)
                del entries["products"]
        for dotted, value in changes.items():
            *tables, last = dotted.split(".")
            with located(file=self.path):
                check_depth(len(tables))
            inner: Any = entries
            for part in tables:
                slot = self._slot(inner, part, dotted)
                inner = inner[slot] if isinstance(inner, list) else inner.setdefault(slot, {})
            inner[self._slot(inner, last, dotted)] = copy.deepcopy(value)
        return ModelFile(entries, self.path, _memory=self._memory)

    def build(self) -> Model:
        """The model that the entries describe. The files that they name are read now."""
        keys = top_keys(self)
        module = importlib.import_module(f"lifetree.files.sections.{keys.choice('model', _READERS)}")
        with located(file=self.path), noting() as notes:
            if products := products_of(self.entries):
                keys = keys.without("products")
                warn(
                    f"{self.path.name} has the products {', '.join(products)}, but none is chosen, so the figures are for "
                    "the file's own contract. Choose one with --set product=NAME."
                )
            model = getattr(module, f"read_{keys.get('model')}")(keys.without("model"))
        return with_notes(model, notes)

    def solve(self) -> Result:
        """Build the model and solve it."""
        with located(file=self.path):
            return self.build().solve()

    def _slot(self, inner: Any, part: str, dotted: str) -> Any:
        if isinstance(inner, dict):
            return part
        if isinstance(inner, list) and part.isdecimal() and int(part) < len(inner):
            return int(part)
        raise InputError(f"cannot be set: {inner!r} has no part '{part}'. Check the key.", dotted, self.path)


def top_keys(file: ModelFile) -> Keys:
    keys = Keys(file.entries, file.path, memory=file._memory)
    if (found := keys.get("format", int, FORMAT)) != FORMAT:
        raise keys.error("format", f"is {found}, but this lifetree reads format {FORMAT}; upgrade lifetree.")
    return keys.without("format")


def for_study(file: ModelFile) -> ModelFile:
    """A copy whose variants share what they read from other files."""
    return ModelFile(file.entries, file.path, _memory={})


def files_read(file: ModelFile) -> list[Any]:
    """What the variants of a study's file have read from other files so far."""
    return list((file._memory or {}).values())


def _lower_case(value: Any, key: str = "") -> Any:
    """Keys and choices may be typed in any letter case."""
    if isinstance(value, dict):
        names = [name.lower() for name in value]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError("stands twice, in different letter case; keep one.", twice[0])
        return {name: _lower_case(entry, name) for name, entry in zip(names, value.values(), strict=True)}
    if isinstance(value, list):
        return [_lower_case(entry, key) for entry in value]
    return value.strip().lower() if isinstance(value, str) and key in _CHOICES else value


def load_model(path: PathLike) -> Model:
    """The model that the model file at `path` describes."""
    return ModelFile.from_toml(path).build()


def split_products(file: ModelFile) -> tuple[ModelFile, dict[str, dict[str, Any]]]:
    """The file without its products, and the changes of each."""
    with located(file=file.path):
        products = products_of(file.entries)
    entries = {key: value for key, value in file.entries.items() if key != "products" or not products}
    return ModelFile(entries, file.path, _memory=file._memory), products
