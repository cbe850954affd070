"""The tontine with a minimum guarantee (Chen and Rach, 2019)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from lifetree import checks
from lifetree.analytic.retirement.basis import Basis
from lifetree.analytic.retirement.curves import Curves, Grid
from lifetree.analytic.retirement.design import Design, PoolPayout, Product, maximise
from lifetree.analytic.retirement.margin import RiskMargin
from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.mortality.base import Mortality

# Income has a kink in time for each number alive. Short panels resolve them; a large pool blurs them.
_PANELS_PER_YEAR = 4
_BLURRED_ABOVE = 2000
# The best guarantee can be a tiny part of the highest one that is affordable.
_TRIAL_FRACTIONS = np.linspace(0, 1, 11) ** 2


@dataclass(frozen=True)
class GuaranteedTontine(Product):
    """A natural tontine that starts at `initial_payout`, with a floor under each survivor's income.

    She gets the guarantee, and the fair participation in what her share exceeds it by. The guarantee
    starts at `guarantee` ("best" to optimise it), grows at the continuous rate `guarantee_growth`, and is
    multiplied by `step_factor` from `step_age` on.
    """

    initial_payout: float
    guarantee: float | str = "best"
    guarantee_growth: float = 0.0
    step_age: float | None = None
    step_factor: float = 1.0

    def __post_init__(self) -> None:
        checks.number("initial_payout", self.initial_payout, above=0)
        if isinstance(self.guarantee, str):
            checks.one_of("guarantee", self.guarantee, ["best"])
        else:
            checks.number("guarantee", self.guarantee, at_least=0)
        check_growth(self.guarantee_growth)
        checks.number("step_factor", self.step_factor, above=0)
        if self.step_age is not None:
            checks.number("step_age", self.step_age, at_least=0)
        elif self.step_factor != 1:
            raise InputError("is missing; give the age from which `step_factor` applies.", "step_age")

    def design(self, basis: Basis, margin: RiskMargin | None = None) -> Design:
        basis.loadings.require_proportional()
        steps = [] if self.step_age is None else [self.step_age - basis.life.age]
        grid = Grid.over_life(basis, steps, _PANELS_PER_YEAR if basis.pool_size <= _BLURRED_ABOVE else 1)
        highest = basis.premium / grid.present_value(np.log(self.profile(grid)) + grid.log_annuity_price)
        level = self._best_level(grid, highest) if isinstance(self.guarantee, str) else self.guarantee
        payout = self._fair(grid, level, highest)
        if payout is None:
            raise InputError(
                f"is {level:g}, which no survivor's share ever exceeds, so no participation is fair. "
                "Lower it or raise `initial_payout`.",
                "guarantee",
            )
        figures = {
            "guarantee": level,
            "participation": payout.participation,
            "highest_guarantee": highest,
            "guarantee_value": payout.floor_value(grid, basis.pricing_mortality),
            "option_value": payout.excess_value(grid, basis.pricing_mortality),
        }
        if payout.participation < 0:
            note = (
                f"the fair participation is {payout.participation:.3g}, below 0: the guarantee alone costs "
                f"more than the premium, which buys at most {highest:.4g}. Nobody can offer it, so it is "
                "not ranked."
            )
            return Design(None, grid, figures, [note])
        figures["safety_loading"] = payout.value(grid, basis.pricing_mortality) / payout.value(grid, None) - 1
        note = (
            f"the fair participation is {payout.participation:.3g}, above 1: `initial_payout` is too small "
            "to use up the premium, so members get more than the whole excess. Raise it."
        )
        return Design(payout, grid, figures, [note] if payout.participation > 1 else [])

    def profile(self, curves: Curves) -> Floats:
        """The guarantee at each time of `curves`, per unit of its first level."""
        ages = curves.basis.life.age + curves.times
        stepped = ages >= (np.inf if self.step_age is None else self.step_age)
        return np.exp(self.guarantee_growth * curves.times) * np.where(stepped, self.step_factor, 1.0)

    def _fair(self, grid: Grid, level: float, highest: float) -> Floored | None:
        """The payout that costs the premium, if the excess has any worth."""
        basis, whole = grid.basis, Floored(self, level, 1.0)
        excess = (1 + basis.loadings.tontine) * whole.excess_value(grid, basis.pricing_mortality)
        if excess == 0:
            return None
        return replace(whole, participation=basis.premium * (1 - level / highest) / excess)

    def _best_level(self, grid: Grid, highest: float) -> float:
        def worth(level: float) -> float:
            payout = self._fair(grid, level, highest)
            return Design(payout, grid).certainty_equivalent or 0.0

        return maximise(worth, highest * _TRIAL_FRACTIONS)


def check_growth(growth: float) -> None:
    checks.number("guarantee_growth", growth, at_least=-0.25, at_most=0.25, hint="Write 0.02 for 2%.")


@dataclass(frozen=True)
class Floored(PoolPayout):
    """The guarantee, and `participation` in the excess of a survivor's share over it."""

    terms: GuaranteedTontine
    level: float
    participation: float

    def schedule(self, curves: Curves) -> dict[str, Floats]:
        return {
            "guarantee": self.level * self.terms.profile(curves),
            "tontine_payout": self.terms.initial_payout * np.exp(curves.log_pricing_survival),
        }

    def log_income(self, schedule: Mapping[str, Floats], shares: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(schedule["guarantee"][:, None] + self.participation * _excess(schedule, shares))

    def excess_value(self, grid: Grid, mortality: Mortality | None) -> float:
        alive = grid.survivors(mortality, mortality)
        mean = np.sum(np.exp(alive.log_probabilities) * _excess(self.schedule(grid), alive.shares), axis=-1)
        return float(mean @ np.exp(grid.log_discounts + grid.log_survival(mortality)))

    def floor_value(self, grid: Grid, mortality: Mortality | None) -> float:
        return float(
            self.schedule(grid)["guarantee"] @ np.exp(grid.log_discounts + grid.log_survival(mortality))
        )

    def value(self, grid: Grid, mortality: Mortality | None) -> float:
        return self.floor_value(grid, mortality) + self.participation * self.excess_value(grid, mortality)


def _excess(schedule: Mapping[str, Floats], shares: Floats) -> Floats:
    return np.maximum(schedule["tontine_payout"][:, None] * shares - schedule["guarantee"][:, None], 0)
