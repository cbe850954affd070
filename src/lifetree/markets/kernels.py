"""Complete markets in continuous time, known by their pricing kernel.

The kernel starts at 1 and prices a payoff at E[kernel * payoff], so a low kernel is a good state.
`leverage` is minus the elasticity of wealth to the kernel. A market's `factor` is its short rate or its
variance at the date in question; None stands for today's.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lifetree import checks
from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.markets.funds import Lognormal
from lifetree.markets.rates import Vasicek

Factor = Floats | float | None


class KernelMarket(ABC):
    @abstractmethod
    def log_moment(self, power: ArrayLike, years: float, factor: Factor = None) -> Any:
        """ln E[g**power], where g is the kernel's growth over `years`."""

    @abstractmethod
    def describe(self) -> str: ...

    def bond_price(self, years: float, factor: Factor = None) -> Any:
        return np.exp(self.log_moment(1.0, years, factor))


class LognormalMarket(KernelMarket):
    @abstractmethod
    def law(self, years: float, factor: Factor = None) -> tuple[Any, float]:
        """The mean and the deviation of the kernel's log growth over `years`."""

    @abstractmethod
    def positions(self, leverage: Floats, years: float) -> dict[str, Floats]:
        """The fractions of wealth outside cash, with `years` left."""

    def log_moment(self, power: ArrayLike, years: float, factor: Factor = None) -> Any:
        mean, deviation = self.law(years, factor)
        return np.multiply(power, mean) + np.square(power) * deviation**2 / 2


@dataclass(frozen=True)
class BlackScholes(LognormalMarket):
    """Cash at a constant force of interest and, if given, a lognormal fund."""

    force_of_interest: float
    fund: Lognormal | None = None

    def __post_init__(self) -> None:
        checks.yearly_rate("force_of_interest", self.force_of_interest)
        if not isinstance(self.fund, Lognormal | None):
            raise InputError(f"is {self.fund!r}; give a Lognormal fund.", "fund")

    @property
    def risk_price(self) -> float:
        return (self.fund.drift - self.force_of_interest) / self.fund.volatility if self.fund else 0.0

    @property
    def growth_optimal_stock(self) -> float:
        """The fraction in the fund at a leverage of 1, as under log utility."""
        return self.risk_price / self.fund.volatility if self.fund else 0.0

    def law(self, years: float, factor: Factor = None) -> tuple[Any, float]:
        price = self.risk_price
        return -(self.force_of_interest + price**2 / 2) * years, abs(price) * math.sqrt(years)

    def positions(self, leverage: Floats, years: float) -> dict[str, Floats]:
        return {"stock": leverage * self.growth_optimal_stock}

    def kernel(self, time: float, stock_growth: ArrayLike) -> Floats:
        """The kernel once the fund's price is `stock_growth` times its first price."""
        if self.fund is None:
            raise InputError("needs a market with a fund.", "stock_growth")
        surprise = np.log(stock_growth) - (self.fund.drift - self.fund.volatility**2 / 2) * time
        return np.exp(self.law(time)[0] - self.growth_optimal_stock * surprise)

    def describe(self) -> str:
        fund = self.fund.describe() if self.fund else "none"
        return f"Black-Scholes, force of interest {self.force_of_interest:.2%}; fund: {fund}"


