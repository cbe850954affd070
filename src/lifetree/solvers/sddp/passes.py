"""The passes of SDDP: forward to measure the gap and find trial points, and backward to add cuts there.

With Q the stage problem's value, the continuation value of node i at the outgoing state s is

    V(i, s) = sum over branches b and events e of chance[i, b] chance[b, e] discount[b] Q(b, e, s)

and each cut is a tangent of that. The bound exceeds the strategy's value by exactly the expected discounted sum, along
the strategy's paths, of the Bellman residual: what a node's cuts promise less V. Those terms are small and never
negative, so a few paths measure the gap far better than they would measure the objective. They also show where
cuts gain the most, and those are the trial points.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lifetree.checks import Floats, Ints
from lifetree.errors import SolveError
from lifetree.solvers.highs import InfeasibleError
from lifetree.solvers.sddp.stage_problem import Decided
from lifetree.solvers.sddp.strategy import CutStrategy
from lifetree.solvers.steps.chain import Branches, Chain, Outcomes, drawn
from lifetree.solvers.steps.forms import IN_FORCE, Form

# A step that is unbounded by its cuts so far is tried within a box. That grows by this factor, up to this size.
_BOX_GROWTH, _LARGEST_BOX, _MOST_TRIES = 10.0, 1e7, 300
_PATHS_FROM_A_FAR_POINT, _MOST_PATHS_FROM_A_FAR_POINT = 8, 2_000
# A tangent at a small state may promise far too much at a large one, which paths seldom show.
_MULTIPLES = np.array([[1.0], [8.0], [64.0]])


class Points(NamedTuple):
    """Nodes of one stage, each with a row of outgoing `states`."""

    nodes: Ints
    states: Floats

    def at(self, places: Ints) -> Points:
        return Points(self.nodes[places], self.states[places])


class Gap(NamedTuple):
    """`by_path` has each path's estimate, or the one exact gap. `size` is the expected sum of absolute rewards.

    `worst` has the trial points of each stage at which cuts would gain the most.
    """

    by_path: Floats
    size: float
    is_feasible: bool
    worst: list[Points]


class _Children(NamedTuple):
    """All that can follow some points. `worth[event, point, branch]` has the slopes, and last the value."""

    worth: Floats
    size: Floats  # the same for the absolute reward
    walls: list[tuple[Ints, Floats]]  # some points, and a wall against each
    # Those that go on
    point: Ints
    branch: Ints
    weight: Floats  # the event's chance times the discount
    points: Points
    promised: Floats

    @property
    def is_feasible(self) -> NDArray[np.bool_]:
        """By point."""
        blocked = [point for points, _ in self.walls for point in points.tolist()]
        return ~np.isin(np.arange(len(self.size)), blocked)


class Passes:
    def __init__(self, strategy: CutStrategy, chain: Chain) -> None:
        self.strategy, self.chain, self._forms = strategy, chain, strategy.program.forms
        self._random = np.random.default_rng([0, 6])  # no trial has such a seed
        self._start = Points(np.zeros(1, np.int64), (strategy.program.starts / strategy.state_units)[None, :])
        self._kin = [_alike_nodes(branches) for branches in chain.branches]

    def everywhere(self) -> None:
        """Gives every node cuts, at one path's state and at multiples of it. So the user need give no bound."""
        trial_points, multiples = [], _MULTIPLES[: 1 if self.chain.can_be_listed else None]
        for points, outcomes, places in zip(
            self._forward(1), self.chain.outcomes, self.chain.reachable(), strict=False
        ):
            nodes = np.unique(outcomes.node[places[outcomes.chances[IN_FORCE][places] > 0]])
            states = multiples * (points if len(points.nodes) else self._start).states
            trial_points.append(Points(np.repeat(nodes, len(states)), np.tile(states, (len(nodes), 1))))
        self.backward(trial_points)

    def bound(self) -> float:
        decided = self._bounded(self._forms[0][IN_FORCE], self.chain.outcomes[0], self._start.states)
        if decided.miss[0]:
            raise self._infeasible_error()
        return float(decided.value[0])

    def _forward(self, count: int, first_stage: int = 0, start: Points | None = None) -> list[Points]:
        """The trial points of each stage that goes on, from `start` at the stage before the first."""
        points, visited = (start or self._start).at(np.zeros(count if first_stage else 1, np.int64)), []
        for stage in range(first_stage, len(self._forms) - 1):
            outcomes = self.chain.outcomes[stage].at(
                self.chain.branches[stage].outcome[points.nodes, self._drawn(stage, points)]
            )
            going = np.flatnonzero(outcomes.chances[IN_FORCE])
            points = self._decided(stage, outcomes.at(going), points.states[going])
            visited.append(points)
            points = points if stage else points.at(np.zeros(count, np.int64))
        return visited

    def backward(self, visited: Sequence[Points], first_stage: int = 0) -> bool:
        """Whether any cut was added."""
        is_changed = False
        for stage, points in reversed(list(enumerate(visited, first_stage))):
            is_changed |= bool(len(points.nodes)) and self._cut(stage, points)
        return is_changed

    def _decided(self, stage: int, outcomes: Outcomes, before: Floats) -> Points:
        form = self._forms[stage][IN_FORCE]
        if not len(before):
            return Points(outcomes.node, before)
        decided = self.strategy.solve(form, outcomes, before)
        if decided.is_unsolved.any():
            decided = self.strategy.solve(form, outcomes, before, _first_box(before))
        return Points(outcomes.node, decided.x[:, form.after])

    def gap(self, paths: int | None, most_points: int, *, breaks_ties: bool = True) -> Gap:
        """On so many `paths`, or on all scenarios. Unless it `breaks_ties`, it reuses the bases of the last pass."""
        points, weight, promised, size = self._start, np.ones(1), np.zeros(1), 0.0
        residuals, urgency, visited, parents = [], [], [], []
        for stage, branches in enumerate(self.chain.branches[: len(self._forms)]):
            children = self._children(stage, points, is_for_cuts=not breaks_ties)
            chance = branches.chance[points.nodes]
            size += weight @ (chance * children.size).sum(axis=1)
            if stage:
                expected = (chance * children.worth[..., -1].sum(axis=0)).sum(axis=1)
                residuals.append(weight * (promised - expected))
                urgency.append(np.where(children.is_feasible, residuals[-1], np.inf))
                visited.append(points)
                self.strategy.note_reach(stage - 1, points.states)
            going, share = self._followed(stage, points, children, paths)
            parents.append(children.point[going])
            weight = weight[parents[-1]] * share * children.weight[going]
            points, promised = children.points.at(going), children.promised[going]
        by_path = paths * np.sum(residuals, axis=0) if paths else np.array([sum(map(np.sum, residuals))])
        # A cut helps today's decision only through cuts at all the points before it.
        worst, onward = [], np.zeros(0)
        for points, own, parent in zip(visited[::-1], urgency[::-1], parents[:0:-1], strict=True):
            onward = own + np.bincount(parent, onward, len(own))
            count = min(most_points, np.count_nonzero(onward > 0))
            worst.append(points.at(np.argsort(-onward, kind="stable")[:count]))
        return Gap(by_path, size, bool(np.isfinite(np.concatenate(urgency)).all()), worst[::-1])

    def _followed(
        self, stage: int, points: Points, children: _Children, paths: int | None
    ) -> tuple[Ints, Floats]:
        """Which children a forward pass follows, and the share of its parent's weight that each gets."""
        if not (paths and len(children.point)):
            chance = self.chain.branches[stage].chance[points.nodes[children.point], children.branch]
            return np.arange(len(chance)), chance
        if not stage:
            return np.zeros(paths, np.int64), np.full(paths, 1 / paths)
        return np.flatnonzero(children.branch == self._drawn(stage, points)[children.point]), np.ones(paths)

    def _drawn(self, stage: int, points: Points) -> Ints:
        """A branch for each point, by stratified sampling."""
        count = len(points.nodes)
        uniform = (self._random.permutation(count) + self._random.random(count)) / max(count, 1)
        return drawn(self.chain.branches[stage].chance[points.nodes], uniform)

    def _cut(self, stage: int, points: Points) -> bool:
        """Nodes with the same branches share their trial points."""
        if len(points.nodes) > 1:
            distinct = {row.tobytes(): place for place, row in enumerate(np.column_stack(points).round(9))}
            points = points.at(np.array(list(distinct.values())))
        children, (group, members) = self._children(stage + 1, points, is_for_cuts=True), self._kin[stage + 1]
        form, chance, is_changed = self._forms[stage][IN_FORCE], self.chain.branches[stage + 1].chance, False
        is_feasible, groups = children.is_feasible, group[points.nodes]
        for kind in np.unique(groups).tolist():
            walls = [each[groups[blocked] == kind] for blocked, each in children.walls]
            for node in members[kind].tolist():
                cuts = known = self.strategy.cuts_at(form, node)
                if any(map(len, walls)):
                    cuts = cuts.with_walls(np.vstack(walls))
                # The tangent of an infeasible step is valid too, but of use only as the first.
                used = np.flatnonzero((groups == kind) & (is_feasible | (not cuts.has_planes)))
                cuts = cuts.with_tangents(points.states[used], chance[node] @ children.worth[:, used])
                self.strategy.cuts[stage][node] = cuts
                is_changed |= cuts is not known
        return is_changed

    def _children(self, stage: int, points: Points, *, is_for_cuts: bool) -> _Children:
        branches = self.chain.branches[stage]
        outcome, chance = branches.outcome[points.nodes], branches.chance[points.nodes]
        point, branch = np.nonzero(chance)
        every, forms = self.chain.outcomes[stage].at(outcome[point, branch]), self._forms[stage]
        worth = np.zeros((len(forms), *chance.shape, points.states.shape[1] + 1))
        size = np.zeros(chance.shape)
        none = point[:0]
        children = _Children(worth, size, [], none, none, np.zeros(0), points.at(none), np.zeros(0))
        for part, (event, form) in zip(worth, forms.items(), strict=True):
            if not len(some := np.flatnonzero(every.chances[event])):
                continue
            outcomes, before, where = every.at(some), points.states[point[some]], (point[some], branch[some])
            decided = self._bounded(form, outcomes, before, is_for_cuts=is_for_cuts or form.is_end)
            weight = outcomes.chances[event] * outcomes.discount
            part[where] = weight[:, None] * np.column_stack([decided.slope, decided.value])
            size[where] += weight * np.abs(decided.reward)
            if len(broken := np.flatnonzero(decided.miss)):
                children.walls.append((where[0][broken], decided.wall[broken]))
            if not form.is_end:
                onward = Points(outcomes.node, decided.x[:, form.after])
                children = _Children(
                    worth, size, children.walls, *where, weight, onward, decided.value - decided.reward
                )
        return children

    def _bounded(
        self, form: Form, outcomes: Outcomes, before: Floats, *, is_for_cuts: bool = True
    ) -> Decided:
        """Few cuts may promise gains without end. Cuts are then added far out, until that stops or proves true."""
        box, paths = _first_box(before), _PATHS_FROM_A_FAR_POINT
        for _ in range(_MOST_TRIES):
            decided = self.strategy.solve(form, outcomes, before, is_for_cuts=is_for_cuts)
            if not len(unsolved := np.flatnonzero(decided.is_unsolved)):
                return decided
            if form.is_end or box > _LARGEST_BOX * _first_box(before):
                break
            places = unsolved[np.unique(outcomes.node[unsolved], return_index=True)[1]]
            boxed = self.strategy.solve(form, outcomes.at(places), before[places], box)
            far = Points(outcomes.node[places], boxed.x[:, form.after])
            if not self._cut(form.stage, far):
                later = self._forward(paths, form.stage + 1, far)
                if not self.backward(
                    [far, *later], form.stage
                ):  # the node that promises too much may be a rare one
                    box, paths = _BOX_GROWTH * box, min(4 * paths, _MOST_PATHS_FROM_A_FAR_POINT)
        raise self.strategy.unsolved_error(form, outcomes, before, int(unsolved[0]))

    def _infeasible_error(self) -> SolveError:
        """Follows the decisions that miss the walls least, down to a step that fails by its own constraints."""
        points = self._start
        for stage, forms in enumerate(self._forms):
            branches = self.chain.branches[stage]
            outcome, chance = branches.outcome[points.nodes[0]], branches.chance[points.nodes[0]]
            state, every = points.states, self.chain.outcomes[stage]
            for event, form in forms.items():
                if not len(some := outcome[(chance > 0) & (every.chances[event][outcome] > 0)]):
                    continue
                outcomes, before = every.at(some), np.repeat(state, len(some), axis=0)
                if (is_broken := self.strategy.breaks_its_own_rows(form, outcomes, before)).any():
                    conflict = self.strategy.conflict_text(form, outcomes, before, int(is_broken.argmax()))
                    earlier = " No earlier decisions avoid such a step on every path." * bool(stage)
                    return InfeasibleError(
                        f"the model is infeasible: {conflict}.{earlier} Relax one of these, or add a variable for "
                        "what is lacking, with a cost."
                    )
                if not form.is_end:
                    worst = self._bounded(form, outcomes, before).miss.argmax(axis=0, keepdims=True)
                    points = self._decided(stage, outcomes.at(worst), state)
        return InfeasibleError()


def _first_box(states: Floats) -> float:
    return _BOX_GROWTH * float(np.abs(states).max(initial=1))


def _alike_nodes(branches: Branches) -> tuple[Ints, list[Ints]]:
    """For each node the number of its group, and the nodes of each group: those that lead to the same outcomes."""
    group = np.unique(np.where(branches.chance > 0, branches.outcome, -1), axis=0, return_inverse=True)[
        1
    ].ravel()
    order = np.argsort(group, kind="stable")
    return group, np.split(order, np.flatnonzero(np.diff(group[order])) + 1)
