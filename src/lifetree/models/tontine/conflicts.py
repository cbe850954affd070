"""Inputs that are each in order, but do not go together."""

from __future__ import annotations

from lifetree import checks
from lifetree.errors import InputError
from lifetree.models.options import SolverOptions, ValidationOptions
from lifetree.models.tontine.setting import Setting
from lifetree.trees.tree import MarketTree

_METHODS = ("auto", "general", "backward")
_PLAIN_POOL = {
    "payout_follows": "market",
    "max_fund_share": 1,
    "max_fall": None,
    "participation": None,
    "bond_ladder": False,
}


def check_setting(setting: Setting) -> None:
    checks.of_type("solver", setting.solver, SolverOptions)
    checks.of_type("validation", setting.validation, ValidationOptions)
    for check in (_check_design, _check_market, _check_solver, _check_bequest):
        check(setting)


def _check_design(setting: Setting) -> None:
    pool, form = setting.pool, setting.budget.form
    if pool.payout_follows == "pool" and setting.pricing_mortality is not None:
        raise InputError(
            "needs a provider; remove it, or set payout_follows to 'market'.", "pricing_mortality"
        )
    if pool.payout_follows == "market" and setting.budget.count_branches is not None:
        raise InputError("applies only where payouts follow the pool; remove it.", "budget.count_branches")
    for name, plain in _PLAIN_POOL.items():
        if form != "nodes" and getattr(pool, name) != plain:
            raise InputError(f"needs the budget form 'nodes', not '{form}'; change either.", f"pool.{name}")
    if pool.participation and (setting.has_tree or setting.solver.method != "auto"):
        raise InputError(
            "is priced on the fund's law, not on a tree or a lattice. Give a fund and a rate, without a `branching` or a "
            "solver method.",
            "pool.participation",
        )


def _check_market(setting: Setting) -> None:
    market = setting.market
    if market.fund_names[1:] if isinstance(market, MarketTree) else market.other_funds:
        raise InputError("has several funds, but a tontine invests in one; remove the others.", "market")
    if isinstance(market, MarketTree):
        if setting.budget.form == "lattice":
            raise InputError("a lattice needs a fund and a rate, not a tree; use 'single'.", "budget.form")
        if (setting.budget.steps or 0) > market.depth:
            raise InputError(f"exceeds the tree's {market.depth} steps; lower it.", "budget.steps")


def _check_solver(setting: Setting) -> None:
    method = setting.solver.method
    if method not in _METHODS:
        raise InputError(
            f"is '{method}', which is not for a tontine. Choose from: {', '.join(_METHODS)}.", "solver.method"
        )
    if method == "backward" and setting.has_tree:
        raise InputError(
            "is 'backward', which needs a fund and a rate, and the budget form 'nodes'. Choose 'auto'.",
            "solver.method",
        )
    for name in ("time_limit", "name"):
        if getattr(setting.solver, name) is not None:
            raise InputError("does not apply to a tontine; remove it.", f"solver.{name}")


def _check_bequest(setting: Setting) -> None:
    pool = setting.pool
    if not (setting.bequest_weight or pool.bequest_share):
        return
    place = "preferences.bequest_weight" if setting.bequest_weight else "pool.bequest_share"
    if setting.budget.form != "nodes":
        raise InputError(f"needs the budget form 'nodes', not '{setting.budget.form}'; change either.", place)
    if pool.participation:
        raise InputError(
            "does not go with `participation`, whose formula sets the payout; remove either.", place
        )
    if pool.bequest_share == 0:
        raise InputError(
            "is 0, so the bequest motive could never be met. Raise it, leave it out for the best share, or set the "
            "bequest weight to 0.",
            "pool.bequest_share",
        )
    if setting.floor_is_shared and not setting.has_tree:
        raise InputError(
            "is the same however many die, but heirs then take money out, so it cannot hold on every path. Use a "
            "natural floor on the actual deaths, or let payouts follow the market.",
            "pool.floor",
        )
