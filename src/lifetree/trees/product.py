"""A life's event tree, and the tensor product of two trees."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from lifetree import checks
from lifetree.checks import Floats, Ints
from lifetree.errors import InputError
from lifetree.machine import check_size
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


def tensor_product(first: Tree, second: Tree, chance: Callable[[Ints, Ints], Floats] | None = None) -> Tree:
    """Pair the nodes of equal stage in the trees `first` and `second`, and multiply their probabilities.

    The product carries the values of both trees, and `first_node` and `second_node`, which point back into them. A
    pair is a leaf when either of its nodes is.

    Where the second tree depends on the first, `chance(first_nodes, second_nodes)` replaces its probabilities: for
    each pair, that of the second node given its parent and the first node.
    """
    depth = min(first.depth, second.depth)
    if not np.allclose(first.times[: depth + 1], second.times[: depth + 1], rtol=0, atol=1e-9):
        raise InputError(
            "the two trees have their stages at different times; build them with the same times."
        )
    pointers = {"first_node", "second_node"}
    if shared := (first.values.keys() & second.values.keys()) - pointers:
        raise InputError(f"both trees have a value named '{min(shared)}'; rename it in one of them.")
    size = sum(a * b for a, b in zip(first.nodes_per_stage, second.nodes_per_stage, strict=False))
    check_size(size, "the product tree", "Use fewer branches or fewer stages in either tree.")

    root = np.zeros(1, dtype=np.int64)
    parents, lefts, rights, start = [root - 1], [root], [root], 0
    for _ in range(depth):
        left, right = lefts[-1], rights[-1]
        pair, rank = _enumerate(first.child_count[left] * second.child_count[right])
        left_rank, right_rank = np.divmod(rank, second.child_count[right][pair])
        parents.append(start + pair)
        lefts.append(first.first_child[left][pair] + left_rank)
        rights.append(second.first_child[right][pair] + right_rank)
        start += len(left)
    left, right = np.concatenate(lefts), np.concatenate(rights)
    values = {key: column[left] for key, column in first.values.items()}
    values |= {key: column[right] for key, column in second.values.items()}
    return Tree(
        np.concatenate(parents),
        first.probability[left] * (second.probability[right] if chance is None else chance(left, right)),
        values | {"first_node": left, "second_node": right},
        times=first.times[: depth + 1],
    )


def _enumerate(counts: Ints) -> tuple[Ints, Ints]:
    """For groups of the given sizes: each member's group, and its rank within the group."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]
