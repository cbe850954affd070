"""Pyomo formulations."""

import sys

import numpy  # noqa: F401  # while Pyomo still watches, since it must learn NumPy's types
from pyomo.common.dependencies import DeferredImportCallbackFinder


def _load_scipy_alone() -> None:
    """Pyomo watches for SciPy and then loads its statistics too, which would add a second to every start."""
    finders = sys.meta_path[:]
    sys.meta_path[:] = [each for each in finders if not isinstance(each, DeferredImportCallbackFinder)]
    try:
        import scipy  # noqa: F401
    finally:
        sys.meta_path[:] = finders


_load_scipy_alone()
