"""Event trees: what happens to people."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from lifetree import checks
from lifetree.errors import InputError
from lifetree.trees.tree import Tree


def life_event_tree(q: ArrayLike, times: ArrayLike | None = None, lapse: ArrayLike | None = None) -> Tree:
    """One life that dies in each step with the chance `q`, and else lapses at its end with the chance `lapse`.

    The values `alive` and `lapsed` are 1 or 0. A death or a lapse is a leaf. `times` has the year of each stage.
    """
    dying = checks.numbers("q", q, at_least=0, at_most=1)
    leaving = [0.0] * len(dying) if lapse is None else checks.numbers("lapse", lapse, at_least=0, below=1)
    if len(leaving) != len(dying):
        raise InputError(f"has {len(leaving)} entries; give one for each of {len(dying)} steps.", "lapse")
    nodes, in_force, steps = [(-1, 1.0, 1, 0)], 0, 0
    for dies, lapses in zip(dying, leaving, strict=True):
        first, steps = len(nodes), steps + 1
        events = ((1 - dies) * (1 - lapses), 1, 0), (dies, 0, 0), ((1 - dies) * lapses, 1, 1)
        nodes += [(in_force, *event) for event in events if event[0] > 0]
        in_force = first
        if dies == 1:
            break
    parent, probability, alive, lapsed = zip(*nodes, strict=True)
    kept_times = None if times is None else np.asarray(times)[: steps + 1]
    return Tree(parent, probability, {"alive": alive, "lapsed": lapsed}, times=kept_times)
