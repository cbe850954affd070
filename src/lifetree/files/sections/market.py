"""The [market] section."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

from lifetree.files.curves import read_curve
from lifetree.files.keys import Keys
from lifetree.files.sections.history import fitted_entries, read_path_tree
from lifetree.markets.curves import YieldCurve
from lifetree.markets.funds import Discrete, Fund, Lognormal, Moments
from lifetree.markets.rates import HullWhite, Rate, Vasicek
from lifetree.markets.regimes import RegimeSwitching
from lifetree.trees.market import Market, bundled_market
from lifetree.trees.tree import MarketTree

_FUNDS: dict[str, type[Fund]] = {
    "moments": Moments,
    "lognormal": Lognormal,
    "discrete": Discrete,
    "regime_switching": RegimeSwitching,
}


def read_fund(keys: Keys) -> Fund:
    return keys.build_chosen("model", _FUNDS)


def read_market(keys: Keys, *, for_trial: bool = False) -> Market | MarketTree:
    """`for_trial` says that the model tries its strategy out of sample."""
    if (tree := _read_tree(keys.without("inflation"), for_trial=for_trial)) is not None:
        with keys.located():
            return tree.with_inflation(keys.get("inflation")) if "inflation" in keys else tree
    keys.allow("tree", "bundled", *(each.name for each in fields(Market)))
    given: dict[str, Any] = {}
    if "bundled" in keys:
        with keys.located():
            bundled = bundled_market(keys.get("bundled", str))
        given = {name: getattr(bundled, name) for name in ("fund", "rate", "correlation") if name not in keys}
    given |= fitted_entries(keys, for_trial=for_trial)
    if "fund" not in given:
        given["fund"] = read_fund(keys.table("fund"))
    if "rate" not in given and keys.is_table("rate"):
        given["rate"] = read_rate(keys.table("rate"))
    funds = keys.table("other_funds", optional=True)
    given["other_funds"] = {name: read_fund(funds.table(name)) for name in funds.entries}
    return keys.without("bundled").build(Market, **given)


def _read_tree(keys: Keys, *, for_trial: bool) -> MarketTree | None:
    if "tree" not in keys:
        return read_path_tree(keys, for_trial=for_trial)
    if others := keys.without("tree").entries:
        raise keys.error(
            next(iter(others)), "cannot stand beside `tree`, which is the whole market; remove one."
        )
    return MarketTree.from_csv(keys.path("tree"))


def read_rate(keys: Keys) -> Rate:
    kind = keys.choice("model", {"vasicek": Vasicek, "curve": YieldCurve, "hull_white": HullWhite})
    if kind is Vasicek:
        return keys.without("model").build(Vasicek)
    if kind is HullWhite:
        return keys.without("model").build(HullWhite, curve=_read_curve(keys.table("curve")))
    return _read_curve(keys.allow("model", "curve").table("curve"))


def _read_curve(keys: Keys) -> YieldCurve:
    if "file" not in keys:
        return keys.allow("file", *(each.name for each in fields(YieldCurve))).build(YieldCurve)
    options = keys.without("file", "column", "sheet").entries
    keys.get("day_first", bool, None)
    keys.allow(
        "file", "column", "sheet", "date", "day_first", *(each.name for each in fields(YieldCurve)[2:])
    )
    with keys.located():
        names = keys.get("column", str, None), keys.get("sheet", str, None)
        return keys.once(read_curve, keys.path("file"), *names, **options)
