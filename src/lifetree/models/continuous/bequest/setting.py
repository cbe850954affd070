"""The model's inputs, checked."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from lifetree import checks
from lifetree.analytic.continuous.bequest import Retiree
from lifetree.contracts.life import Life
from lifetree.contracts.preferences import Preferences
from lifetree.errors import InputError
from lifetree.markets.kernels import BlackScholes
from lifetree.models.base import Model


@dataclass(frozen=True)
class Setting(Model):
    life: Life
    preferences: Preferences
    bequest_weight: float
    market: BlackScholes
    tontine_share: float | None = None
    consumption_rate: float | None = None
    wealth: float = 1.0
    last_age: float | None = None

    def __post_init__(self) -> None:
        checks.number("bequest_weight", self.bequest_weight, at_least=0)
        checks.number("wealth", self.wealth, above=0)
        if self.last_age is not None:
            checks.number("last_age", self.last_age, at_least=self.life.age + 0.01)
        if not isinstance(self.market, BlackScholes):
            raise InputError("must be a Black-Scholes market for this model.", "market")
        if self.consumption_rate is not None:
            checks.number("consumption_rate", self.consumption_rate, above=0)
        if self.tontine_share is not None:
            checks.number("tontine_share", self.tontine_share, at_least=0, at_most=1)
        if self.tontine_share == 1 and self.bequest_weight > 0 and self.preferences.risk_aversion >= 1:
            raise InputError(
                "is 1, which leaves the heirs nothing: at a risk aversion of 1 or more, utility is minus "
                "infinity. Lower it, or set the bequest weight to 0.",
                "tontine_share",
            )

    @cached_property
    def _retiree(self) -> Retiree:
        return Retiree(self.life, self.preferences, self.bequest_weight, self.market, self.last_age)


def retiree_of(setting: Setting) -> Retiree:
    return setting._retiree
