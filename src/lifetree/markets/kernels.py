"""Complete markets in continuous time, known by their pricing kernel.

The kernel starts at 1 and prices a payoff at E[kernel * payoff], so a low kernel is a good state.
`leverage` is minus the elasticity of wealth to the kernel. A market's `factor` is its short rate or its
variance at the date in question; None stands for today's.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lifetree import checks
from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.markets.funds import Lognormal, check_risky, checked_correlation
from lifetree.markets.rates import Vasicek

Factor = Floats | float | None


class KernelMarket(ABC):
    @abstractmethod
    def log_moment(self, power: ArrayLike, years: float, factor: Factor = None) -> Any:
        """The logarithm of the mean `power` of the kernel's growth over `years`. `factor` is as in `bond_price`."""

    @abstractmethod
    def describe(self) -> str:
        """In words, as reports show it."""

    def bond_price(self, years: float, factor: Factor = None) -> Any:
        """Of 1 that is due in `years`. `factor` is the short rate or the variance, by default today's."""
        return np.exp(self.log_moment(1.0, years, factor))


class LognormalMarket(KernelMarket):
    @abstractmethod
    def law(self, years: float, factor: Factor = None) -> tuple[Any, float]:
        """The mean and the deviation of the kernel's log growth over `years`.

        `factor` is the short rate, by default today's.
        """

    @abstractmethod
    def positions(self, leverage: Floats, years: float) -> dict[str, Floats]:
        """The fractions of wealth outside cash, with `years` left, at this `leverage` on the growth-optimal portfolio."""

    def log_moment(self, power: ArrayLike, years: float, factor: Factor = None) -> Any:
        mean, deviation = self.law(years, factor)
        return np.multiply(power, mean) + np.square(power) * deviation**2 / 2


@dataclass(frozen=True)
class BlackScholes(LognormalMarket):
    """Cash at a constant `force_of_interest` and, if given, a lognormal fund.

    `other_funds` need the matrix `fund_correlation` of the log returns, whose first row is `fund`'s.
    """

    force_of_interest: float
    fund: Lognormal | None = None
    _: KW_ONLY
    other_funds: Mapping[str, Lognormal] = field(default_factory=dict, hash=False)
    fund_correlation: Sequence[Sequence[float]] = ((1.0,),)

    def __post_init__(self) -> None:
        checks.yearly_rate("force_of_interest", self.force_of_interest)
        checks.of_type("other_funds", self.other_funds, Mapping)
        if self.fund is not None or self.other_funds:
            for name, fund in {
                "fund": self.fund,
                **{f"other_funds.{k}": v for k, v in self.other_funds.items()},
            }.items():
                if not isinstance(fund, Lognormal):
                    raise InputError(f"is {fund!r}; give a Lognormal fund.", name)
                check_risky(name, fund)
        matrix = checked_correlation(self.fund_correlation, len(self.other_funds) + 1)
        object.__setattr__(self, "fund_correlation", matrix)

    @cached_property
    def risk_price(self) -> float:
        """With several funds, the length of their prices of risk."""
        if self.fund and not self.other_funds:
            return (self.fund.drift - self.force_of_interest) / self.fund.volatility
        excess = [fund.drift - self.force_of_interest for fund in self._funds.values()]
        return math.sqrt(max(float(np.dot(excess, list(self._growth_optimal.values()))), 0))

    @property
    def growth_optimal_stock(self) -> float:
        """The fraction in all funds at a leverage of 1, as under log utility."""
        return sum(self._growth_optimal.values())

    @property
    def _funds(self) -> dict[str, Lognormal]:
        others = {f"stock_{name}": fund for name, fund in self.other_funds.items()}
        return {"stock": self.fund, **others} if self.fund else {}

    @cached_property
    def _growth_optimal(self) -> dict[str, float]:
        if not self.fund:
            return {}
        drifts, volatilities = np.transpose([(fund.drift, fund.volatility) for fund in self._funds.values()])
        shares = (
            np.linalg.solve(self.fund_correlation, (drifts - self.force_of_interest) / volatilities)
            / volatilities
        )
        return dict(zip(self._funds, shares.tolist(), strict=True))

    def law(self, years: float, factor: Factor = None) -> tuple[Any, float]:
        price = self.risk_price
        return -(self.force_of_interest + price**2 / 2) * years, abs(price) * math.sqrt(years)

    def positions(self, leverage: Floats, years: float) -> dict[str, Floats]:
        return {name: leverage * share for name, share in ({"stock": 0.0} | self._growth_optimal).items()}

    def kernel(self, time: float, stock_growth: ArrayLike) -> Floats:
        """The kernel at `time`, if the fund's price is `stock_growth` times its first price."""
        if self.fund is None or self.other_funds:
            raise InputError("needs a market with one fund.", "stock_growth")
        surprise = np.log(stock_growth) - (self.fund.drift - self.fund.volatility**2 / 2) * time
        return np.exp(self.law(time)[0] - self.growth_optimal_stock * surprise)

    def describe(self) -> str:
        fund = self.fund.describe() if self.fund else "none"
        others = "".join(f"; {name}: {each.describe()}" for name, each in self.other_funds.items())
        others += f"; price of risk {self.risk_price:.4g} in all" * bool(others)
        return f"Black-Scholes, force of interest {self.force_of_interest:.2%}; fund: {fund}{others}"


