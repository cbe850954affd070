"""Benders decomposition over the subtrees below one stage.

One row, the budget of its root, links a subtree to the top of the tree. So the top sees each subtree
as a concave function of one number, its wealth, and learns that function by cuts.
"""

from __future__ import annotations

import logging
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack, vstack

from lifetree.checks import Floats, Ints
from lifetree.errors import SolveError
from lifetree.machine import cores
from lifetree.solvers.highs import Highs, Solution
from lifetree.solvers.lp import LinearProgram, cut_rows
from lifetree.solvers.scaled import TOP_COST, Deadline, ScaledSolver, refine_rare_nodes
from lifetree.trees.tree import Tree

_log = logging.getLogger("lifetree.solve")
_SUBTREE_NODES = 1000
_BATCH_NODES = 3000
_CUT_TOLERANCE = 2e-9
_MOST_ROUNDS = 200
_KEPT_DUALS, _KEPT_NUMBERS = 16, 20_000_000


@dataclass(frozen=True)
class Bounded:
    """A feasible point, and a limit on the objective of any other."""

    x: Floats
    bound: float
    optimal: bool


class _Batch:
    """Some subtrees, solved as one program in which each root has probability 1."""

    def __init__(self, subtrees: slice, rows: Ints, columns: Ints, memory: int) -> None:
        self.subtrees, self.rows, self.columns = subtrees, rows, columns
        self.solver: ScaledSolver | None = None
        self.lp: LinearProgram | None = None
        self.duals: deque[Floats] = deque(maxlen=memory)
        self.solution = Solution(np.zeros(len(columns)), np.zeros(0), 0.0)


