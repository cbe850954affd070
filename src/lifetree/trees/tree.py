"""The tree type: immutable arrays, ordered by stage and by parent."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lifetree import checks
from lifetree.checks import Floats, Ints
from lifetree.errors import InputError, located
from lifetree.markets.rates import inflation_assumptions
from lifetree.output import PathLike, write_csv
from lifetree.trees.dates import SAME_TIME
from lifetree.trees.exchange import SUM_TOLERANCE, arrays_from_frame, frame_from_networkx, read_arrays

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

_INFLATION = "sure_inflation"  # a value of the nodes, so that cut, stored and digested trees keep it


def _frozen(values: ArrayLike, dtype: Any = None) -> NDArray[Any]:
    array = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array


class Tree:
    """A scenario tree with any branching.

    Node 0 is the root, with parent -1, and `parent` never decreases: nodes run stage by stage and siblings stand
    together. `probability` is conditional on the parent. `values` holds an array per quantity, and `times` the year
    of each stage. `from_frame` takes nodes in any order. `names` label the nodes. `source` names where it comes
    from, for reports.
    """

    def __init__(
        self,
        parent: ArrayLike,
        probability: ArrayLike,
        values: Mapping[str, ArrayLike] | None = None,
        *,
        times: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        source: str = "",
    ) -> None:
        self.parent: Ints = _frozen(parent, np.int64)
        self.probability: Floats = _frozen(probability, float)
        self._values = {key: _frozen(column) for key, column in (values or {}).items()}
        self._names = None if names is None else tuple(names)
        self.source = source
        self._check_links()
        starts = [0, 1]
        while starts[-1] < len(self):
            starts.append(int(np.searchsorted(self.parent, starts[-1])))
        self._starts = starts
        self.times: Floats = _frozen(np.arange(self.depth + 1) if times is None else times, float)
        self._check_numbers()

    def __len__(self) -> int:
        return len(self.parent)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self):,} nodes, per stage {self.nodes_per_stage}>"

    @property
    def values(self) -> Mapping[str, NDArray[Any]]:
        return MappingProxyType(self._values)

    @property
    def depth(self) -> int:
        """The number of steps from the root to the last stage."""
        return len(self._starts) - 2

    @property
    def nodes_per_stage(self) -> list[int]:
        return np.diff(self._starts).tolist()

    @property
    def names(self) -> Sequence[str]:
        return self._names or [str(node) for node in range(len(self))]

    def name(self, node: int) -> str:
        """The label of the `node` with this number."""
        return self._names[node] if self._names else str(node)

    def stage_slice(self, stage: int) -> slice:
        """The nodes of one `stage`."""
        return slice(self._starts[stage], self._starts[stage + 1])

    def parents_of(self, stage: int) -> Ints | slice:
        """The parent of each node of a `stage`; as a slice, which is far quicker, where each has one child."""
        return self._parents_by_stage[stage]

    @cached_property
    def _parents_by_stage(self) -> dict[int, Ints | slice]:
        by_stage: dict[int, Ints | slice] = {}
        for stage in range(1, self.depth + 1):
            before, parents = self.stage_slice(stage - 1), self.parent[self.stage_slice(stage)]
            by_stage[stage] = (
                before if np.array_equal(parents, np.arange(before.start, before.stop)) else parents
            )
        return by_stage

    @cached_property
    def stage(self) -> Ints:
        return _frozen(np.repeat(np.arange(self.depth + 1), self.nodes_per_stage))

    @cached_property
    def child_count(self) -> Ints:
        return _frozen(np.bincount(self.parent[1:], minlength=len(self)))

    @cached_property
    def first_child(self) -> Ints:
        return _frozen(np.cumsum(self.child_count) - self.child_count + 1)

    @cached_property
    def path_probability(self) -> Floats:
        """The chance of reaching each node."""
        return _frozen(self.accumulate(self.probability, np.multiply))

    def accumulate(self, values: ArrayLike, operation: np.ufunc = np.add) -> Floats:
        """Combine `values` by `operation` along the path from the root to each node."""
        total = np.array(values, dtype=float)
        for stage in range(1, self.depth + 1):
            nodes = self.stage_slice(stage)
            total[nodes] = operation(total[self.parents_of(stage)], total[nodes])
        return total

    def paths(self, values: ArrayLike, stage: int) -> NDArray[Any]:
        """`values` from the root to each node of `stage`: a row per node, a column per stage."""
        values, nodes = np.asarray(values), np.arange(len(self))[self.stage_slice(stage)]
        along = np.empty((len(nodes), stage + 1), dtype=values.dtype)
        for column in range(stage, -1, -1):
            along[:, column], nodes = values[nodes], self.parent[nodes]
        return along

    def sum_over_children(self, values: ArrayLike) -> Floats:
        """For each node, the sum of `values` over its children."""
        return np.bincount(self.parent[1:], np.asarray(values)[1:], minlength=len(self)).astype(float)

    def truncated(self, depth: int) -> Self:
        """The tree without its stages after `depth`."""
        if depth >= self.depth:
            return self
        early_nodes = slice(self._starts[depth + 1])
        return type(self)(
            self.parent[early_nodes],
            self.probability[early_nodes],
            {key: column[early_nodes] for key, column in self._values.items()},
            times=self.times[: depth + 1],
            names=self._names and self._names[early_nodes],
            source=self.source,
        )

    def to_frame(self) -> pd.DataFrame:
        """A row per node: node, parent, probability, the values and time."""
        import pandas as pd

        names = np.array(self.names, dtype=object)
        links = {"node": names, "parent": np.where(self.parent < 0, "", names[self.parent])}
        return pd.DataFrame(
            {**links, "probability": self.probability, **self._values, "time": self.times[self.stage]}
        )

    def to_csv(self, path: PathLike) -> None:
        """Write a row for each node to `path`."""
        write_csv(self.to_frame(), path)

    def to_networkx(self) -> nx.DiGraph:
        """A graph whose nodes carry `probability` (given the parent), `time` and the values."""
        import networkx as nx

        frame = self.to_frame()
        graph = nx.DiGraph()
        graph.add_nodes_from(
            zip(frame["node"], frame.drop(columns=["node", "parent"]).to_dict("records"), strict=True)
        )
        graph.add_edges_from(zip(frame["parent"][1:], frame["node"][1:], strict=True))
        return graph

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> Self:
        """The inverse of `to_frame`, for a `frame` with rows in any order."""
        return cls(**arrays_from_frame(frame))

    @classmethod
    def from_csv(cls, path: PathLike) -> Self:
        """The tree that `to_csv` wrote to `path`, or a file with the same columns."""
        with located(file=path):
            return cls(**read_arrays(path, market_only=issubclass(cls, MarketTree)))

    @classmethod
    def from_networkx(cls, graph: nx.DiGraph) -> Self:
        """The inverse of `to_networkx`, for a directed `graph`. `probability` may stand on the edges instead."""
        return cls.from_frame(frame_from_networkx(graph))

    def _check_links(self) -> None:
        parent = self.parent
        ordered = parent.ndim == 1 and len(parent) > 0 and parent[0] == -1 and np.all(np.diff(parent) >= 0)
        if not ordered or np.any(parent[1:] < 0) or np.any(parent >= np.arange(len(parent))):
            raise InputError(
                "must start with -1 for the root, never decrease, and name earlier nodes only. "
                "Use from_frame for nodes in any order.",
                "parent",
            )
        for key, column in {"probability": self.probability, **self._values, "names": self._names}.items():
            if column is not None and len(column) != len(parent):
                raise InputError(
                    f"has {len(column)} entries; give one for each of the {len(parent)} nodes.", key
                )

    def _check_numbers(self) -> None:
        times = self.times
        if (
            times.shape != (self.depth + 1,)
            or times[0] != 0
            or not np.all(np.diff(times) > 0)
            or np.isinf(times[-1])
        ):
            raise InputError(f"give {self.depth + 1} times, one a stage, that start at 0 and rise.", "time")
        self._require(
            "probability", self.probability, (self.probability >= 0) & (self.probability <= 1), "from 0 to 1"
        )
        self._require("probability", self.probability[:1], self.probability[:1] == 1, "of 1 for the root")
        sums = self.sum_over_children(self.probability)
        wrong = np.flatnonzero(self._has_children() & (np.abs(sums - 1) > SUM_TOLERANCE))
        if len(wrong):
            raise InputError(
                f"the probabilities of its children sum to {sums[wrong[0]]:.12g}. They are conditional on "
                "the parent: make them sum to 1.",
                f"node '{self.name(wrong[0])}'",
            )

    def _has_children(self) -> NDArray[np.bool_]:
        """Without keeping `child_count`, which a long fan of paths never needs."""
        found = np.zeros(len(self), bool)
        found[self.parent[1:]] = True
        return found

    def _require(self, key: str, column: NDArray[Any], valid: NDArray[np.bool_], wanted: str) -> None:
        if not valid.all():
            node = int(np.argmin(valid))
            raise InputError(f"{key} is {column[node]}; give a number {wanted}.", f"node '{self.name(node)}'")


class MarketTree(Tree):
    """A tree with a `fund` price and an annual effective `rate` at every node.

    The rate is earned from the node to its children. Further funds are the values named `fund_<name>`. Every path
    reaches the last stage. `parent`, `probability`, `values`, `times`, `names` and `source` are as in Tree.
    """

    @property
    def fund(self) -> Floats:
        return self._values["fund"]

    @property
    def rate(self) -> Floats:
        return self._values["rate"]

    @property
    def fund_names(self) -> list[str]:
        """The values that are fund prices, the benefits' reference fund first."""
        return ["fund", *(key for key in self._values if key.startswith("fund_"))]

    @property
    def inflation(self) -> float:
        """The sure yearly rate that `with_inflation` has set, or 0."""
        return float(self._values[_INFLATION][0]) if _INFLATION in self._values else 0.0

    def with_inflation(self, inflation: float) -> Self:
        """A copy with this sure yearly rate of `inflation`, as in a Market."""
        tree, column = copy.copy(self), np.full(len(self), checks.yearly_rate("inflation", inflation))
        tree._values = self._values | {_INFLATION: _frozen(column)}
        return tree

    def assumptions(self) -> list[tuple[str, str]]:
        """Its rows in the assumptions of a report."""
        return [
            ("Market", f"a tree ({self.source or 'source not stated'})"),
            *inflation_assumptions(self.inflation),
        ]

    @property
    def bond_growth(self) -> Floats:
        """What one unit in the bond at the parent is worth at each node; 1 at the root."""
        steps = enumerate(np.diff(self.times).tolist(), 1)
        return _frozen(
            np.concatenate(
                [[1.0], *((1 + self.rate[self.parents_of(stage)]) ** years for stage, years in steps)]
            )
        )

    def fund_growth(self, name: str = "fund") -> Floats:
        """What one unit in the fund of this `name` at the parent is worth at each node; 1 at the root."""
        price = self._values[name]
        stages = range(1, self.depth + 1)
        return np.concatenate(
            [[1.0], *(price[self.stage_slice(each)] / price[self.parents_of(each)] for each in stages)]
        )

    def until(self, years: float) -> Self:
        """The tree up to its stage at `years`."""
        if len(stage := np.flatnonzero(np.abs(self.times - years) <= SAME_TIME)):
            return self.truncated(int(stage[0]))
        if years > self.times[-1]:
            raise InputError(
                f"has {self.depth} steps over {self.times[-1]:g} years, but the term is {years:g} years. "
                "Shorten the term or give a deeper tree."
            )
        later = np.searchsorted(self.times, years)
        raise InputError(
            f"has stages at years {self.times[later - 1]:g} and {self.times[later]:g}, but none at the end of "
            f"the term, {years:g}. Change the term or the tree's times."
        )

    def _check_numbers(self) -> None:
        super()._check_numbers()
        for key in [*self.fund_names, "rate"]:
            if key not in self._values or self._values[key].dtype.kind not in "fiu":
                raise InputError("a market tree needs this number at every node; add it.", key)
            self._values[key] = _frozen(self._values[key], float)
        for key in self.fund_names:
            self._require(
                key, self._values[key], np.isfinite(self._values[key]) & (self._values[key] > 0), "above 0"
            )
        self._require("rate", self.rate, np.abs(self.rate) < 1, "between -1 and 1, such as 0.04 for 4%")
        early = np.flatnonzero(~self._has_children()[: self.stage_slice(self.depth).start])
        if len(early):
            raise InputError(
                f"has no children at stage {self.stage[early[0]]}, while other paths go on to stage "
                f"{self.depth}. Give it children, so that every path reaches the last stage.",
                f"node '{self.name(early[0])}'",
            )


def asset_names(tree: MarketTree) -> list[str]:
    return ["bond", *tree.fund_names]


def asset_growth(tree: MarketTree) -> Floats:
    """A row for each of `asset_names`: what one unit at the parent is worth at each node."""
    return np.array([tree.bond_growth, *map(tree.fund_growth, tree.fund_names)])
