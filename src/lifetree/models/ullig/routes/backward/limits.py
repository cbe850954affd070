"""Risk limits as charges on the shortfall: the least that keep each limit out of sample.

A limit is kept when the upper end of its figure's 95% interval is, on paths that serve nothing else.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from lifetree.errors import LimitError, SolveError
from lifetree.models.ullig.accounts.sampling import intervals
from lifetree.models.ullig.accounts.terms import NodeTerms
from lifetree.models.ullig.routes.backward.steps import Charges
from lifetree.models.ullig.routes.limits import out_of_reach_text
from lifetree.models.ullig.strategies.base import Strategy

_log = logging.getLogger("lifetree.solve")
_CHARGE_OF = {"expected_shortfall": "shortfall", "shortfall_probability": "shortfall", "cvar": "tail"}
_FIRST_RISE, _HIGHEST_RISE = 4.0, 1e7  # of the penalty with the charge
_NEAR_ENOUGH, _SAME_CHARGE, _MOST_HALVINGS = 0.985, 1.01, 8
_TAIL_STARTS = (0.5, 0.0, 0.9)  # as shares of the limit on CVaR


@dataclass(frozen=True)
class Tried:
    charges: Charges
    estimates: dict[str, float]
    highest: dict[str, float]  # what is held to the limits


@dataclass(eq=False)
class LimitSearch:
    """`strategy` solves with given charges, and `value` gives what it then takes the objective to be, in money."""

    paths: NodeTerms
    strategy: Callable[[Charges], Strategy]
    value: Callable[[Charges], float]
    deadline: Callable[[], bool]
    _tried: dict[Charges, Tried] = field(default_factory=dict)

    def least_charges(self, near: Charges) -> Tried:
        """`near` are the charges of a neighbouring contract."""
        limits, charges = self.paths.setting.limits, Charges()
        kinds = list(dict.fromkeys(_CHARGE_OF[name] for name in limits))
        # With both kinds, each charge is sought again beside the other.
        for kind in kinds if len(kinds) == 1 else [*kinds, *kinds, kinds[0]]:
            guess = getattr(charges, kind) or getattr(near, kind)
            found = self._least_tail(charges, guess) if kind == "tail" else self._least(kind, charges, guess)
            charges = found or charges
        keeping = [each for each in self._tried.values() if self._excess(each, list(limits)) <= 1]
        if keeping:
            return self._tried[charges] if self._tried.get(charges) in keeping else keeping[-1]
        if self.deadline():
            raise SolveError("the time ran out before a strategy kept the limits. Raise solver.time_limit.")
        least = {name: min(each.highest[name] for each in self._tried.values()) for name in limits}
        alone = {name: value for name, value in least.items() if value > limits[name]}
        least = alone or {
            name: value for name, value in self._try(charges).highest.items() if value > limits[name]
        }
        beside = " by a higher penalty, allowing for sampling error" + ", beside the others" * (not alone)
        raise LimitError(out_of_reach_text(limits, least, beside), least)

    def _try(self, charges: Charges) -> Tried:
        if charges not in self._tried:
            _log.info("Keeping the limits, try %d", len(self._tried) + 1)
            ledger = self.strategy(charges).follow(self.paths)
            estimates = {name: getattr(ledger, name) for name in self.paths.setting.limits}
            ranges = intervals(ledger)
            # No sample could prove a chance of 0, so where none of the paths falls short, that counts.
            has_shortfall = ledger.shortfall_probability > 0
            highest = {name: ranges[f"{name}_interval"][1] * has_shortfall for name in estimates}
            self._tried[charges] = Tried(charges, estimates, highest)
        return self._tried[charges]

    def _excess(self, tried: Tried, names: Sequence[str]) -> float:
        """The largest ratio of a figure to its limit."""
        limits = self.paths.setting.limits
        return max(tried.highest[name] / max(limits[name], 1e-300) for name in names)

    def _least(self, kind: str, others: Charges, guess: float) -> Charges | None:
        """By false position between a charge that fails and one that keeps, both on the scale of log penalties."""
        setting = self.paths.setting
        names = [name for name in setting.limits if _CHARGE_OF[name] == kind]

        def charges(place: float) -> Charges:
            return replace(others, **{kind: setting.penalty * math.expm1(place)})

        def miss(place: float) -> float:
            return math.log(min(max(self._excess(self._try(charges(place)), names), 1e-3), 1e3))

        if miss(0.0) <= 0:
            return charges(0.0)
        low, high = 0.0, math.log1p(guess / setting.penalty) or math.log(_FIRST_RISE)
        while miss(high) > 0:
            if high >= math.log(_HIGHEST_RISE) or self.deadline():
                return None
            low, high = high, min(high + max(math.log(_FIRST_RISE), high / 2), math.log(_HIGHEST_RISE))
        for _ in range(_MOST_HALVINGS):
            if miss(high) >= math.log(_NEAR_ENOUGH) or high - low < math.log(_SAME_CHARGE) or self.deadline():
                break
            way = (miss(low) - math.log(_NEAR_ENOUGH) / 2) / (miss(low) - miss(high))
            middle = low + (high - low) * min(max(way, 0.1), 0.9)
            low, high = (middle, high) if miss(middle) > 0 else (low, middle)
        return charges(high)

    def _least_tail(self, others: Charges, guess: float) -> Charges | None:
        """CVaR is the least of a threshold plus the mean beyond it, so the threshold is an unknown too."""
        from scipy.optimize import minimize_scalar

        setting = self.paths.setting
        limit, tail = setting.limits["cvar"], 1 - setting.risk_level
        starts = (
            self._least("tail", replace(others, tail_start=share * limit), guess) for share in _TAIL_STARTS
        )
        found = next(filter(None, starts), None)
        if found is None or not found.tail or not limit or self.deadline():
            return found
        first = found

        def cost(start: float) -> float:
            return first.tail * tail * start - self.value(replace(first, tail_start=float(start)))

        best = minimize_scalar(cost, bounds=(0, limit), method="bounded", options={"xatol": 0.05 * limit}).x
        return self._least("tail", replace(first, tail_start=float(best)), first.tail) or first


def outcome(tried: Tried, paths: NodeTerms) -> dict[str, dict[str, float | None]]:
    """For each limit: its value, the strategy's figure, and the gain in the objective for a unit more."""
    limits, charges = paths.setting.limits, tried.charges
    by_mean = tried.highest.get("expected_shortfall", 0) / max(limits.get("expected_shortfall", 1), 1e-300)
    by_chance = tried.highest.get("shortfall_probability", 0) / max(
        limits.get("shortfall_probability", 1), 1e-300
    )
    prices = {
        "expected_shortfall": charges.shortfall if by_mean >= by_chance else 0.0,
        "cvar": charges.tail * (1 - paths.setting.risk_level),
        "shortfall_probability": None,
    }
    return {
        name: {"limit": limit, "value": tried.estimates[name], "shadow_price": prices[name]}
        for name, limit in limits.items()
    }
