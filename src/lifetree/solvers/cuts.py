"""Cuts: lines that lie above a concave function of wealth."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from lifetree.checks import Floats, Ints

_SAME_SLOPE = 1e-9


def cut_rows(wealth: Ints, value: Ints, slope: Floats, width: int) -> Any:
    """A row `value - slope * wealth` for each cut, given those two columns. Its limit is the intercept."""
    entries = np.column_stack([-slope, np.ones(len(slope))]).ravel()
    columns = np.column_stack([wealth, value]).ravel()
    return csr_array((entries, columns, 2 * np.arange(len(slope) + 1)), shape=(len(slope), width))


def cut_pieces(levels: Floats, intercept: Floats, slope: Floats) -> tuple[Ints, Floats, Floats]:
    """The lowest cut, as straight pieces from wealth 0 on: the function, slope and length of each.

    `intercept` and `slope` have a row for each function, with its cuts at the rising `levels`.
    """
    function, cut = np.nonzero(np.abs(np.diff(slope, prepend=-1)) > _SAME_SLOPE)
    height, rise = intercept[function, cut], slope[function, cut]
    is_last = np.diff(function, append=-1) != 0
    crossing = np.diff(height, append=0) / np.where(is_last, 1, -np.diff(rise, append=0))
    end = np.clip(crossing, levels[cut], np.roll(levels[cut], -1))  # only rounding puts it elsewhere
    return function, rise, np.where(is_last, np.inf, end - np.where(cut == 0, 0, np.roll(end, 1)))
