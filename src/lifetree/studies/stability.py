"""How a contract's figures move with the branching of its tree and with the seed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from operator import mul
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree import checks
from lifetree.errors import InputError
from lifetree.markets.funds import Discrete
from lifetree.models.base import keeping_notes
from lifetree.models.tontine import model as tontine
from lifetree.models.ullig.model import UlligModel
from lifetree.models.ullig.routes.choice import obstacle
from lifetree.models.ullig.setting import Setting
from lifetree.reports.formats import show_range
from lifetree.reports.page import Plot, Section, Summary, Table
from lifetree.reports.plotting import BLUE, RED
from lifetree.studies import labels
from lifetree.studies.assumptions import assumptions
from lifetree.studies.labels import add_legend, unit_axes
from lifetree.studies.points import fresh_paths, require_any, solve_points
from lifetree.studies.sweeps import SweepResult, listed
from lifetree.studies.variants import Source, opened, variant
from lifetree.studies.workers import Workers, started
from lifetree.trees.from_paths import ReducedTree
from lifetree.trees.market import RICH_BRANCHES, Market
from lifetree.trees.sampled_fund import SampledFund

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_COUNTS, _LARGEST_TREE = (3, 5, 8, 15, RICH_BRANCHES), 50_000
_LARGEST_WITH_LIMITS = 5_000
_OF_ULLIG = ("shortfall_probability", "expected_shortfall", "objective")
_OF_TONTINES = ("certainty_equivalent", "floor_breach_probability", "floor_cost", "first_payout")
Branchings = list[tuple[str, list[int]]]
Trees = list[tuple[str, Callable[[int], dict[str, Any]]]]  # a name, and the changes to the model for a seed


@keeping_notes
def stability(
    model: Source,
    branches: Iterable[int | Sequence[int]] | None = None,
    seeds: int = 5,
    *,
    paths: int | None = None,
    workers: Workers = 1,
) -> StabilityResult:
    """Solve a ULLIG or tontine `model` for each of `branches`, a number a step or a whole branching, and so many `seeds`.

    A seed gives another tree of the same market, and other out-of-sample `paths`. `workers` is as in `sweep`.
    """
    source = opened(model)
    base = variant(source, {})
    market = getattr(base, "market", None)
    is_matched = isinstance(market, Market) and not isinstance(market.fund, Discrete)
    if not (
        isinstance(base, UlligModel | tontine.TontineModel)
        and (is_matched or isinstance(market, ReducedTree))
    ):
        raise InputError(
            "has no branching to vary. A stability study needs a ULLIG contract or a tontine, on a lognormal or "
            "moments fund or on a tree from paths.",
            "market",
        )
    seeds = checks.whole_number("seeds", seeds, at_least=1, at_most=1000)
    fresh = fresh_paths(source, True, paths, None)
    assert fresh is not None
    points, names = [], []
    steps = base._setting.steps if isinstance(base, UlligModel) else len(base.step_lengths) - 1
    given = None if branches is None else _branchings(branches, steps)
    if isinstance(market, ReducedTree):
        trees = _reduced_trees(market, given)
    else:
        trees = (
            _matched_trees(base._setting, given)
            if isinstance(base, UlligModel)
            else _tontine_trees(base, given)
        )
    for name, changes in trees:
        for seed in range(seeds):
            points.append(
                changes(seed) | {"validation.seed": fresh.seed + seed, "validation.paths": fresh.paths}
            )
            names.append({"branches": name, "seed": seed})
    with started(workers) as executor:
        outcomes = solve_points(source if is_matched else base, points, executor, validated=True)
    require_any(outcomes)
    return StabilityResult(
        source, names, outcomes, _OF_ULLIG if isinstance(base, UlligModel) else _OF_TONTINES
    )


def _branchings(branches: Iterable[int | Sequence[int]], steps: int) -> Branchings:
    branchings = []
    for entry in listed("branches", branches):
        given = entry if np.ndim(entry) else [entry] * steps
        counts = [checks.whole_number("branches", count, at_least=1) for count in given]
        branchings.append((", ".join(map(str, counts)) if np.ndim(entry) else str(entry), counts))
    return branchings


def _matched_trees(setting: Setting, branchings: Branchings | None) -> Trees:
    market, steps = setting.market, setting.steps
    assert isinstance(market, Market)
    goes_backward = setting.solver.method in ("auto", "backward") and not obstacle(setting, "backward")
    if branchings is None:
        largest = _LARGEST_WITH_LIMITS if setting.limits else _LARGEST_TREE
        counts = [count for count in _COUNTS if count >= 3 + len(market.other_funds)]
        fitting = [count for count in counts if goes_backward or count**steps <= largest]
        branchings = _branchings(fitting or counts[:1], steps)

    def changes(branching: list[int], seed: int) -> dict[str, Any]:
        is_large = goes_backward and np.prod(branching[:steps], dtype=float) > _LARGEST_TREE
        method = {"solver.method": "backward"} if is_large else {}
        split = {"market.fund.seed": market.fund.seed + seed} if isinstance(market.fund, SampledFund) else {}
        return {"market.branching": branching, "market.seed": seed, **method, **split}

    return [(name, partial(changes, branching)) for name, branching in branchings]


def _tontine_trees(model: tontine.TontineModel, branchings: Branchings | None) -> Trees:
    """Each is solved by the model's own route, since a floor means more on a lattice than on a tree."""
    setting = model._setting
    if setting.budget.form != "nodes" or setting.pool.participation:
        raise InputError("has no branching to vary with this budget form or with a participation.", "market")
    steps, ways = len(setting.times) - 1, 1
    if setting.pool.payout_follows == "pool":
        ways = setting.count_branches or 2
    if branchings is None:
        fitting = [
            count
            for count in _COUNTS
            if not setting.has_tree or (ways * count) ** steps <= _LARGEST_WITH_LIMITS
        ]
        branchings = _branchings(fitting or [2], steps)

    def changes(branching: list[int], seed: int) -> dict[str, Any]:
        method = "general" if setting.has_tree else "backward"
        return {
            "market.branching": branching,
            "market.seed": seed,
            "solver.method": method,
            "budget.steps": steps,
        }

    return [(name, partial(changes, branching)) for name, branching in branchings]


