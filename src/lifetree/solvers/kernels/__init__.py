"""Compiled loops for dynamic programs. Only the modules inside load Numba."""

from typing import Any

import numpy as np


def larger(one: Any, other: Any) -> Any:
    """For arithmetic that serves both arrays and compiled loops. There it is `max`, which is quicker than NumPy's."""
    return np.maximum(one, other)


def smaller(one: Any, other: Any) -> Any:
    return np.minimum(one, other)
