"""Moment-matched trees with more than one fund."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from lifetree import checks
from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.markets.funds import WORST_RETURN, Discrete, Fund, Moments
from lifetree.trees.arbitrage import has_state_prices
from lifetree.trees.market import Market
from lifetree.trees.matching import standardised
from lifetree.trees.moment_fit import MatchedTree

_ATTEMPTS = 20
_MATCHED = 1e-9


def tree_with_funds(
    market: Market, funds: Mapping[str, Fund], correlation: ArrayLike, steps: int | None = None
) -> MatchedTree:
    """The market's tree with further `funds`, as the values `fund_<name>`, free of arbitrage.

    `correlation` is the matrix of the funds' returns, the market's own fund first.
    """
    for name, fund in funds.items():
        if not isinstance(fund, Fund) or isinstance(fund, Discrete):
            raise InputError(f"is {fund!r}; give a Lognormal or Moments.", f"funds.{name}")
    matrix, base = _checked(correlation, len(funds) + 1), market.tree(steps)
    growth = np.ones((len(funds), len(base)))
    for step in range(1, base.depth + 1):
        nodes = base.stage_slice(step)
        count = int(base.child_count[base.parent[nodes.start]])
        family = slice(nodes.start, nodes.start + count)  # all families of a stage have one shape
        if count < len(funds) + 2:
            raise InputError(
                f"step {step} has {count} branches; {len(matrix)} funds need {len(matrix) + 1} or more.",
                "branching",
            )
        laws = [fund.moments(market.step) for fund in funds.values()]
        chances, own = base.probability[family], base.fund_growth()[family] - 1
        returns = _step_returns(chances, own, laws, matrix, base.bond_growth[nodes] - 1)
        if returns is None:
            raise InputError(
                f"found no returns for step {step} that have these correlations and are free of arbitrage. Use more "
                "branches, and check that no mix of the funds beats the bond almost surely.",
                "branching",
            )
        growth[:, nodes] = np.tile(1 + returns, base.nodes_per_stage[step - 1])
    named = {f"fund_{name}": fund for name, fund in funds.items()}
    prices = {
        name: base.fund[0] * base.accumulate(row, np.multiply)
        for name, row in zip(named, growth, strict=True)
    }
    tree = MatchedTree(
        base.parent, base.probability, {**base.values, **prices}, times=base.times, source=base.source
    )
    tree._targets = replace(
        base._targets, funds={"fund": market.fund, **named}, fund_correlation=matrix.tolist()
    )
    return tree


def _checked(correlation: ArrayLike, size: int) -> Floats:
    rows = [checks.numbers("correlation", row) for row in np.atleast_1d(np.array(correlation, dtype=object))]
    if [len(row) for row in rows] != [size] * size:
        raise InputError(f"give {size} rows of {size} numbers, the market's own fund first.", "correlation")
    matrix = np.array(rows)
    if np.abs(matrix - matrix.T).max() > _MATCHED or np.abs(np.diag(matrix) - 1).max() > _MATCHED:
        raise InputError("give a symmetric matrix with ones on its diagonal.", "correlation")
    if np.linalg.eigvalsh(matrix)[0] <= _MATCHED:
        raise InputError(
            "is not positive definite: no distinct funds have these correlations. Move them towards 0.",
            "correlation",
        )
    return matrix


def _step_returns(
    chances: Floats, own: Floats, laws: Sequence[Moments], matrix: Floats, bond: Floats
) -> Floats | None:
    """A row of returns for each law. Kurtosis, then skewness, gives way where no attempt meets it."""
    generator = np.random.default_rng(0)  # the same inputs give the same tree
    for moments in (4, 3, 2):
        for _ in range(_ATTEMPTS):
            scores, returns = standardised(chances, own)[None, :], own[None, :]
            for row, law in enumerate(laws, start=1):
                noise = generator.standard_normal(len(chances))
                found = _next_scores(chances, scores, matrix[row, :row], law, moments, noise)
                if found is None:
                    break
                scores = np.vstack([scores, found])
                returns = np.vstack([returns, law.mean + law.volatility * found])
            else:
                # The bond returns without arbitrage form an interval, so its ends settle every node.
                if all(has_state_prices(returns.T - each) for each in (bond.min(), bond.max())):
                    return returns[1:]
    return None


def _next_scores(
    chances: Floats, earlier: Floats, correlations: Floats, law: Moments, moments: int, noise: Floats
) -> Floats | None:
    """Standardised returns with the law's first `moments`, and these correlations with the `earlier` ones."""
    from scipy.optimize import minimize

    weighted = earlier * chances
    gram = weighted @ earlier.T
    loadings = np.linalg.solve(gram, correlations)
    rest = standardised(chances, noise - np.linalg.solve(gram, weighted @ noise) @ earlier)
    start = (
        loadings @ earlier + np.sqrt(1 - loadings @ correlations) * rest
    )  # right but for the later moments
    powers = np.arange(1, moments + 1)[:, None]
    wanted = np.concatenate([[0, 1, law.skewness, law.kurtosis][:moments], correlations])

    def misses(scores: Floats) -> Floats:
        return np.concatenate([scores**powers @ chances, weighted @ scores]) - wanted

    def slopes(scores: Floats) -> Floats:
        return np.vstack([chances * powers * scores ** (powers - 1), weighted])

    if len(wanted) > len(chances):
        return None
    floor = (WORST_RETURN - law.mean) / law.volatility
    found = minimize(
        lambda scores: (((scores - start) ** 2).sum() / 2, scores - start),
        np.maximum(start, floor),
        jac=True,
        method="SLSQP",
        bounds=[(floor, None)] * len(chances),
        constraints={"type": "eq", "fun": misses, "jac": slopes},
        options={"ftol": 1e-12, "maxiter": 100},
    ).x
    return found if np.abs(misses(found)).max() < _MATCHED else None
