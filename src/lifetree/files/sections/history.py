"""The parts of [market] that are fitted to a history or built from paths."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from lifetree import checks
from lifetree.errors import located
from lifetree.files.history import is_packaged, read_history
from lifetree.files.keys import Keys
from lifetree.files.paths import read_paths
from lifetree.markets.fitting import fit_correlation, fit_fund, fit_rate
from lifetree.markets.garch import fit_garch
from lifetree.markets.history import History
from lifetree.markets.regimes import fit_regime_switching
from lifetree.trees.drawing import ResampledHistory
from lifetree.trees.from_paths import tree_from_paths
from lifetree.trees.origins import checked_share
from lifetree.trees.paths import MarketPaths
from lifetree.trees.sampled_fund import SampledFund
from lifetree.trees.tree import MarketTree

PATH_KEYS = ("file", "sheet", "returns")


def fitted_entries(market: Keys, *, for_trial: bool) -> dict[str, Any]:
    """The fund, rate and correlation, where the file asks for them to be fitted."""
    fitted: dict[str, Any] = {}
    prices = rates = None
    has_regimes = _model(market, "fund") == "regime_switching"
    if _model(market, "fund") == "history" or (has_regimes and "file" in market.table("fund")):
        keys = market.table("fund")
        with keys.located():
            prices = read_history_table(keys, "model")
            fitted["fund"] = fit_regime_switching(prices) if has_regimes else fit_fund(prices)
    if _model(market, "fund") in ("garch", "paths", "resampled"):
        fitted["fund"] = _sampled_fund(market.table("fund"), for_trial=for_trial)
    if _model(market, "rate") == "history":
        keys = market.table("rate")
        with keys.located():
            rates = read_history_table(keys, "model", "start")
            rate = fit_rate(rates)
            fitted["rate"] = replace(rate, start=keys.get("start", float, rate.start))
    if prices and rates and "correlation" not in market:
        with market.located(), located("correlation"):
            fitted["correlation"] = fit_correlation(prices, rates)
    return fitted


def _sampled_fund(keys: Keys, *, for_trial: bool) -> SampledFund:
    model, seed = keys.get("model"), keys.get("seed", int, 0)
    with keys.located():
        if model == "paths":
            paths = read_paths_table(keys.allow("model", "held_back", "seed", *PATH_KEYS))
            return SampledFund(paths, keys.get("held_back", float, SampledFund.held_back * for_trial), seed)
        drawn = checks.whole_number("paths", keys.get("paths", int, SampledFund.simulated), at_least=2)
        if model == "garch":
            prices = read_history_table(keys, "model", "paths", "seed")
            return SampledFund(fit_garch(prices), seed=seed, simulated=drawn, source=prices.describe())
        prices = read_history_table(keys, "model", "paths", "seed", "block")
        return SampledFund(
            ResampledHistory(prices, block=keys.get("block", default=1)), seed=seed, simulated=drawn
        )


def read_path_tree(market: Keys, *, for_trial: bool) -> MarketTree | None:
    """The tree, where `nodes` asks to reduce given paths or those of a GARCH fit.

    A file's paths are by default all used, unless some are needed `for_trial`.
    """
    model = _model(market, "fund")
    if model not in ("garch", "paths") or not ("nodes" in market or "repair" in market):
        return None
    keys = market.allow("fund", "rate", "nodes", "repair").table("fund")
    nodes = market.get("nodes", list[int])
    rate = market.get("rate", float, None)
    repair = market.get("repair", bool, False)
    paths: Any
    with keys.located():
        options: dict[str, Any] = {"seed": checks.whole_number("seed", keys.get("seed", int, 0))}
        if model == "garch":
            prices = read_history_table(keys, "model", "paths", "seed")
            options["simulated"] = checks.whole_number("paths", keys.get("paths", int, 1000), at_least=1)
            paths, source = fit_garch(prices), f"ARMA/GJR-GARCH paths fitted to {prices.describe()}"
        else:
            given = read_paths_table(keys.allow("model", "held_back", "seed", *PATH_KEYS))
            spare = min(int(SampledFund.held_back * len(given)), len(given) - max(nodes, default=0))
            usual = spare / len(given) if for_trial and spare >= 2 else 0
            options["held_back"] = checked_share(keys.get("held_back", float, usual), len(given))
            paths, source = given, f"paths of {given.source}"
    with market.located():
        return tree_from_paths(paths, nodes, rate, repair=repair, source=source, **options).tree


def _model(market: Keys, key: str) -> object:
    return market.table(key).get("model", default=None) if market.is_table(key) else None


def read_paths_table(keys: Keys) -> MarketPaths:
    """The paths that a table names with the PATH_KEYS."""
    sheet, returns = keys.get("sheet", str, None), keys.get("returns", bool, False)
    return keys.once(read_paths, keys.path("file"), sheet=sheet, returns=returns)


def read_history_table(keys: Keys, *others: str) -> History:
    """The series that a table names with `file`. `others` are keys that the caller reads."""
    keys.allow("file", "column", "sheet", "from", "to", "day_first", "returns", "percent", *others)
    with keys.located():
        return keys.once(
            read_history,
            name if is_packaged(name := keys.get("file", str)) else keys.path("file"),
            column=keys.get("column", str, None),
            start=keys.get("from", default=None),
            end=keys.get("to", default=None),
            day_first=keys.get("day_first", bool, None),
            sheet=keys.get("sheet", str, None),
            returns=keys.get("returns", bool, None),
            percent=keys.get("percent", bool, None),
        )