class SubtreeSolver:
    """Solves `lp`, and any program that differs from it only in its right-hand side."""

    def __init__(
        self, lp: LinearProgram, tree: Tree, row_node: Ints, column_node: Ints, chance: Floats
    ) -> None:
        self.lp = lp
        stage = _split_stage(tree)
        roots = np.flatnonzero((tree.stage == stage) & (tree.child_count > 0))
        marks = np.zeros(len(tree))
        marks[roots] = np.arange(1, len(roots) + 1)
        subtree = tree.accumulate(marks).astype(np.int64) - 1
        self._row_subtree, self._column_subtree = subtree[row_node], subtree[column_node]
        self._top_rows = np.flatnonzero(self._row_subtree < 0)
        self._top_columns = np.flatnonzero(self._column_subtree < 0)
        self._weights = tree.path_probability[roots]
        self._column_scale = 1 / np.where(self._weights > 0, self._weights, 1.0)[self._column_subtree]
        self._chance = chance

        self._on_top = lp.matrix[:, self._top_columns]
        self._is_link = (np.diff(self._on_top.indptr) > 0) & (self._row_subtree >= 0)
        links = np.flatnonzero(self._is_link)
        self._links = links[np.argsort(self._row_subtree[links])]
        if not np.array_equal(self._row_subtree[self._links], np.arange(len(roots))):
            raise SolveError("wealth is not the only link between the subtrees; use the method 'general'.")

        edges = np.append(
            np.arange(0, len(roots), max(1, _BATCH_NODES * len(roots) // len(tree))), len(roots)
        )
        rows, columns = _grouped(self._row_subtree, edges), _grouped(self._column_subtree, edges)
        memory = min(_KEPT_DUALS, _KEPT_NUMBERS // len(row_node))
        self._batches = [
            _Batch(slice(edges[i], edges[i + 1]), rows[i], columns[i], memory) for i in range(len(rows))
        ]
        self._position = np.empty(len(lp.cost), dtype=np.int64)
        for batch in self._batches:
            self._position[batch.columns] = np.arange(len(batch.columns))
        self._last_wealth: Floats | None = None

    def solve(self, lp: LinearProgram, deadline: Deadline, unit: float = 1.0) -> Bounded:
        """`unit` turns the gap into money for the progress lines."""
        pool = ThreadPoolExecutor(cores())
        try:
            return self._rounds(lp, deadline, pool, unit)
        finally:
            pool.shutdown(cancel_futures=True)

    def _rounds(
        self, lp: LinearProgram, deadline: Deadline, pool: ThreadPoolExecutor, unit: float
    ) -> Bounded:
        count, top = len(self._links), len(self._top_columns)
        master, right = Highs(self._master(lp)), lp.right
        value, slope, intercept = np.zeros((3, count))
        solved_at = np.full(count, np.nan)

        def evaluate(wealth: Floats) -> None:
            moved = ~(np.abs(wealth - solved_at) <= 1e-13 * (1 + wealth))

            def work(batch: _Batch) -> None:
                mine = batch.subtrees
                value[mine], slope[mine], intercept[mine] = self._solve_batch(
                    batch, lp, right, wealth[mine], deadline
                )
                solved_at[mine] = wealth[mine]

            list(pool.map(work, [batch for batch in self._batches if moved[batch.subtrees].any()]))

        def add_cuts(subtrees: Ints) -> None:
            cuts = cut_rows(top + subtrees, top + count + subtrees, slope[subtrees], top + 2 * count)
            master.add_rows(cuts, -np.inf, intercept[subtrees])

        # Duals stay feasible when only the right-hand side changes, so those of earlier solves still give cuts.
        for batch in self._batches:
            for duals in batch.duals:
                slope[batch.subtrees], intercept[batch.subtrees] = self._line(batch, duals, right)
                add_cuts(np.arange(count)[batch.subtrees])

        best, best_value, bound, last_wealth = None, -np.inf, np.inf, solved_at
        try:
            evaluate(np.ones(count) if self._last_wealth is None else self._last_wealth)
            add_cuts(np.arange(count))
            for round_number in range(1, _MOST_ROUNDS + 1):
                trunk_solution = master.solve(deadline.left)
                x = np.zeros(len(lp.cost))
                x[self._top_columns] = np.maximum(trunk_solution.x[:top], 0)
                bound = trunk_solution.objective / TOP_COST + lp.offset
                wealth = np.maximum(right[self._links] - self._on_top[self._links] @ x[self._top_columns], 0)
                # Where the last cuts moved nothing, they were within the master's own tolerance.
                is_stalled = round_number > 1 and np.array_equal(wealth, last_wealth)
                evaluate(last_wealth := wealth)
                for batch in self._batches:
                    x[batch.columns] = batch.solution.x
                if lp.value(x) > best_value:
                    best, best_value = x, lp.value(x)
                _log.info(
                    "Round %d over %s subtrees: gap %.3g",
                    round_number,
                    f"{count:,}",
                    unit * max(bound - best_value, 0),
                )
                too_hopeful = trunk_solution.x[top + count :] - value > _CUT_TOLERANCE * (1 + np.abs(value))
                if is_stalled or not too_hopeful.any():
                    self._last_wealth = wealth
                    for batch, refined in zip(
                        self._batches, pool.map(self._refine, self._batches), strict=True
                    ):
                        x[batch.columns] = refined
                    return Bounded(x, bound, True)
                add_cuts(np.flatnonzero(too_hopeful))
        except SolveError:
            if not deadline.passed:
                raise
            if best is None:
                raise SolveError(
                    "the time limit came before a first strategy. Allow more time or use a smaller tree."
                ) from None
            return Bounded(best, bound, False)
        raise SolveError(f"the cuts did not close the gap in {_MOST_ROUNDS} rounds; use the method 'dual'.")

    def _master(self, lp: LinearProgram) -> LinearProgram:
        """The top of the tree, with two more columns for each subtree: its wealth and its value."""
        count, top = len(self._links), self._top_columns
        rows = np.concatenate([self._top_rows, self._links])
        wealth = vstack([csr_array((len(self._top_rows), count)), diags_array(np.ones(count))])
        return LinearProgram(
            TOP_COST * np.concatenate([lp.cost[top], np.zeros(count), self._weights]),
            hstack([self._on_top[rows], wealth, csr_array((len(rows), count))], format="csr"),
            lp.row_lower[rows],
            lp.row_upper[rows],
            np.concatenate([lp.lower[top], np.zeros(count), np.full(count, -np.inf)]),
            np.concatenate([lp.upper[top], np.full(2 * count, np.inf)]),
        )

    def _solve_batch(
        self, batch: _Batch, lp: LinearProgram, right: Floats, wealth: Floats, deadline: Deadline
    ) -> tuple[Floats, Floats, Floats]:
        """Each subtree's value at its wealth, and the slope and intercept of a line that lies above it."""
        if deadline.passed:
            raise SolveError("the time limit has passed.")
        rows, columns, first = batch.rows, batch.columns, batch.subtrees.start
        row_subtree, link = self._row_subtree[rows] - first, self._is_link[rows]
        lower = np.where(link, wealth[row_subtree], lp.row_lower[rows])
        upper = np.where(link, wealth[row_subtree], lp.row_upper[rows])
        if batch.solver is None:
            entries = lp.matrix[rows].tocoo()
            own = self._column_subtree[entries.col] >= 0
            places = entries.row[own], self._position[entries.col[own]]
            matrix = csr_array((entries.data[own], places), shape=(len(rows), len(columns)))
            cost = lp.cost[columns] * self._column_scale[columns]
            batch.solver = ScaledSolver(
                LinearProgram(cost, matrix, lower, upper, lp.lower[columns], lp.upper[columns]), dual=True
            )
        part = batch.lp = replace(batch.solver.lp, row_lower=lower, row_upper=upper)
        solution = batch.solution = batch.solver.solve(part, deadline)
        batch.duals.append(solution.row_duals)
        value = np.bincount(self._column_subtree[columns] - first, part.cost * solution.x).astype(float)
        return value, *self._line(batch, solution.row_duals, right)

    def _line(self, batch: _Batch, duals: Floats, right: Floats) -> tuple[Floats, Floats]:
        """For each subtree, the slope and the intercept of the cut that `duals` give."""
        subtree, link = self._row_subtree[batch.rows] - batch.subtrees.start, self._is_link[batch.rows]
        slope = np.bincount(subtree, duals * link)
        intercept = np.bincount(subtree, duals * right[batch.rows] * ~link)
        return slope.astype(float), intercept.astype(float)

    def _refine(self, batch: _Batch) -> Floats:
        assert batch.lp is not None
        chance = self._chance[batch.columns] * self._column_scale[batch.columns]
        return refine_rare_nodes(batch.lp, chance, batch.solution, Deadline(None)).x


def _split_stage(tree: Tree) -> int:
    """The earliest stage whose subtrees are small enough to solve quickly."""
    for stage in range(1, tree.depth - 1):
        if len(tree) <= _SUBTREE_NODES * np.count_nonzero(tree.child_count[tree.stage_slice(stage)]):
            return stage
    return tree.depth - 1


def _grouped(subtree: Ints, edges: Ints) -> list[Ints]:
    """The indices whose subtree lies between each pair of consecutive `edges`."""
    order = np.argsort(subtree, kind="stable")
    return np.split(order, np.searchsorted(subtree[order], edges))[1:-1]