@dataclass(frozen=True)
class VasicekMarket(LognormalMarket):
    """Cash at a Vasicek short rate (a force of interest), a stock, and the bond that ends with the term.

    The stock has `stock_volatility` on its own shock and `stock_rate_volatility` on the rate's shock.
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


@dataclass(frozen=True)
class OptionQuote:
    """An option's price and its derivatives by the stock's price (`delta`) and by the variance."""

    price: float
    stock_price: float
    delta: float
    variance_vega: float

    def __post_init__(self) -> None:
        checks.number("price", self.price, above=0)
        checks.number("stock_price", self.stock_price, above=0)
        checks.number("delta", self.delta)
        if checks.number("variance_vega", self.variance_vega) == 0:
            raise InputError("is 0; only an option that moves with the variance hedges it.", "variance_vega")


@dataclass(frozen=True)
class Heston(KernelMarket):
    """A stock whose variance reverts to a mean. Both prices of risk are per unit of volatility."""

    force_of_interest: float
    variance: float
    mean_variance: float
    speed: float
    variance_volatility: float
    correlation: float
    stock_risk_price: float
    variance_risk_price: float

    def __post_init__(self) -> None:
        checks.yearly_rate("force_of_interest", self.force_of_interest)
        for name in ("variance", "mean_variance", "speed", "variance_volatility"):
            checks.number(name, getattr(self, name), above=0)
        checks.number("correlation", self.correlation, above=-1, below=1)
        checks.number("stock_risk_price", self.stock_risk_price)
        checks.number("variance_risk_price", self.variance_risk_price)

    @property
    def variance_reaches_zero(self) -> bool:
        return 2 * self.speed * self.mean_variance < self.variance_volatility**2

    def explosion_time(self, power: float) -> float:
        """The horizon from which the kernel's moment of this power is infinite."""
        pull, source = self._riccati(power)
        square = pull**2 - self.variance_volatility**2 * source
        root = math.sqrt(abs(square))
        if square < 0:
            return 2 * math.atan2(root, -pull) / root
        if source <= 0 or pull >= 0:
            return math.inf
        return 2 * math.atanh(root / -pull) / root if root else 2 / -pull

    def log_moment(self, power: ArrayLike, years: float, factor: Factor = None) -> Any:
        """Powers may be complex. The value means nothing from the explosion time on."""
        level, slope = self._affine(power, years)
        value = level + slope * (self.variance if factor is None else factor)
        return value if np.iscomplexobj(power) else value.real

    def variance_slope(self, power: ArrayLike, years: float) -> Floats:
        """The derivative of `log_moment` by the variance."""
        return self._affine(power, years)[1].real

    def exposures(self, leverage: Floats, variance_slope: Floats) -> tuple[Floats, Floats]:
        """Wealth's loadings, per unit of volatility, on the stock's shock and on the variance's own."""
        hedging = self.variance_volatility * variance_slope
        return (
            self.stock_risk_price * leverage + self.correlation * hedging,
            self.variance_risk_price * leverage + self._own_part * hedging,
        )

    def positions(self, on_stock: Floats, on_variance: Floats, quote: OptionQuote) -> dict[str, Floats]:
        """The fractions of wealth in the stock and the option that have these exposures."""
        vega = self.variance_volatility * quote.variance_vega / quote.price
        option = on_variance / (self._own_part * vega)
        elasticity = quote.stock_price * quote.delta / quote.price
        return {"stock": on_stock - option * (elasticity + self.correlation * vega), "option": option}

    def describe(self) -> str:
        return (
            f"Heston, force of interest {self.force_of_interest:.2%}; variance {self.variance:g} reverting to "
            f"{self.mean_variance:g} at speed {self.speed:g}, with volatility {self.variance_volatility:g} and "
            f"correlation {self.correlation:g}; prices of risk {self.stock_risk_price:g} (stock) and "
            f"{self.variance_risk_price:g} (variance)"
        )

    @property
    def _own_part(self) -> float:
        return math.sqrt(1 - self.correlation**2)

    def _riccati(self, power: Any) -> tuple[Any, Any]:
        """The slope b solves b' = source / 2 - pull * b + (variance_volatility * b)**2 / 2."""
        priced = self.correlation * self.stock_risk_price + self._own_part * self.variance_risk_price
        squared = self.stock_risk_price**2 + self.variance_risk_price**2
        return self.speed + power * self.variance_volatility * priced, power * (power - 1) * squared

    def _affine(self, power: ArrayLike, years: float) -> tuple[Any, Any]:
        powers, noise = np.asarray(power, dtype=complex), self.variance_volatility**2
        pull, source = self._riccati(powers)
        root = np.sqrt(pull**2 - noise * source)
        with np.errstate(divide="ignore", invalid="ignore"):
            span = np.where(root == 0, years, -special.expm1(-root * years) / root)
            # pull - root, in the form that does not cancel
            gap = np.where(abs(pull + root) > abs(pull - root), noise * source / (pull + root), pull - root)
        excess = gap * span / 2
        level = self.speed * self.mean_variance / noise * (gap * years - 2 * special.log1p(excess))
        return level - powers * self.force_of_interest * years, source * span / (2 * (1 + excess))
