"""Upper limits on a solve's figures."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from lifetree import checks
from lifetree.errors import InputError
from lifetree.reports.formats import show, without_cents
from lifetree.studies.labels import figure_label, figure_unit
from lifetree.studies.points import Outcome

VALUES = ("guarantee_cost", "fair_charge")
# What rounding adds to a figure that is exactly on its limit.
_ROUNDING = {"percent": 1e-12, "money": 1e-9}


@dataclass(frozen=True)
class Limit:
    """The figure `name` may be at most `most`. If `validated`, its upper bound out of sample is held to that."""

    name: str
    most: float
    validated: bool

    @property
    def is_value(self) -> bool:
        """Whether it is a market value, which has paths of its own and no trial."""
        return self.name in VALUES

    @property
    def own_key(self) -> str:
        return f"values.{self.name}" if self.is_value else self.name

    @property
    def key(self) -> str:
        if not self.validated:
            return self.own_key
        return f"{'values' if self.is_value else 'out_of_sample'}.{self.name}_interval.high"

    def is_met(self, outcome: Outcome) -> bool:
        return not outcome.error and self.excess(outcome) <= _ROUNDING[figure_unit(self.name)]

    def holds_out_of_sample(self, outcome: Outcome) -> bool:
        """Whether the estimate itself meets it, whatever its sampling error."""
        return outcome.figures["out_of_sample"][self.name] - self.most <= _ROUNDING[figure_unit(self.name)]

    def excess(self, outcome: Outcome) -> float:
        figure = outcome.figure(self.key)
        if figure is None and self.name == "fair_charge":
            # None is needed, none is enough, or it has no interval.
            can_break_even = outcome.figure("values.can_break_even")
            figure = (outcome.figure(self.own_key) or 0) if can_break_even else math.inf
        if figure is None:
            raise InputError(f"does not apply: this model reports no {self.key}.", f"max_{self.name}")
        return figure - self.most

    @property
    def label(self) -> str:
        """As it stands inside a sentence."""
        return figure_label(self.name) if self.name == "cvar" else figure_label(self.name).lower()

    def describe(self) -> str:
        return f"{self.label} at most {without_cents(show(self.most, figure_unit(self.name)))}"


def worst_miss(held: Sequence[Limit], outcome: Outcome) -> float:
    """Relative to its limit."""
    return max(limit.excess(outcome) / (limit.most or 1) for limit in held)


def limits(given: dict[str, float | None], validated: bool) -> list[Limit]:
    chosen = []
    for name, most in given.items():
        if most is not None:
            fraction = {"at_most": 1, "hint": "Write 0.05 for 5%."} if figure_unit(name) == "percent" else {}
            chosen.append(Limit(name, checks.number(f"max_{name}", most, at_least=0, **fraction), validated))  # type: ignore[arg-type]
    if not chosen:
        options = ", ".join(f"--max-{name.replace('_', '-')}" for name in given)
        raise InputError(f"a search needs a limit. Give one or more of {options}.")
    return chosen
