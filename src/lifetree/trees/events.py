"""Event trees: what happens to people."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from lifetree import checks
from lifetree.trees.tree import Tree


def life_event_tree(q: ArrayLike, times: ArrayLike | None = None) -> Tree:
    """One life that dies in each step with the chance `q`. The value `alive` is 1 or 0; a death is a leaf."""
    parent, probability, alive, living, steps = [-1], [1.0], [1], 0, 0
    for chance in checks.numbers("q", q, at_least=0, at_most=1):
        first, steps = len(parent), steps + 1
        for state, weight in ((1, 1 - chance), (0, chance)):
            if weight > 0:
                parent.append(living)
                probability.append(weight)
                alive.append(state)
        living = first
        if chance == 1:
            break
    return Tree(
        parent, probability, {"alive": alive}, times=None if times is None else np.asarray(times)[: steps + 1]
    )
