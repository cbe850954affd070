"""What the figures of all funds share: wealth and positions at any date and state."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from lifetree import checks
from lifetree.analytic.continuous.claim_floor import ClaimFloorFund, Funds
from lifetree.analytic.continuous.floor import FloorFund
from lifetree.analytic.continuous.subsistence import SubsistenceFund
from lifetree.checks import Floats
from lifetree.errors import InputError, located
from lifetree.markets.heston import HedgingOption, Heston, OptionQuote
from lifetree.markets.kernels import BlackScholes, Factor, VasicekMarket

if TYPE_CHECKING:
    import pandas as pd


F = TypeVar("F", bound=FloorFund | ClaimFloorFund | SubsistenceFund, covariant=True)
Option = OptionQuote | HedgingOption | None


@dataclass(frozen=True, eq=False)
class Hedge(Generic[F]):
    """The strategy that delivers a fund's payoff."""

    fund: F
    option: HedgingOption | None = field(default=None, kw_only=True)

    def holdings(
        self, time: float, states: Floats, factor: Factor = None, option: Option = None
    ) -> dict[str, Floats]:
        fund, market = self.fund, self.fund.market
        wealth, leverage = fund.wealth(time, states, factor)
        columns = {"wealth": wealth}
        if isinstance(market, Heston):
            assert isinstance(fund, SubsistenceFund)
            on_stock, on_variance = market.exposures(*fund.demands(market, time, states, factor))
            columns |= {"stock_exposure": on_stock, "variance_exposure": on_variance}
            positions = _in_stock_and_option(market, on_stock, on_variance, factor, option or self.option)
        elif isinstance(fund, ClaimFloorFund):
            positions = dict(zip(market.positions(wealth, 0), leverage, strict=True))
        else:
            positions = market.positions(leverage, fund.term - time)
        return {**columns, **positions, "cash": 1 - np.sum(list(positions.values()), axis=0)}

    def first_holdings(self) -> dict[str, float]:
        return {name: float(values[0]) for name, values in self.holdings(0.0, np.zeros(1)).items()}


def in_stocks(holdings: Mapping[str, Any]) -> Any:
    """The exposure to stocks, as a fraction of wealth."""
    return holdings.get(
        "stock_exposure", sum(each for name, each in holdings.items() if name.startswith("stock"))
    )


def _in_stock_and_option(
    market: Heston, on_stock: Floats, on_variance: Floats, variance: Factor, option: Option
) -> dict[str, Floats]:
    if isinstance(option, OptionQuote):
        return market.positions(on_stock, on_variance, option)
    variances = np.broadcast_to(market.variance if variance is None else variance, len(on_stock))
    holdings = {"stock": np.empty(len(on_stock)), "option": np.empty(len(on_stock))}
    for distinct in np.unique(variances):
        with located("option"):
            quote = market.quote(option or HedgingOption(), distinct)
        for name, fractions in market.positions(on_stock, on_variance, quote).items():
            holdings[name] = np.where(variances == distinct, fractions, holdings[name])
    return holdings


@dataclass(frozen=True, repr=False, eq=False)
class FundFigures(Generic[F]):
    _hedge: Hedge[F]

    def hedge(
        self,
        time: float = 0.0,
        *,
        kernel: ArrayLike | None = None,
        stock_growth: ArrayLike | Mapping[str, ArrayLike] | None = None,
        rate: ArrayLike | None = None,
        variance: ArrayLike | None = None,
        option: Option = None,
    ) -> pd.DataFrame:
        """Wealth and its fractions in each asset after `time` years, with a row per state.

        A state is the pricing `kernel` (1 by default) or, under Black-Scholes, `stock_growth`: the stock's price
        over its first price, or with several funds a mapping with that of each. Vasicek adds the short `rate` and
        Heston the `variance`; both default to today's.
        Under Heston the table has exposures too. Its `option` is a quote, or a HedgingOption that is priced in each
        state; by default the model's.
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
        factor = None
        if stock_growth is not None and isinstance(market, BlackScholes):
            if kernel is not None:
                raise InputError("repeats `kernel`. Give one of them.", "stock_growth")
            funds = Funds(market) if market.fund else None
            given = stock_growth if isinstance(stock_growth, Mapping) else {"fund": stock_growth}
            if funds is None or set(given) != set(funds.names):
                raise InputError("needs the growth of each fund of the market, by its name.", "stock_growth")
            by_fund = [_states("stock_growth", given[name], above=0) for name in funds.names]
            if len({len(each) for each in by_fund} - {1}) > 1:
                raise InputError(
                    "has lists of different lengths; give each fund as many states.", "stock_growth"
                )
            log_growth = np.log(np.broadcast_arrays(*by_fund))
            kernel = np.exp(funds.log_kernel(time, log_growth))
            factor = log_growth if isinstance(self._hedge.fund, ClaimFloorFund) else None
        kernels = _states("kernel", 1.0 if kernel is None else kernel, above=0)
        if rate is not None or variance is not None:
            factor = _states("rate", rate) if rate is not None else _states("variance", variance, at_least=0)
            if len({len(kernels), len(factor)} - {1}) > 1:
                raise InputError(f"has {len(kernels)} states; give 1 or {len(factor)}.", "kernel")
            kernels, factor = np.broadcast_arrays(kernels, factor)
        return pd.DataFrame(
            {"kernel": kernels, **self._hedge.holdings(time, np.log(kernels), factor, option)}
        )


def _states(field: str, values: Any, **limits: float) -> Floats:
    states = np.atleast_1d(values)
    if states.ndim > 1 or not len(states) or states.dtype.kind not in "fiu":
        raise InputError(f"is {values!r}; give a number or a list of numbers.", field)
    for extreme in (states.min(), states.max()):
        checks.number(field, extreme, hint="", **limits)
    return states.astype(float)
