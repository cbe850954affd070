"""A contract with premiums, death cover and a survival guarantee (Hochreiter, Pflug and Paulsen)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.contracts.life import Life
from lifetree.errors import InputError
from lifetree.markets.kernels import Factor, KernelMarket

_SAME_DATE = 1e-9


@dataclass(frozen=True)
class Endowment:
    """`first_premium` is due at once and `premium` at the start of each later period, while alive.

    `death_benefit` is paid at the end of the period of death, and at least `guarantee` on survival.
    """

    term: int
    first_premium: float
    premium: float = 0.0
    death_benefit: float = 0.0
    guarantee: float = 0.0
    periods_per_year: int = 1

    def __post_init__(self) -> None:
        checks.whole_number("term", self.term, at_least=1, at_most=130)
        checks.whole_number("periods_per_year", self.periods_per_year, at_least=1, at_most=365)
        for name in ("first_premium", "premium", "death_benefit", "guarantee"):
            checks.number(name, getattr(self, name), at_least=0)


class ExpectedFlows:
    """The flows per policy sold, with mortality diversified away."""

    def __init__(self, contract: Endowment, life: Life, market: KernelMarket) -> None:
        self._market = market
        self._dates = np.arange(contract.term * contract.periods_per_year + 1) / contract.periods_per_year
        alive = life.mortality.survival(life.age, self._dates)
        self.survival = float(alive[-1])
        if self.survival == 0:
            raise InputError("is so long that nobody survives it. Shorten it.", "contract.term")
        self._premiums = np.concatenate([[contract.first_premium], contract.premium * alive[1:-1], [0]])
        self._claims = contract.death_benefit * np.append(0, -np.diff(alive))
        prices = np.array([market.bond_price(date) for date in self._dates])
        self.premium_value, self.cover_value = float(self._premiums @ prices), float(self._claims @ prices)
        self.net_capital = self.premium_value - self.cover_value
        if self.net_capital <= 0:
            raise InputError(
                f"the death cover costs {self.cover_value:,.2f} and the premiums are worth "
                f"{self.premium_value:,.2f}, so nothing is left to invest. Raise the premiums or lower the "
                "death benefit.",
                "contract",
            )
        self.highest_guarantee = float(self.net_capital / (self.survival * prices[-1]))

    def value_after(self, time: float, factor: Factor) -> Floats | float:
        """The value at `time` of the later premiums less the later death benefits."""
        flows = zip(self._dates, self._premiums - self._claims, strict=True)
        return sum(
            flow * self._market.bond_price(date - time, factor)
            for date, flow in flows
            if date > time + _SAME_DATE
        )
