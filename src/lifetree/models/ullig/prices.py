"""The least deposit, the break-even fee and the insurer's expected profit."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from lifetree import checks
from lifetree.errors import InputError, LimitError
from lifetree.models.base import Result
from lifetree.models.ullig.fresh import fresh_fan
from lifetree.models.ullig.funding import least_wealth
from lifetree.models.ullig.model import UlligModel
from lifetree.models.ullig.profit import expected_profit, profit_by_node
from lifetree.models.ullig.result import UlligResult
from lifetree.models.ullig.sampling import sampling_error
from lifetree.reports.formats import show, show_range
from lifetree.reports.page import Figure, Section, Summary, Table

_log = logging.getLogger("lifetree.solve")
_FEES_TRIED = {
    "annual": (0.0025, 0.005, 0.01, 0.02, 0.04, 0.08, 0.16),
    "initial": (0.01, 0.025, 0.05, 0.1, 0.2, 0.35, 0.5),
}
_FEE_TOLERANCE = 1e-6
_SOURCES = {
    "fees": "Initial and annual fees",
    "deaths": "Surplus or shortfall on death",
    "lapses": "Surplus or shortfall on lapse",
    "guarantee": "Topping up the guarantee",
}


@dataclass(frozen=True, repr=False)
class Prices(Result):
    """`fee` names the fee that `break_even_fee` would replace; that is None where no fee breaks even.

    `out_of_sample` has the profit and the fee on fresh paths, if the model has a source of them.
    """

    least_deposit: float
    expected_profit: float
    profit_by_source: dict[str, float]
    fee: str
    break_even_fee: float | None
    out_of_sample: dict[str, Any] | None
    _basis: str
    _remarks: Sequence[str]

    def _figures(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def _answer(self) -> str:
        return (
            f"A deposit of {show(self.least_deposit, 'money')} would meet these benefits on every path of the "
            f"{self._basis}; other market paths can need more. The expected profit is that of the optimal policy "
            "when a survivor gets the better of portfolio and guarantee. It is a discounted mean under the "
            "model's own probabilities, before expenses, and not a market value."
        )

    def _summary(self) -> Summary:
        fee, basis = f"Break-even {self.fee} fee", f"on the {self._basis}"
        figures = [
            Figure("least_deposit", "Least deposit", self.least_deposit, "money", f"no shortfall {basis}"),
            Figure("expected_profit", "Expected profit", self.expected_profit, "money", basis),
            Figure("break_even_fee", fee, self.break_even_fee, "percent", basis),
        ]
        if fresh := self.out_of_sample:
            note = "95% interval " + show_range(fresh["expected_profit_interval"], "money")
            figures += [
                Figure(
                    "out_of_sample.expected_profit",
                    "Expected profit, fresh paths",
                    fresh["expected_profit"],
                    "money",
                    note,
                ),
                Figure(
                    "out_of_sample.break_even_fee", f"{fee}, fresh paths", fresh["break_even_fee"], "percent"
                ),
            ]
        return Summary("Prices of the contract", self._answer(), figures, warnings=self._remarks)

    def _sections(self) -> Sequence[Section]:
        import pandas as pd

        rows = [(_SOURCES[name], amount) for name, amount in self.profit_by_source.items()]
        frame = pd.DataFrame([*rows, ("Total", self.expected_profit)], columns=["source", "amount"])
        return [
            Section(
                "Prices", [self._answer(), Table("Expected profit by source", frame, {"amount": "money"})]
            )
        ]


def price(model: UlligModel, fee: str = "annual") -> Prices:
    """Price a contract. `fee` is the fee whose break-even level is sought: "annual" or "initial"."""
    if not isinstance(model, UlligModel):
        raise InputError("only a 'ullig' contract has these prices; solve the others with `run`.", "model")
    checks.one_of("fee", fee, _FEES_TRIED)
    result = model._optimise()
    prices = prices_of(result, fee)
    return replace(prices, _remarks=[*result.warnings, *prices.warnings])


def prices_of(result: UlligResult, fee: str) -> Prices:
    model, contract, remarks = result.model, result.model.contract, list[str]()
    if model._is_open:
        raise InputError(
            "would leave out the constraints added to the Pyomo model; price a model without them.", "prices"
        )
    fan = fresh_fan(model, model.validation) if model._has_fresh_paths else None

    @cache
    def profits(level: float) -> tuple[float, float]:
        """On the tree and on fresh paths, with the policy that is best at this fee."""
        _log.info("Trying a fee of %.4f%%", 100 * level)
        changes: dict[str, Any] = {f"{fee}_fee": level}
        is_own = level == getattr(contract, f"{fee}_fee")
        solved = result if is_own else replace(model, contract=replace(contract, **changes))._optimise()
        return expected_profit(solved._ledger), expected_profit(solved._follow(fan)) if fan else 0.0

    def break_even(which: int, where: str) -> float | None:
        try:
            level, problem = _first_zero(
                lambda each: profits(each)[which], _FEES_TRIED[fee], model.money_unit
            )
        except LimitError:
            level, problem = None, "the risk limits cannot be met at the fees that it would need"
        if problem:
            remarks.append(f"The break-even {fee} fee {where}: {problem}.")
        return level

    fresh = None
    if fan:
        by_node = sum(profit_by_node(result._follow(fan)).values())
        total, half = float(by_node.sum()), sampling_error(by_node, len(fan.record))  # type: ignore[union-attr,arg-type]
        fresh = {
            "expected_profit": total,
            "expected_profit_interval": [total - half, total + half],
            "break_even_fee": break_even(1, "on fresh paths"),
        }
    parts = {name: float(part.sum()) for name, part in profit_by_node(result._ledger).items()}
    least, level = least_wealth(result) / (1 - contract.initial_fee), break_even(0, f"on the {result._basis}")
    return Prices(least, sum(parts.values()), parts, fee, level, fresh, result._basis, remarks)


def _first_zero(
    profit: Callable[[float], float], levels: Sequence[float], size: float
) -> tuple[float | None, str]:
    """A fee at which the profit turns from a loss, and what is wrong with it, if anything."""
    from scipy.optimize import brentq

    if profit(0.0) >= -1e-9 * size:
        return 0.0, ""
    for low, high in zip((0.0, *levels), levels, strict=False):
        if profit(high) >= 0:
            level = brentq(profit, low, high, xtol=_FEE_TOLERANCE)
            if abs(profit(level)) <= 1e-3 * size:
                return level, ""
            return (
                level,
                f"the policy changes there, so the profit jumps past 0 (it is {show(profit(level), 'money')})",
            )
    return None, (
        f"none of the fees tried, up to {levels[-1]:.0%}, breaks even. A fee takes from the wealth that backs "
        "the benefits, so lower those"
    )
