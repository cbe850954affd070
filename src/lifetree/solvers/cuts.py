"""Cuts: lines that lie above a concave function of wealth."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from lifetree.checks import Floats, Ints


def cut_rows(wealth: Ints, value: Ints, slope: Floats, width: int) -> Any:
    """A row `value - slope * wealth` for each cut, given those two columns. Its limit is the intercept."""
    entries = np.column_stack([-slope, np.ones(len(slope))]).ravel()
    columns = np.column_stack([wealth, value]).ravel()
    return csr_array((entries, columns, 2 * np.arange(len(slope) + 1)), shape=(len(slope), width))
