"""The [validation] section."""

from __future__ import annotations

from lifetree.files.keys import Keys
from lifetree.files.sections.history import read_history_table, read_paths_table
from lifetree.files.sections.market import read_market
from lifetree.models.options import PathSource, ValidationOptions
from lifetree.trees.drawing import ResampledHistory
from lifetree.trees.market import Market

_SOURCES = ("file", "history", "market")
_NEEDS = {"rate_history": "history", "block": "history", "sheet": "file", "returns": "file"}


def read_validation(keys: Keys) -> ValidationOptions:
    keys.allow("paths", "seed", *_SOURCES, *_NEEDS)
    return keys.without(*_SOURCES, *_NEEDS).build(ValidationOptions, source=_source(keys))


def _source(keys: Keys) -> PathSource | None:
    given = [name for name in _SOURCES if name in keys]
    if len(given) > 1:
        raise keys.error(given[1], f"cannot stand beside `{given[0]}`; out-of-sample paths have one source.")
    for name, source in _NEEDS.items():
        if name in keys and source not in keys:
            what = "a `history` of prices" if source == "history" else "a `file` of paths"
            raise keys.error(name, f"needs {what}; add that, or remove this.")
    if "file" in keys:
        return read_paths_table(keys)
    if "market" in keys:
        if "inflation" in keys.table("market"):
            raise keys.error(
                "market.inflation", "is the same on all paths; give it in the model's own [market]."
            )
        if not isinstance(market := read_market(keys.table("market")), Market):
            raise keys.error("market", "is a tree, which has no out-of-sample paths; give a fund and a rate.")
        return market
    if "history" not in keys:
        return None
    prices = read_history_table(keys.table("history"))
    rates = read_history_table(keys.table("rate_history")) if "rate_history" in keys else None
    with keys.located():
        return ResampledHistory(prices, rates, keys.get("block", default=1))