@dataclass(frozen=True)
class VasicekMarket(LognormalMarket):
    """Cash at a Vasicek short `rate` (a force of interest), a stock, and the bond that ends with the term.

    The stock has `stock_volatility` on its own shock and `stock_rate_volatility` on the rate's shock.
    `stock_risk_price` and `rate_risk_price` are the prices of these two risks.
    """

    rate: Vasicek
    rate_risk_price: float
    stock_risk_price: float
    stock_volatility: float
    stock_rate_volatility: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.rate, Vasicek):
            raise InputError(f"is {self.rate!r}; give a Vasicek rate.", "rate")
        hint = "For a constant rate use the Black-Scholes market."
        checks.number("rate.volatility", self.rate.volatility, above=0, hint=hint)
        checks.number("stock_volatility", self.stock_volatility, above=0)
        for name in ("rate_risk_price", "stock_risk_price", "stock_rate_volatility"):
            checks.number(name, getattr(self, name))

    def law(self, years: float, factor: Factor = None) -> tuple[Any, float]:
        rate, duration, decay = self.rate, self._duration(years), self.rate.speed * years
        if decay < 0.1:  # The closed forms cancel, so sum their series.
            terms = [(n, (-decay) ** n / math.factorial(n + 2)) for n in range(12)]
            first = years**2 * sum(term for _, term in terms)
            second = years**3 * sum(term * (2 ** (n + 2) - 2) / (n + 3) for n, term in terms)
        else:
            first = (years - duration) / rate.speed
            second = (first - duration**2 / 2) / rate.speed
        squared = self.rate_risk_price**2 + self.stock_risk_price**2
        now = rate.start if factor is None else factor
        variance = squared * years + rate.volatility * (
            2 * self.rate_risk_price * first + rate.volatility * second
        )
        return -(rate.mean + squared / 2) * years - (now - rate.mean) * duration, math.sqrt(variance)

    def positions(self, leverage: Floats, years: float) -> dict[str, Floats]:
        stock = leverage * self.stock_risk_price / self.stock_volatility
        if years == 0:  # The bond has become cash.
            return {"stock": stock, "bond": np.zeros_like(stock)}
        unwanted = self.stock_rate_volatility * stock - self.rate_risk_price * leverage
        bond = 1 - leverage + unwanted / (self.rate.volatility * self._duration(years))
        return {"stock": stock, "bond": bond}

    def describe(self) -> str:
        return (
            f"{self.rate.describe()}; stock volatility {self.stock_volatility:.2%} of its own and "
            f"{self.stock_rate_volatility:.2%} with the rate; prices of risk {self.stock_risk_price:g} "
            f"(stock) and {self.rate_risk_price:g} (rate)"
        )

    def _duration(self, years: float) -> float:
        return -math.expm1(-self.rate.speed * years) / self.rate.speed
