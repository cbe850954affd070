"""A dated series of prices, returns or rates."""

from __future__ import annotations

import re
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from lifetree import checks
from lifetree.errors import InputError, note, warn

if TYPE_CHECKING:
    import pandas as pd

_SETTLE = "Set percent to true or false (--percent or --fraction)."
_LOW_RATE = 0.015  # more than a bill has earned in a month


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """`series` holds values as their source has them, indexed by rising dates. `notes` say how it was read.

    With `returns`, each value is earned over its own period. `percent` is the unit of returns and rates. Where
    either is None, the values tell. `source` names where it comes from, for reports.
    """

    series: pd.Series
    source: str = "a given series"
    notes: tuple[str, ...] = ()
    _: KW_ONLY
    returns: bool | None = None
    percent: bool | None = None

    def __post_init__(self) -> None:
        for name in ("returns", "percent"):
            if getattr(self, name) is not None:
                checks.true_or_false(name, getattr(self, name))
        dates = self.series.index
        if (
            self.series.empty
            or dates.dtype.kind != "M"
            or not (dates.is_monotonic_increasing and dates.is_unique)
        ):
            raise InputError("give a pandas Series with values at distinct, rising dates.", "series")
        if not np.isfinite(self.series.to_numpy(dtype=float)).all():
            raise InputError("has values that are not finite; drop them first.", "series")

    def describe(self) -> str:
        """In words, as reports show it."""
        dates = self.series.index
        return f"{self.source}, {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"

    def __repr__(self) -> str:
        return f"<History: {len(self.series):,} values of {self.describe()}>"

    def prices(self) -> pd.Series:
        """The series if each value can be a price, or what 1 grows to under its returns."""
        if self.returns is None and swing_about_zero(self.series):
            warn(f"{self.source} swings about 0, so it is taken as the return over each period.")
        elif not self.returns:
            return self._checked_prices()
        return self._compounded()

    def rates(self, percent: bool | None = None) -> tuple[pd.Series, str]:
        """The series as yearly rates in fractions, and the unit in which it was taken.

        `percent` overrides the history's own unit.
        """
        percent = self.percent if percent is None else percent
        if self.returns:
            returns, unit = self._fractions(percent)
            return (1 + returns) ** periods_per_year(returns) - 1, f"{unit} per period, compounded to a year"
        if percent is None and self.series.abs().max() < 1:
            raise InputError(
                f"the values of {self.source} stay below 1, so they may be fractions or low percentages. {_SETTLE}"
            )
        rates = self.series if percent is False else self.series / 100
        if (
            self.returns is None
            and periods_per_year(rates) > 2
            and rates.min() > -0.001
            and rates.max() < _LOW_RATE
        ):
            warn(
                f"{self.source} is taken as a yearly rate, though it never passes {rates.max():.2%}. If it is the rate "
                "for a month or another period, set `returns` (--returns); if not, set that to false (--levels)."
            )
        if lists_changes(rates):
            note(
                f"{self.source} has uneven dates, as a list of changes has. Each rate is taken to hold until the next."
            )
        unit = {None: "in percent, since they reach 1", True: "in percent", False: "as fractions"}[percent]
        return in_force(rates), unit

    def _checked_prices(self) -> pd.Series:
        if len(wrong := self.series[self.series <= 0]):
            raise InputError(
                f"{self.source} has the price {wrong.iloc[0]:g} on {wrong.index[0]:%Y-%m-%d}. A price must be "
                "above 0: correct that row, or choose dates that leave it out. For returns, set `returns` (--returns)."
            )
        moves = np.log(self.series).diff().dropna()
        if len(jumps := moves[moves.abs() > np.log(1.8 if periods_per_year(self.series) > 40 else 8)]):
            warn(
                f"{self.source} changes by a factor of {np.exp(jumps.iloc[0]):.3g} on {jumps.index[0]:%Y-%m-%d}. Check "
                "for a split, a slip in the unit, or values that are no prices."
            )
        elif len(moves) > 60 and moves.std() > 1e-9 and moves.autocorr() < -0.35:
            warn(
                f"{self.source} is taken as prices, but its moves undo each other as those of returns do. Check it."
            )
        return self.series

    def _compounded(self) -> pd.Series:
        import pandas as pd

        if (
            self.series.min() > 0
            and self.series.min() < 1 < self.series.max()
            and 0.95 < self.series.median() < 1.2
        ):
            raise InputError(f"{self.source} lies about 1, as growth factors do. Subtract 1, or give prices.")
        returns, unit = self._fractions(self.percent)
        is_log = bool(re.search(r"(?<![a-z])(log|ln)(?![a-z])", str(returns.name).lower()))
        if self.percent is None or is_log:
            warn(f"The {'log ' * is_log}returns in {self.source} are taken {unit}.")
        if re.search(r"excess|[-_ ]rf$", str(returns.name).lower()):
            warn(
                f"{self.source} seems to be a return over the risk-free rate. A fund's return includes that rate."
            )
        growth = np.exp(returns) if is_log else 1 + returns
        if len(wrong := returns[growth <= 0]):
            raise InputError(
                f"{self.source} loses more than all on {wrong.index[0]:%Y-%m-%d}. Correct it. {_SETTLE}"
            )
        periods = periods_per_year(returns)
        step = (
            pd.DateOffset(months=round(12 / periods))
            if periods < 13
            else pd.DateOffset(days=round(365 / periods))
        )
        return pd.concat([pd.Series(1.0, [returns.index[0] - step]), growth.cumprod()])

    def _fractions(self, percent: bool | None) -> tuple[pd.Series, str]:
        """Of returns. Their size over a year tells their unit, since no fund's is as much as 100%."""
        if percent is None:
            periods = periods_per_year(self.series)
            size = np.hypot(periods * self.series.mean(), np.sqrt(periods) * self.series.std(ddof=0))
            if 0.6 < size < 1.5:
                raise InputError(
                    f"the returns in {self.source} may be large fractions or small percentages. {_SETTLE}"
                )
            percent = bool(size > 1)
        return (self.series / 100, "in percent") if percent else (self.series, "as fractions")


def periods_per_year(series: pd.Series) -> float:
    if len(series) < 2:
        return 1
    gaps = series.index.to_series().diff().dt.total_seconds().dropna() / 86_400
    if (usual := gaps.median()) > 20:
        return float(12 / round(usual / 30.44))
    return float(365.25 / gaps[gaps <= max(usual, 10)].mean())  # trading days have weekends between them


def swing_about_zero(values: ArrayLike) -> bool:
    """As returns do. A rate that turns negative stays so for long."""
    signs = np.sign(np.asarray(values, float))
    return bool(len(signs) > 3 and np.mean(signs[1:] * signs[:-1] < 0) > 0.2)


def lists_changes(rates: pd.Series) -> bool:
    """Whether the months with a value keep no rhythm."""
    gaps = np.diff(np.unique(12 * rates.index.year + rates.index.month))
    return bool(len(gaps) > 2 and np.bincount(gaps).max() < 0.9 * len(gaps))


def in_force(rates: pd.Series) -> pd.Series:
    """A list of changes as the rate at the end of each month; any other series as it is."""
    return rates.resample("ME").last().ffill() if lists_changes(rates) else rates
