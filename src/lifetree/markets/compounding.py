"""The quantiles of a product of independent yearly returns."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from lifetree.checks import Floats

_SCORES = np.linspace(-7.5, 7.5, 6001)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_CELLS = 4096  # for one year's range of log returns
_FAINTEST = 1e-12  # a smaller chance drowns in the rounding of the convolution


def compounded_returns(yearly: Callable[[Floats], Floats], scores: Floats, years: float) -> Floats:
    """`yearly` maps normal scores to a year's return. Between whole years, log returns are interpolated."""
    logs = np.log1p(yearly(_SCORES)).tobytes()
    whole, part = divmod(years, 1)
    log_growth = np.interp(scores, *_log_quantiles(logs, int(whole)))
    if part:
        log_growth += part * (np.interp(scores, *_log_quantiles(logs, int(whole) + 1)) - log_growth)
    return np.expm1(log_growth)


@lru_cache(maxsize=32)
def _log_quantiles(yearly_logs: bytes, years: int) -> tuple[Floats, Floats]:
    """Normal scores, and the log return over `years` at each."""
    from scipy.special import ndtri

    logs = np.frombuffer(yearly_logs)
    width = np.ptp(logs) / (_CELLS - 2)
    cell, within = np.divmod((logs - logs[0]) / width, 1)
    year = np.bincount(cell.astype(int), _WEIGHTS * (1 - within), _CELLS)
    year = year + np.bincount(cell.astype(int) + 1, _WEIGHTS * within, _CELLS)
    chances = np.maximum(np.fft.irfft(np.fft.rfft(year, years * _CELLS) ** years), 0)
    below = (np.cumsum(chances) - chances / 2) / chances.sum()
    seen = (below > _FAINTEST) & (below < 1 - _FAINTEST)
    return ndtri(below[seen]), years * logs[0] + width * np.flatnonzero(seen)
