"""Named changes of the market and of the insurer's experience."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from lifetree import checks
from lifetree.errors import InputError, suggestion

_HINT = "It is a relative change: write -0.2 for a fall of 20%."
_ROUNDING = 1e-9


@dataclass(frozen=True, kw_only=True)
class Shock:
    """Changes that happen together, today. All but three are relative, so that -0.2 is a fall of 20%.

    `fund_level` moves every fund's price, or each by its name. Each spot rate changes by `relative_rates` of its
    size and then by the amount `rates`; either may be a list by maturity in years. `mortality` changes its force,
    and `lapse` the yearly chance. `mass_lapse` is the share of clients who leave at once, and `expense_inflation`
    is added. Of the shocks that name the same `risk`, the worst counts when losses are added. `fund_volatility`
    changes every fund's volatility, and `expenses` all expenses.
    """

    fund_level: float | Mapping[str, float] = field(default=0, hash=False)
    fund_volatility: float = 0
    rates: float | Sequence[float] = 0
    relative_rates: float | Sequence[float] = 0
    mortality: float = 0
    lapse: float = 0
    mass_lapse: float = 0
    expenses: float = 0
    expense_inflation: float = 0
    risk: str | None = None

    def __post_init__(self) -> None:
        levels = self.fund_level if isinstance(self.fund_level, Mapping) else {"": self.fund_level}
        for name, level in levels.items():
            checks.number(f"fund_level.{name}".rstrip("."), level, above=-1, at_most=3, hint=_HINT)
        for name in ("fund_volatility", "mortality", "lapse", "expenses"):
            checks.number(name, getattr(self, name), at_least=-1, at_most=4, hint=_HINT)
        points: dict[str, Any] = {
            "at_least": -0.2,
            "at_most": 0.2,
            "hint": "Write 0.01 for one percentage point.",
        }
        object.__setattr__(self, "rates", checks.number_or_numbers("rates", self.rates, **points))
        relative = checks.number_or_numbers(
            "relative_rates", self.relative_rates, at_least=-1, at_most=4, hint=_HINT
        )
        object.__setattr__(self, "relative_rates", relative)
        checks.number("expense_inflation", self.expense_inflation, **points)
        checks.number(
            "mass_lapse", self.mass_lapse, at_least=0, at_most=1, hint="Write 0.4 for 40% of clients."
        )
        if self.mass_lapse and self.fund_level:
            raise InputError("cannot stand beside `fund_level`; give them as two shocks.", "mass_lapse")
        if not isinstance(self.risk, str | None):
            raise InputError(f"is {self.risk!r}; give a name.", "risk")
        if not self.describe():
            raise InputError("changes nothing; give it a key such as fund_level = -0.3.")

    def describe(self) -> str:
        """In words, as reports show it."""

        def told(change: float | Sequence[float] | Mapping[str, float], unit: str) -> str:
            if isinstance(change, Mapping):
                return ", ".join(f"{name} {told(each, unit)}" for name, each in change.items())
            if isinstance(change, Sequence):
                return f"{told(change[0], unit)} to {told(change[-1], unit)} by maturity"
            return f"{100 * change:+g}{unit}"

        changes = {each.name: getattr(self, each.name) for each in fields(self) if each.name != "risk"}
        leaving = [f"{100 * self.mass_lapse:g}% of clients leave at once"] * bool(changes.pop("mass_lapse"))
        others = [
            f"{name.replace('_', ' ')} {told(change, ' points' if name in ('rates', 'expense_inflation') else '%')}"
            for name, change in changes.items()
            if change
        ]
        return "; ".join(leaving + others)


@dataclass(frozen=True)
class ShockSet:
    """`shocks` by name. The matrix `correlation` adds their losses; its rows are those of `risks`.

    A shock's risk is by default its own name. `file` is where they were read from, for messages.
    """

    shocks: Mapping[str, Shock]
    risks: Sequence[str] | None = None
    correlation: Sequence[Sequence[float]] | None = None
    file: str | None = field(default=None, compare=False, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.shocks, Mapping) or not self.shocks:
            raise InputError("is empty; give one or more shocks, each with its name.", "shocks")
        for name, shock in self.shocks.items():
            checks.of_type(f"shocks.{name}", shock, Shock)
        if self.correlation is None:
            if self.risks is not None:
                raise InputError("is missing; give a row for each of `risks`.", "correlation")
            return
        known = list(dict.fromkeys(self.risk_of(name) for name in self.shocks))
        if self.risks is not None and not isinstance(self.risks, list | tuple):
            raise InputError(f"is {self.risks!r}; give a list of names.", "risks")
        risks = known if self.risks is None else [str(each).lower() for each in self.risks]
        for risk in risks:
            if risk not in known:
                raise InputError(f"'{risk}' belongs to no shock. {suggestion(risk, known)}", "risks")
            if risks.count(risk) > 1:
                raise InputError(f"has '{risk}' twice; keep one.", "risks")
        object.__setattr__(self, "risks", tuple(risks))
        object.__setattr__(self, "correlation", _checked_matrix(self.correlation, len(risks)))

    def risk_of(self, name: str) -> str:
        """The risk that the shock of this `name` belongs to."""
        return str(self.shocks[name].risk or name).lower()


def _checked_matrix(given: object, size: int) -> tuple[tuple[float, ...], ...]:
    listed = list(given) if isinstance(given, list | tuple | np.ndarray) else []
    rows = tuple(checks.numbers("correlation", row, at_least=-1, at_most=1) for row in listed)
    if [len(row) for row in rows] != [size] * size:
        raise InputError(f"give {size} rows of {size} numbers, one for each risk.", "correlation")
    matrix = np.array(rows)
    if np.abs(matrix - matrix.T).max() > _ROUNDING or np.abs(np.diag(matrix) - 1).max() > _ROUNDING:
        raise InputError("give a symmetric matrix with ones on its diagonal.", "correlation")
    if np.linalg.eigvalsh(matrix)[0] < -_ROUNDING:
        raise InputError("is not positive semidefinite: no risks have these correlations.", "correlation")
    return rows
