"""Policies at one common size, so that those which differ only in scale are solved once."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping, Sequence
from typing import Any

from lifetree.contracts.benefits import Benefit, Fixed, FundLinked, Portfolio
from lifetree.errors import LifetreeError, LimitError
from lifetree.models.ullig.model import UlligModel
from lifetree.models.ullig.options import given_limits
from lifetree.models.ullig.routes.limits import verdict
from lifetree.studies.points import flattened

_SIZE = 1000.0
_AMOUNTS = re.compile(
    r"(^|\.)(objective|expected_|value_|cvar|first_decision|mean_cover|least_deposit|profit_by|gain|median_)"
    r"(?!.*shadow_price)|^solver\.(gap|bound)|^values\.(guarantee_cost|(\w+_)?value)|^optimum\..*_benefit"
)


def resized(model: UlligModel) -> tuple[UlligModel, float]:
    """The model at the common size, and the factor that brings its amounts back."""
    contract, scale = model.contract, model.money_unit / _SIZE

    def shrunk(amount: float) -> float:
        return float(f"{amount / scale:.13g}")  # so that rounding does not tell equal policies apart

    def with_shrunk(owner: Any, *names: str) -> Any:
        amounts = {name: getattr(owner, name) for name in names}
        return dataclasses.replace(
            owner, **{name: amount and shrunk(amount) for name, amount in amounts.items()}
        )

    def small_formula(part: Benefit) -> Benefit:
        # The other formulas are proportional to the contributions already.
        return with_shrunk(part, "amount") if isinstance(part, Fixed | FundLinked | Portfolio) else part

    def with_shrunk_amounts(owner: Any, *names: str) -> Any:
        benefits = {name: list(map(small_formula, getattr(owner, name).parts)) for name in names}
        return dataclasses.replace(owner, **benefits)

    small = dataclasses.replace(
        with_shrunk_amounts(contract, "death_benefit", "guarantee"),
        deposit=shrunk(contract.deposit),
        premium=tuple(map(shrunk, contract.premium))
        if isinstance(contract.premium, Sequence)
        else shrunk(contract.premium),
        lapse=contract.lapse and with_shrunk_amounts(contract.lapse, "surrender_value"),
    )
    limits = {
        name: shrunk(limit)
        for name, limit in given_limits(model.limits).items()
        if name != "shortfall_probability"
    }
    parts: dict[str, Any] = {
        "limits": dataclasses.replace(model.limits, **limits),
        "in_force": with_shrunk(model.in_force, "portfolio", "locked_in", "account"),
        "expenses": with_shrunk(model.expenses, "initial", "yearly", "claim"),
    }
    return dataclasses.replace(model, contract=small, **parts), scale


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
    return LimitError(
        f"{verdict(error.proven)}; the best one gives {told}. Raise the limit.", least, error.proven
    )
