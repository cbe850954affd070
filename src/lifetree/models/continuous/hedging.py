"""What the figures of all funds share: wealth and positions at any date and state."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from lifetree import checks
from lifetree.analytic.continuous.floor import FloorFund
from lifetree.analytic.continuous.subsistence import SubsistenceFund
from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.markets.kernels import BlackScholes, Factor, Heston, OptionQuote, VasicekMarket

if TYPE_CHECKING:
    import pandas as pd


F = TypeVar("F", bound=FloorFund | SubsistenceFund, covariant=True)


@dataclass(frozen=True, eq=False)
class Hedge(Generic[F]):
    """The strategy that delivers a fund's payoff."""

    fund: F

    def holdings(
        self, time: float, states: Floats, factor: Factor = None, option: OptionQuote | None = None
    ) -> dict[str, Floats]:
        fund, market = self.fund, self.fund.market
        wealth, leverage = fund.wealth(time, states, factor)
        columns = {"wealth": wealth}
        if isinstance(market, Heston):
            assert isinstance(fund, SubsistenceFund)
            on_stock, on_variance = fund.exposures(market, time, states, factor)
            columns |= {"stock_exposure": on_stock, "variance_exposure": on_variance}
            if option is None:
                return columns
            positions = market.positions(on_stock, on_variance, option)
        else:
            positions = market.positions(leverage, fund.term - time)
        return {**columns, **positions, "cash": 1 - np.sum(list(positions.values()), axis=0)}

    def first_holdings(self) -> dict[str, float]:
        return {name: float(values[0]) for name, values in self.holdings(0.0, np.zeros(1)).items()}


@dataclass(frozen=True, repr=False, eq=False)
class FundFigures(Generic[F]):
    _hedge: Hedge[F]

    def hedge(
        self,
        time: float = 0.0,
        *,
        kernel: ArrayLike | None = None,
        stock_growth: ArrayLike | None = None,
        rate: ArrayLike | None = None,
        variance: ArrayLike | None = None,
        option: OptionQuote | None = None,
    ) -> pd.DataFrame:
        """Wealth and its fractions in each asset after `time` years, with a row per state.

        A state is the pricing `kernel` (1 by default) or, under Black-Scholes, the stock's price over its
        first price. Vasicek adds the short `rate` and Heston the `variance`; both default to today's.
        Under Heston the table has exposures, and also positions if an `option` is quoted.
        """
        import pandas as pd

        market = self._hedge.fund.market
        checks.number("time", time, at_least=0, at_most=self._hedge.fund.term)
        for name, given, kind in (
            ("stock_growth", stock_growth, BlackScholes),
            ("rate", rate, VasicekMarket),
            ("variance", variance, Heston),
            ("option", option, Heston),
        ):
            if given is not None and not isinstance(market, kind):
                raise InputError(f"belongs to a {kind.__name__} market; leave it out.", name)
        if stock_growth is not None and isinstance(market, BlackScholes):
            if kernel is not None:
                raise InputError("repeats `kernel`. Give one of them.", "stock_growth")
            kernel = market.kernel(time, _states("stock_growth", stock_growth, above=0))
        kernels, factor = _states("kernel", 1.0 if kernel is None else kernel, above=0), None
        if rate is not None or variance is not None:
            factor = _states("rate", rate) if rate is not None else _states("variance", variance, at_least=0)
            if len({len(kernels), len(factor)} - {1}) > 1:
                raise InputError(f"has {len(kernels)} states; give 1 or {len(factor)}.", "kernel")
            kernels, factor = np.broadcast_arrays(kernels, factor)
        return pd.DataFrame(
            {"kernel": kernels, **self._hedge.holdings(time, np.log(kernels), factor, option)}
        )


def hedge_of(figures: FundFigures[F]) -> Hedge[F]:
    return figures._hedge


def _states(field: str, values: Any, **limits: float) -> Floats:
    states = np.atleast_1d(values)
    if states.ndim > 1 or not len(states) or states.dtype.kind not in "fiu":
        raise InputError(f"is {values!r}; give a number or a list of numbers.", field)
    for extreme in (states.min(), states.max()):
        checks.number(field, extreme, hint="", **limits)
    return states.astype(float)
