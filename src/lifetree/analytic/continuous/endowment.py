"""A contract with premiums, death cover and a survival guarantee (Hochreiter, Pflug and Paulsen)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from lifetree import checks
from lifetree.analytic.continuous.claim_floor import FundClaim, Funds
from lifetree.checks import Floats
from lifetree.contracts.life import Life
from lifetree.errors import InputError, located
from lifetree.markets.kernels import BlackScholes, Factor, KernelMarket

_SAME_DATE, _MOST_PREMIUMS = 1e-9, 12 * 130


@dataclass(frozen=True)
class Endowment:
    """`first_premium` is due at once and `premium` at the start of each later period, while alive.

    `death_benefit` is paid at the end of the period of death, and at least `guarantee` on survival. `premium` may
    be a list with an amount for each later period. The contract runs `term` years of `periods_per_year` periods.

    `linked_guarantee` adds a claim on the funds to the guarantee. It is an amount that grows with the fund's price, a
    mapping with such an amount for each fund by its name, or any function. That gets a mapping from each fund's name to
    an array of its growth, and returns the amounts.
    """

    term: int
    first_premium: float
    premium: float | Sequence[float] = 0.0
    death_benefit: float = 0.0
    guarantee: float = 0.0
    periods_per_year: int = 1
    linked_guarantee: float | Mapping[str, float] | FundClaim = field(default=0.0, hash=False)

    def __post_init__(self) -> None:
        checks.whole_number("term", self.term, at_least=1, at_most=130)
        checks.whole_number("periods_per_year", self.periods_per_year, at_least=1, at_most=365)
        for name in ("first_premium", "death_benefit", "guarantee"):
            checks.number(name, getattr(self, name), at_least=0)
        if not callable(linked := self.linked_guarantee):
            for name, amount in (linked if isinstance(linked, Mapping) else {"": linked}).items():
                checks.number(f"linked_guarantee.{name}".rstrip("."), amount, at_least=0)
        premiums = checks.number_or_numbers("premium", self.premium, at_least=0)
        later = self.term * self.periods_per_year - 1
        if isinstance(premiums, tuple):
            object.__setattr__(self, "premium", premiums)
            if len(premiums) != later:
                raise InputError(
                    f"has {len(premiums)} amounts; give one for each of the {later:g} later periods.",
                    "premium",
                )


def linked_claim(contract: Endowment) -> FundClaim:
    if callable(linked := contract.linked_guarantee):
        return linked
    amounts = linked if isinstance(linked, Mapping) else {"fund": linked}
    return lambda growth: np.sum([amount * growth[name] for name, amount in amounts.items()], axis=0)


def _linked_price(contract: Endowment, market: KernelMarket) -> float:
    if not (linked := contract.linked_guarantee):
        return 0.0
    with located("contract.linked_guarantee"):
        if not (isinstance(market, BlackScholes) and market.fund):
            raise InputError("needs a Black-Scholes market with a fund.")
        if isinstance(linked, Mapping) or callable(linked):
            price = Funds(market).price(linked_claim(contract), contract.term)
            return sum(linked.values()) if isinstance(linked, Mapping) else price
    return linked


class ExpectedFlows:
    """The flows per policy sold, with mortality diversified away."""

    def __init__(self, contract: Endowment, life: Life, market: KernelMarket) -> None:
        self._market = market
        self._dates = np.arange(contract.term * contract.periods_per_year + 1) / contract.periods_per_year
        alive = life.mortality.survival(life.age, self._dates)
        self.survival = float(alive[-1])
        if self.survival == 0:
            raise InputError("is so long that nobody survives it. Shorten it.", "contract.term")
        self._premiums = np.concatenate([[contract.first_premium], alive[1:-1] * contract.premium, [0]])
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
        self.highest_guarantee = float(
            (self.net_capital / self.survival - _linked_price(contract, market)) / prices[-1]
        )

    def log_gains(self) -> tuple[float, float] | None:
        """What the later premiums add to expected log wealth, if borrowed against and if invested as they come.

        For log utility, without guarantee and cover. It needs a constant rate, and no more dates than months.
        """
        market, due = self._market, np.flatnonzero(self._premiums)
        if not isinstance(market, BlackScholes) or len(due) > _MOST_PREMIUMS:
            return None
        first, dates = self._premiums[due[0]], self._dates[due]
        borrowed = self.premium_value / (first * market.bond_price(dates[0]))
        return float(np.log(borrowed)), _mean_log_sum(self._premiums[due] / first, np.diff(dates), market)

    def value_after(self, time: float, factor: Factor) -> Floats | float:
        """The value at `time` of the later premiums less the later death benefits."""
        flows = zip(self._dates, self._premiums - self._claims, strict=True)
        return sum(
            flow * self._market.bond_price(date - time, factor)
            for date, flow in flows
            if date > time + _SAME_DATE
        )


def _mean_log_sum(amounts: Floats, gaps: Floats, market: BlackScholes) -> float:
    """E ln(sum of amount * kernel at its date), as a function of the log value of what is still to come."""
    from scipy.interpolate import CubicSpline

    logs = np.log(amounts.sum()) + np.linspace(-40, 40, 1601)
    scores, weights = np.polynomial.hermite_e.hermegauss(60)
    values = logs
    for amount, gap in zip(np.log(amounts[:-1]), gaps, strict=True):
        mean, deviation = market.law(gap)
        reached = np.logaddexp(amount, logs[:, None] + mean + deviation * scores)
        beyond = np.maximum(reached - logs[-1], 0)  # where the function has the slope 1
        values = (
            (CubicSpline(logs, values)(np.maximum(reached - beyond, logs[0])) + beyond)
            @ weights
            / weights.sum()
        )
    return float(CubicSpline(logs, values)(np.log(amounts[-1])))
