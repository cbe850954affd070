"""A stock with stochastic variance, and the options that complete its market."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lifetree import checks
from lifetree.checks import Floats
from lifetree.errors import InputError, SolveError
from lifetree.markets.kernels import Factor, KernelMarket
from lifetree.quadrature import gauss_panels

_NEGLIGIBLE, _MOST_PANELS = 30.0, 200_000
_CALLS_AND_PUTS = {"call": (1, 0), "put": (0, 1), "straddle": (1, 1)}


@dataclass(frozen=True)
class HedgingOption:
    """A European option of the `kind` "call", "put" or "straddle", with `maturity` years left.

    `strike` is over the stock's price.
    """

    kind: str = "straddle"
    strike: float = 1.0
    maturity: float = 0.25

    def __post_init__(self) -> None:
        checks.one_of("kind", self.kind, _CALLS_AND_PUTS)
        checks.number("strike", self.strike, above=0, below=10, hint="Write 1 for an option at the money.")
        checks.number("maturity", self.maturity, above=0, at_most=100)


@dataclass(frozen=True)
class OptionQuote:
    """An option's `price` at `stock_price`, and its derivatives by that (`delta`) and by the variance (`variance_vega`)."""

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
    """Cash at `force_of_interest`, and a stock whose `variance` reverts to `mean_variance` at `speed`.

    The variance's shock has the size `variance_volatility`, and this `correlation` with the stock's.
    `stock_risk_price` and `variance_risk_price` are per unit of volatility.
    """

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
        """The horizon from which the kernel's moment of this `power` is infinite."""
        pull, source = self._riccati(power)
        square = pull**2 - self.variance_volatility**2 * source
        root = math.sqrt(abs(square))
        if square < 0:
            return 2 * math.atan2(root, -pull) / root
        if source <= 0 or pull >= 0:
            return math.inf
        return 2 * math.atanh(root / -pull) / root if root else 2 / -pull

    def log_moment(self, power: ArrayLike, years: float, factor: Factor = None) -> Any:
        """As in any market, for `power`, `years` and the variance `factor`.

        Powers may be complex. The value means nothing from the explosion time on.
        """
        powers = np.asarray(power, dtype=complex)
        level, slope = self._affine(*self._riccati(powers), years)
        value = (
            level
            - powers * self.force_of_interest * years
            + slope * (self.variance if factor is None else factor)
        )
        return value if np.iscomplexobj(power) else value.real

    def variance_slope(self, power: ArrayLike, years: float) -> Floats:
        """The derivative of `log_moment` by the variance, for this `power` and these `years`."""
        return self._affine(*self._riccati(np.asarray(power, dtype=complex)), years)[1].real

    def exposures(self, leverage: Floats, variance_slope: Floats) -> tuple[Floats, Floats]:
        """Wealth's loadings, per unit of volatility, on the stock's shock and on the variance's own.

        Wealth has this `leverage` on the kernel, and its logarithm this `variance_slope`.
        """
        hedging = self.variance_volatility * variance_slope
        return (
            self.stock_risk_price * leverage + self.correlation * hedging,
            self.variance_risk_price * leverage + self._own_part * hedging,
        )

    def quote(
        self, option: HedgingOption, variance: float | None = None, stock_price: float = 1.0
    ) -> OptionQuote:
        """The price and sensitivities of `option` at `stock_price` and `variance`, by default today's.

        They come from Fourier inversion (Lewis, 2001).
        """
        variance = self.variance if variance is None else checks.number("variance", variance, at_least=0)
        strike = option.strike * math.exp(-self.force_of_interest * option.maturity)
        frequencies, weights = self._frequencies(option.maturity, variance, math.log(strike))
        powers = 0.5 + 1j * frequencies
        level, slope = self._priced_moments(powers, option.maturity)
        terms = np.exp(level + slope * variance + (1 - powers) * math.log(strike)) / (frequencies**2 + 0.25)
        # The price of the lesser of stock and strike, and its derivatives by the stock and the variance.
        lesser, by_stock, by_variance = (
            float(weights @ (terms * each).real) / math.pi for each in (1, powers, slope)
        )
        calls, puts = _CALLS_AND_PUTS[option.kind]
        if (price := calls * (1 - lesser) + puts * (strike - lesser)) < 1e-9:
            raise InputError(
                "is so far from the money that the option is worth nothing; move it nearer to 1.", "strike"
            )
        both = calls + puts
        return OptionQuote(
            stock_price * price, stock_price, calls - both * by_stock, -stock_price * both * by_variance
        )

    def positions(self, on_stock: Floats, on_variance: Floats, quote: OptionQuote) -> dict[str, Floats]:
        """The fractions of wealth in the stock and the option of `quote` that have the exposures `on_stock` and
        `on_variance`.
        """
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

    def _priced_moments(self, powers: Any, years: float) -> tuple[Any, Any]:
        """The level and slope of ln E[(the discounted stock's growth)**power], under the pricing measure."""
        pull = self._riccati(1.0)[0] - powers * self.correlation * self.variance_volatility
        return self._affine(pull, powers * (powers - 1), years)

    def _frequencies(self, years: float, variance: float, log_strike: float) -> tuple[Floats, Floats]:
        """A Gauss rule out to where the transform is negligible, fine enough for its poles and its waves."""
        trials = np.geomspace(1, 1e8, 81)
        level, slope = self._priced_moments(0.5 + 1j * trials, years)
        last = min(int(((level + slope * variance).real > -_NEGLIGIBLE).sum()), len(trials) - 1)
        panels = 100 + int((trials[last] * abs(log_strike) + abs((level + slope * variance)[last].imag)) / 2)
        if last == len(trials) - 1 or panels > _MOST_PANELS:
            raise SolveError("The option cannot be priced accurately. Give it a longer maturity.")
        edges = np.union1d(np.linspace(0, trials[last], panels), np.geomspace(0.05, trials[last], 60))
        return gauss_panels(edges[:-1], edges[1:])

    def _affine(self, pull: Any, source: Any, years: float) -> tuple[Any, Any]:
        """The slope that solves the equation of `_riccati`, and the level that it adds up to."""
        noise = self.variance_volatility**2
        root = np.sqrt(pull**2 - noise * source)
        with np.errstate(divide="ignore", invalid="ignore"):
            span = np.where(root == 0, years, -special.expm1(-root * years) / root)
            # pull - root, in the form that does not cancel
            gap = np.where(abs(pull + root) > abs(pull - root), noise * source / (pull + root), pull - root)
        excess = gap * span / 2
        level = self.speed * self.mean_variance / noise * (gap * years - 2 * special.log1p(excess))
        return level, source * span / (2 * (1 + excess))
