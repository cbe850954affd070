"""The parts of [market] that are fitted to a history or built from paths."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from lifetree.errors import InputError, located
from lifetree.files.history import read_history
from lifetree.files.keys import Keys
from lifetree.intake.cells import read_rows
from lifetree.markets.fitting import fit_correlation, fit_fund, fit_rate
from lifetree.markets.garch import fit_garch
from lifetree.markets.history import History
from lifetree.trees.from_paths import tree_from_paths
from lifetree.trees.tree import MarketTree


def fitted_entries(market: Keys) -> dict[str, Any]:
    """The fund, rate and correlation, where the file asks for them to be fitted."""
    fitted: dict[str, Any] = {}
    prices = rates = None
    if _model(market, "fund") == "history":
        keys = market.table("fund")
        with keys.located():
            prices = _history(keys)
            fitted["fund"] = fit_fund(prices)
    if _model(market, "rate") == "history":
        keys = market.table("rate")
        with keys.located():
            rates = _history(keys, "percent", "start")
            rate = fit_rate(rates, percent=keys.get("percent", bool, None))
            fitted["rate"] = replace(rate, start=keys.get("start", float, rate.start))
    if prices and rates and "correlation" not in market:
        with market.located(), located("correlation"):
            fitted["correlation"] = fit_correlation(prices, rates)
    return fitted


def read_path_tree(market: Keys) -> MarketTree | None:
    """The tree, where the fund is given as paths or simulated from a GARCH fit."""
    model = _model(market, "fund")
    if model not in ("garch", "paths"):
        return None
    keys, nodes = (
        market.allow("fund", "rate", "nodes", "repair").table("fund"),
        market.get("nodes", list[int]),
    )
    rate, repair = market.get("rate", float), market.get("repair", bool, False)
    paths: Any
    with keys.located():
        if model == "garch":
            prices = _history(keys, "paths", "seed")
            paths = fit_garch(prices).simulate(
                max(len(nodes), 1), keys.get("paths", int, 1000), keys.get("seed", int, 0)
            )
            source = f"ARMA/GJR-GARCH paths fitted to {prices.describe()}"
        else:
            file = keys.allow("model", "file").path("file")
            paths, source = _read_paths(file), f"paths of {file.name}"
    with market.located():
        return tree_from_paths(paths, nodes, rate, repair=repair, source=source).tree


def _model(market: Keys, key: str) -> object:
    return market.table(key).get("model", default=None) if market.is_table(key) else None


def _history(keys: Keys, *others: str) -> History:
    keys.allow("model", "file", "column", "sheet", "from", "to", "day_first", *others)
    return read_history(
        keys.path("file"),
        column=keys.get("column", str, None),
        start=keys.get("from", default=None),
        end=keys.get("to", default=None),
        day_first=keys.get("day_first", bool, None),
        sheet=keys.get("sheet", str, None),
    )


def _read_paths(file: Path) -> list[list[float | None]]:
    """A row per path and a column per year from 0, below an optional row of headings."""
    with located(file=file):
        rows = read_rows(file)
        paths = [[row.number(i) for i in range(len(rows[-1].cells))] for row in rows]
        start = int(None in paths[0] or paths[0][0] == 0)
        for row, path in zip(rows[start:], paths[start:], strict=True):
            if None in path or len(row.cells) != len(path):
                raise InputError(
                    f"give {len(path)} prices, as in the last row, and nothing else.", f"line {row.line}"
                )
    return paths[start:]
