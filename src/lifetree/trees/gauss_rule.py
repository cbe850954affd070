"""A few points that have the moments of a discrete law."""

from __future__ import annotations

import numpy as np

from lifetree.checks import Floats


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
