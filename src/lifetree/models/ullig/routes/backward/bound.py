"""An upper bound where the benefits have a state, by information relaxation (Brown and Smith, 2014).

Whatever the value functions are, no strategy earns more than their first value plus, along its path, the amounts by
which one more optimal step would beat them. The state does not depend on the strategy, so taking the largest such
amount over wealth bounds all strategies at once. Its mean is sampled.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.models.ullig.routes.backward.passes import Passes, values_at
from lifetree.models.ullig.routes.backward.steps import Multipliers
from lifetree.models.ullig.strategies.values import StageValues
from lifetree.solvers.kernels.rows import HELD, WEALTH, write_mix

_PATHS = 40
_STUDENT = 2.02  # the 97.5% quantile for that many


def relaxed_bound(passes: Passes, stages: Sequence[StageValues], error: float) -> float:
    """In units of all contributions, with 97.5% confidence."""
    terms, rates = passes.steps.pilot, passes.steps.lattice.rates
    tree, unit = terms.tree, terms.setting.money_unit
    paths = np.random.default_rng(0).choice(tree.nodes_per_stage[-1], _PATHS, replace=False)
    excess, reach = np.zeros(_PATHS), np.full(_PATHS, terms.setting.first_wealth)
    for stage in range(1, tree.depth):
        nodes = tree.stage_slice(stage).start + paths
        states = terms.state_at(stage)[:, paths]
        values = stages[stage]
        # No strategy has more than one that always holds the best asset.
        portfolio = reach * terms.growth[:, nodes].max(axis=0) + terms.inflow[nodes]
        reach = portfolio + terms.schedule.premium[stage]
        rate = np.searchsorted(rates[stage], tree.rate[nodes])
        later = stages[stage + 1] if stage + 1 < tree.depth else None
        sampled = passes.nodes(stage, rate, np.arange(_PATHS), error, np.ones(_PATHS), is_outer=True)
        outcomes = passes.steps.outcomes(stage, rate, states, passes.grids[stage + 1])
        points, starts, _ = passes.solved(stage, outcomes, later, sampled, Multipliers())
        corners, weights = values.grid.corners(states)
        for path, node in enumerate(nodes):
            stepped, used = points[starts[path] : starts[path + 1]], weights[path] > 0
            mixed = _mixed(values, rate[path] * len(values.grid) + corners[path, used], weights[path, used])
            wealth = np.minimum(np.append(stepped[:, WEALTH], np.inf), reach[path] / unit)
            gain = (values_at(stepped, wealth) - values_at(mixed, wealth)).max()
            excess[path] += terms.in_force[node] * terms.discount[node] * gain
    return passes.first_value(stages) + excess.mean() + _STUDENT * excess.std(ddof=1) / _PATHS**0.5


def _mixed(values: StageValues, rows: Ints, weights: Floats) -> Floats:
    first, last = values.starts[rows], values.starts[rows + 1] - 1
    out = np.empty((int((last - first + 1).sum()), HELD))
    return out[: write_mix(values.points, first, last, weights, len(rows), out, 0)]