def _reduced_trees(tree: ReducedTree, branchings: Branchings | None) -> Trees:
    """A branching gives the nodes of each stage, up to one for each path. The model's own come first."""
    recipe = tree.recipe

    def changes(nodes: Sequence[int], seed: int) -> dict[str, Any]:
        return {"market": replace(recipe, nodes=nodes, seed=recipe.seed + seed).build().tree}

    trees: Trees = []
    if branchings is None:
        fitting = [count for count in _COUNTS if count**tree.depth <= recipe.origin.count]
        branchings = _branchings(fitting or [2], tree.depth)
        trees.append((f"nodes {', '.join(map(str, recipe.nodes))}", partial(changes, recipe.nodes)))
    for name, branching in branchings:
        nodes = [min(count, recipe.origin.count) for count in accumulate(branching, mul)]
        trees.append((name, partial(changes, nodes)))
    return trees


@dataclass(frozen=True, repr=False, eq=False)
class StabilityResult(SweepResult):
    """A sweep whose points are the `branches` and the `seed`."""

    _main: Sequence[str]

    @property
    def _keys(self) -> list[str]:
        known = self.table.columns
        return [
            key for prefix in ("out_of_sample.", "") for name in self._main if (key := prefix + name) in known
        ]

    @property
    def spread(self) -> pd.DataFrame:
        """A row per branching, with the mean, least and greatest value of each main figure over the seeds."""
        return self.table.groupby("branches", sort=False)[self._keys].agg(["mean", "min", "max"])

    def plot(self, figure: str | None = None, ax: Axes | None = None) -> Axes:
        """A point for each seed: the figure as solved, and out of sample."""
        figure = checks.one_of("figure", figure or self._main[0], self._main)
        ax = unit_axes(
            ax, ("Branches a step", "text"), (labels.figure_label(figure), labels.figure_unit(figure))
        )
        table = self.table
        place, names = table["branches"].factorize()
        for key, shift, color, label in (
            (figure, -0.07, BLUE, "As solved"),
            (f"out_of_sample.{figure}", 0.07, RED, "Out of sample"),
        ):
            if key in table:
                ax.plot(place + shift, table[key], "o", ms=4, color=color, alpha=0.7, label=label)
        ax.set_xticks(range(len(names)), names)
        add_legend(ax)
        return ax

    def _summary(self) -> Summary:
        import pandas as pd

        spread = self.spread

        def ranges(key: str) -> list[str]:
            unit = labels.figure_unit(key)
            return [show_range(ends, unit) for ends in spread[key][["min", "max"]].to_numpy()]

        frame = pd.DataFrame(
            {labels.figure_label(key): ranges(key) for key in self._keys}, index=spread.index
        )
        answer = (
            "Each seed gives another tree of the same market, and other out-of-sample paths. A branching is rich "
            "enough when its ranges are narrow and its own figures meet those out of sample."
        )
        return Summary(
            "Stability of the figures",
            answer,
            blocks=[Table("Range over the seeds", frame)],
            warnings=self.warnings,
        )

    def _sections(self) -> Sequence[Section]:
        plots = [Plot(labels.figure_label(name), partial(self.plot, name)) for name in self._main]
        return [Section("Each solve", plots), assumptions(self._source, "the branching and the seed")]
