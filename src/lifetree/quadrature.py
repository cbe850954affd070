"""Gauss rules: on panels, and for a discrete law."""

from __future__ import annotations

from functools import cache

import numpy as np

from lifetree.checks import Floats

NODES_PER_PANEL = 8


@cache
def _rule(count: int) -> tuple[Floats, Floats]:
    from scipy.special import roots_legendre  # if SciPy loads before Pyomo, Pyomo loads all its statistics

    return roots_legendre(count)


def gauss_panels(starts: Floats, ends: Floats, *, count: int = NODES_PER_PANEL) -> tuple[Floats, Floats]:
    """The nodes and the weights, panel after panel."""
    nodes, weights = _rule(count)
    halves = (ends - starts)[:, None] / 2
    return (starts[:, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()


def gauss_rule(points: Floats, chances: Floats, count: int) -> tuple[Floats, Floats]:
    """At most `count` points and their chances, with the law's moments up to order 2 * count - 1."""
    mean = chances @ points
    centred, basis = points - mean, [np.sqrt(chances)]
    while len(basis) < count:  # Lanczos
        known, vector = np.array(basis), centred * basis[-1]
        for _ in range(2):
            vector = vector - (known @ vector) @ known
        if (length := np.linalg.norm(vector)) <= 1e-12 * np.abs(points).max():
            break
        basis.append(vector / length)
    known = np.array(basis)
    roots, vectors = np.linalg.eigh((known * centred) @ known.T)
    return mean + roots, vectors[0] ** 2
