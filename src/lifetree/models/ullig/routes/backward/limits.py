"""The search for a strategy that keeps the risk limits, on market paths that serve nothing else.

It raises the Lagrange multipliers of the limits until the upper end of each figure's 95% interval is within its
limit. A shortfall probability has no multiplier, so a higher penalty stands in for one, or else a margin above the
guarantee. Fixed mixes are the last resort. The search proves nothing about the strategies that it did not try.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.rules import FixedMix
from lifetree.errors import SolveError
from lifetree.models.ullig.routes.backward.refining import Fit
from lifetree.models.ullig.routes.backward.steps import Multipliers
from lifetree.models.ullig.routes.limits import limit_error
from lifetree.models.ullig.simulation.sampling import intervals
from lifetree.models.ullig.step.nodes import NodeTerms
from lifetree.models.ullig.strategies.band import BandStrategy
from lifetree.models.ullig.strategies.base import Strategy
from lifetree.models.ullig.strategies.rules import RuleStrategy, best_parameters
from lifetree.models.ullig.strategies.values import ValueStrategy

_HOLDING_YEARS = (None, math.inf, 3.0, 0.0)  # from no band to the widest
_log = logging.getLogger("lifetree.solve")
_MULTIPLIER_OF = {"expected_shortfall": "shortfall", "shortfall_probability": "shortfall", "cvar": "tail"}
# The factors by which a multiplier raises the penalty: at first, for the least CVaR, and at most.
_FIRST_RISE, _SAFEST_RISE, _HIGHEST_RISE = 4.0, 1e4, 1e7
_NEAR_ENOUGH, _SAME_PLACE, _MOST_HALVINGS = 0.985, 0.01, 8
_MARGINS = (0.005, 0.015, 0.04, 0.1, 0.25)  # of the guarantee
_PENALTIES_WITH_A_MARGIN = (10, 300)  # below the first, the strategy hardly steers for what is owed
_SHARES = np.linspace(0, 1, 11)
_CASH = FixedMix({})

Candidate = Multipliers | FixedMix


class LagrangianSolves:
    """The strategies for other multipliers, as fine as the fit."""

    def __init__(self, fit: Fit) -> None:
        self._fit, self._setting = fit, fit.passes.steps.setting
        self.values = lru_cache(maxsize=4)(partial(_values, fit))
        self._holding_years: float | None = None
        if self._setting.investment.transaction_cost:
            self._holding_years = max(
                _HOLDING_YEARS,
                key=lambda years: self._band(Multipliers(), years).follow(fit.passes.steps.pilot).objective,
            )

    def error(self, multipliers: Multipliers) -> float:
        return _error(self._fit, multipliers)

    def strategy(self, multipliers: Multipliers) -> Strategy:
        has_costs = self._setting.investment.transaction_cost > 0
        return self._band(multipliers, self._holding_years) if has_costs else self.values(multipliers)

    def value(self, multipliers: Multipliers) -> float:
        return self._setting.money_unit * self._fit.passes.first_value(self.values(multipliers).stages)

    def _band(self, multipliers: Multipliers, holding_years: float | None) -> Strategy:
        buying = self.values(replace(multipliers, holding_years=holding_years))
        return BandStrategy(self.values(multipliers), buying, self._setting.investment.transaction_cost)


def _error(fit: Fit, multipliers: Multipliers) -> float:
    """Steeper values would otherwise need ever more breakpoints."""
    return fit.error * math.sqrt(
        1 + (multipliers.shortfall + multipliers.tail) / fit.passes.steps.setting.penalty
    )


def _values(fit: Fit, multipliers: Multipliers) -> ValueStrategy:
    multipliers = multipliers if multipliers.tail else replace(multipliers, tail_start=0.0)
    return (
        fit.strategy
        if multipliers == Multipliers()
        else fit.passes.strategy(_error(fit, multipliers), multipliers)
    )


@dataclass(frozen=True)
class Tried:
    """The limited figures of a candidate's strategy, with the ends of their intervals."""

    candidate: Candidate
    objective: float
    estimates: dict[str, float]
    lowest: dict[str, float]
    highest: dict[str, float]


