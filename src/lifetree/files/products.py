"""The `[products.NAME]` of a ULLIG model file: what differs for each product, as changes of dotted keys."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from lifetree.errors import InputError, suggestion

PRODUCT = "product"
_SHARED = ("market", "validation", "valuation")
_SOURCES_OF_MORTALITY = {"table", "law", "q"}


def products_of(entries: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The changes of each product, by its code in small letters."""
    products = entries.get("products", {}) if entries.get("model") == "ullig" else {}
    if not isinstance(products, dict) or not all(isinstance(each, dict) for each in products.values()):
        raise InputError("needs a table for each product, such as [products.Classic].", "products")
    for code, product in products.items():
        for name in product.keys() & {*_SHARED, "model", "format", "products"}:
            raise InputError(
                "is the same for all products; set it outside [products].", f"products.{code}.{name}"
            )
    return {code.strip(): dict(_dotted(product, entries)) for code, product in products.items()}


def with_product(
    products: Mapping[str, Mapping[str, Any]], code: object, changes: Mapping[str, Any]
) -> dict[str, Any]:
    """The changes of the product with this `code`, and then the other `changes`, which win."""
    if (name := str(code).strip().lower()) not in products:
        raise InputError(
            f"'{code}' is not among the model's [products]. {suggestion(name, products)}", PRODUCT
        )
    replaced = tuple(f"{key}." for key in changes)
    return {key: value for key, value in products[name].items() if not key.startswith(replaced)} | dict(
        changes
    )


def _dotted(table: Mapping[str, Any], base: Mapping[str, Any], place: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, dict) and isinstance(base.get(name), dict) and not _stands_alone(name, value):
            yield from _dotted(value, base[name], f"{place}{name}.")
        else:
            yield place + name, value


def _stands_alone(name: str, table: Mapping[str, Any]) -> bool:
    """A formula, a strategy or a mortality that names its kind takes no keys from the file's own."""
    return "type" in table or (name == "mortality" and bool(_SOURCES_OF_MORTALITY & table.keys()))