@dataclass(eq=False)
class LimitSearch:
    """`deadline` says whether the time is up."""

    paths: NodeTerms
    solves: LagrangianSolves
    deadline: Callable[[], bool]
    _tried: dict[Candidate, Tried] = field(default_factory=dict)

    def best(self, near: Multipliers) -> Tried:
        """`near` are the multipliers of a neighbouring contract."""
        multipliers = self._least_multipliers(near)
        if self._keeps(self._try(multipliers)):
            return self._try(multipliers)
        if not any(map(self._keeps, self._tried.values())):
            self._try_fixed_mixes()
        if keeping := list(filter(self._keeps, self._tried.values())):
            return max(keeping, key=lambda tried: tried.objective)
        if self.deadline():
            raise SolveError("the time ran out before a strategy kept the limits. Raise solver.time_limit.")
        possible = [tried for tried in self._tried.values() if self._excess(tried.lowest) <= 1]
        nearest = min(possible or self._tried.values(), key=lambda tried: self._excess(tried.estimates))
        if possible:
            return nearest
        least = {name: min(tried.estimates[name] for tried in self._tried.values()) for name in self._limits}
        alone = self._broken(least)
        raise limit_error(
            self._limits, alone or self._broken(nearest.estimates), proven=False, beside_others=not alone
        )

    def strategy(self, candidate: Candidate) -> Strategy:
        if isinstance(candidate, FixedMix):
            return RuleStrategy.given(replace(self.paths.setting, rule=candidate))
        return self.solves.strategy(candidate)

    def outcome(self, tried: Tried) -> dict[str, dict[str, float | None]]:
        """For each limit: its value, the strategy's figure, and the gain in the objective for a unit more."""
        prices: dict[str, float] = {}
        if isinstance(multipliers := tried.candidate, Multipliers) and self._keeps(tried):
            by_mean, by_chance = (
                self._excess(tried.highest, [name]) if name in self._limits else 0.0
                for name in ("expected_shortfall", "shortfall_probability")
            )
            prices["expected_shortfall"] = multipliers.shortfall if by_mean >= by_chance else 0.0
            prices["cvar"] = multipliers.tail * (1 - self.paths.setting.risk_level)
        return {
            name: {"limit": limit, "value": tried.estimates[name], "shadow_price": prices.get(name)}
            for name, limit in self._limits.items()
        }

    def warnings(self, tried: Tried) -> list[str]:
        warnings = [
            f"limits.{name} is {self._limits[name]:g}, and the strategy keeps it only within sampling error: its figure "
            f"is {tried.estimates[name]:.4g}, with a 95% interval up to {highest:.4g}. No safer strategy was found."
            for name, highest in self._broken(tried.highest).items()
        ]
        if isinstance(tried.candidate, FixedMix):
            warnings.append(
                f"No optimised strategy came as near to the limits as {tried.candidate.describe()}, so the result "
                "follows that rule. A better strategy may exist."
            )
        return warnings

    @property
    def _limits(self) -> Mapping[str, float]:
        return self.paths.setting.limits

    def _try(self, candidate: Candidate) -> Tried:
        if candidate not in self._tried:
            _log.info("Keeping the limits, try %d", len(self._tried) + 1)
            ledger = self.strategy(candidate).follow(self.paths)
            estimates, ranges = {name: getattr(ledger, name) for name in self._limits}, intervals(ledger)
            # No sample could prove a chance of 0, so where none of the paths falls short, that counts.
            has_shortfall = ledger.shortfall_probability > 0
            lowest, highest = (
                {name: ranges[f"{name}_interval"][end] * has_shortfall for name in estimates}
                for end in (0, 1)
            )
            self._tried[candidate] = Tried(candidate, ledger.objective, estimates, lowest, highest)
        return self._tried[candidate]

    def _excess(self, figures: Mapping[str, float], names: Sequence[str] = ()) -> float:
        """The largest ratio of a figure to its limit, among `names` or else all."""
        return max(figures[name] / max(self._limits[name], 1e-100) for name in names or self._limits)

    def _keeps(self, tried: Tried) -> bool:
        return self._excess(tried.highest) <= 1

    def _broken(self, figures: Mapping[str, float]) -> dict[str, float]:
        return {name: value for name, value in figures.items() if value > self._limits[name]}

    def _least_multipliers(self, near: Multipliers) -> Multipliers:
        multipliers, kinds = Multipliers(), list(dict.fromkeys(_MULTIPLIER_OF[name] for name in self._limits))
        # With both kinds, each multiplier is sought again beside the other.
        for kind in kinds if len(kinds) == 1 else [*kinds, *kinds, kinds[0]]:
            guess = getattr(multipliers, kind) or getattr(near, kind)
            if kind == "tail":
                multipliers = self._least_tail(multipliers, guess) or multipliers
            else:
                multipliers = (
                    self._least(kind, multipliers, guess) or self._least_margin(multipliers) or multipliers
                )
        return multipliers

    def _first_keeping(
        self, kind: str, multipliers: Callable[[float], Multipliers], places: Sequence[float]
    ) -> Multipliers | None:
        """Up the rising `places` until the limits of this `kind` are kept, and then back by false position."""
        names = [name for name in self._limits if _MULTIPLIER_OF[name] == kind]

        def miss(place: float) -> float:
            return math.log(min(max(self._excess(self._try(multipliers(place)).highest, names), 1e-3), 1e3))

        low = places[0]
        for high in places:
            if miss(high) <= 0:
                break
            if high == places[-1] or self.deadline():
                return None
            low = high
        for _ in range(_MOST_HALVINGS):
            if miss(high) >= math.log(_NEAR_ENOUGH) or high - low < _SAME_PLACE or self.deadline():
                break
            way = (miss(low) - math.log(_NEAR_ENOUGH) / 2) / (miss(low) - miss(high))
            middle = low + (high - low) * min(max(way, 0.1), 0.9)
            low, high = (middle, high) if miss(middle) > 0 else (low, middle)
        return multipliers(high)

    def _least(self, kind: str, others: Multipliers, guess: float) -> Multipliers | None:
        """The least multiplier of one `kind`, sought on the scale of log penalties."""
        penalty, top = self.paths.setting.penalty, math.log(_HIGHEST_RISE)
        places = [0.0, math.log1p(guess / penalty) or math.log(_FIRST_RISE)]
        while (last := places[-1]) < top:
            places.append(min(last + max(math.log(_FIRST_RISE), last / 2), top))
        return self._first_keeping(
            kind, lambda place: replace(others, **{kind: penalty * math.expm1(place)}), places
        )

    def _least_margin(self, others: Multipliers) -> Multipliers | None:
        """In an underfunded contract, a higher penalty makes shortfalls smaller but no rarer. A margin does."""
        if "shortfall_probability" not in self._limits:
            return None
        own = self.paths.setting.penalty
        for penalty in sorted({max(own, each) for each in _PENALTIES_WITH_A_MARGIN}):
            base = replace(others, shortfall=float(penalty - own))
            multipliers = self._first_keeping(
                "shortfall",
                lambda percent, base=base: replace(base, margin=percent / 100),  # type: ignore[misc]
                [0.0, *(100 * margin for margin in _MARGINS)],
            )
            if multipliers:
                return multipliers
        return None

    def _least_tail(self, others: Multipliers, guess: float) -> Multipliers | None:
        """CVaR is the least of t + E[(shortfall - t)+] / (1 - level), so the threshold t is an unknown too.

        The best t is the strategy's value at risk. It lies between that of the safest strategy and the limit.
        """
        from scipy.optimize import minimize_scalar

        limit, tail, lowest = self._limits["cvar"], 1 - self.paths.setting.risk_level, 0.0
        first = self._least("tail", replace(others, tail_start=limit / 2), guess)
        if first is None and not self.deadline():
            lowest = self._safest_threshold(others)
            first = (
                self._least("tail", replace(others, tail_start=lowest), guess) if lowest <= limit else None
            )
        if first is None or not first.tail or lowest >= limit or self.deadline():
            return first
        multipliers = first

        def cost(threshold: float) -> float:
            value = self.solves.value(replace(multipliers, tail_start=float(threshold)))
            return multipliers.tail * tail * threshold - value

        options = {"xatol": 0.05 * (limit - lowest)}
        best = minimize_scalar(cost, bounds=(lowest, limit), method="bounded", options=options).x
        return self._least("tail", replace(first, tail_start=float(best)), first.tail) or first

    def _safest_threshold(self, others: Multipliers) -> float:
        """The one with the least CVaR under a very high multiplier. It is at most any CVaR that has been reached."""
        from scipy.optimize import minimize_scalar

        def cvar(threshold: float) -> float:
            multiplier = _SAFEST_RISE * self.paths.setting.penalty
            return self._try(replace(others, tail=multiplier, tail_start=float(threshold))).highest["cvar"]

        self._try(_CASH)
        most = min(tried.highest["cvar"] for tried in self._tried.values())
        # The lattice's worst branch is not the market's, so a threshold just above the CVaR of cash may be best.
        bounds, options = (0, 1.1 * most), {"xatol": 0.005 * most}
        inner = minimize_scalar(cvar, bounds=bounds, method="bounded", options=options).x if most else 0.0
        return float(min(0.0, inner, most, key=cvar))

    def _try_fixed_mixes(self) -> None:
        """Seeks the one that earns most within the limits, or else the one nearest to them."""
        setting = self.paths.setting
        has_cover = setting.contract.cover_efficiency > 0 and setting.schedule.q.any()
        for cover in ("sum_at_risk", "none")[: 1 + has_cover]:

            def loss(shares: Floats, cover: str = cover) -> float:
                if self.deadline():
                    return math.inf
                shares = (shares / max(shares.sum(), 1)).tolist()
                tried = self._try(FixedMix(dict(zip(setting.risky_assets, shares, strict=True)), cover=cover))
                if self._keeps(tried):
                    return math.atan(-tried.objective / setting.money_unit) - math.pi
                return math.log(self._excess(tried.highest))

            best_parameters(loss, _SHARES, len(setting.risky_assets), precision=2e-3)
