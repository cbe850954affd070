"""The branches of further funds, matched to their moments and correlations."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from lifetree import checks
from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.markets.funds import WORST_RETURN, Moments
from lifetree.trees.arbitrage import has_state_prices
from lifetree.trees.matching import standardised

_ATTEMPTS = 20
_MATCHED = 1e-9


def checked_correlation(correlation: ArrayLike, size: int) -> tuple[tuple[float, ...], ...]:
    rows = [
        checks.numbers("fund_correlation", row) for row in np.atleast_1d(np.array(correlation, dtype=object))
    ]
    if [len(row) for row in rows] != [size] * size:
        raise InputError(
            f"give {size} rows of {size} numbers, the market's own fund first.", "fund_correlation"
        )
    matrix = np.array(rows)
    if np.abs(matrix - matrix.T).max() > _MATCHED or np.abs(np.diag(matrix) - 1).max() > _MATCHED:
        raise InputError("give a symmetric matrix with ones on its diagonal.", "fund_correlation")
    if np.linalg.eigvalsh(matrix)[0] <= _MATCHED:
        raise InputError(
            "is not positive definite: no distinct funds have these correlations. Move them towards 0.",
            "fund_correlation",
        )
    return tuple(rows)


def with_other_funds(
    chances: Floats,
    own: Floats,
    laws: Sequence[Moments],
    matrix: Floats,
    bond: tuple[float, float],
    seed: int,
) -> Floats:
    """`own` returns, then a row for each law, free of arbitrage for bond returns between those of `bond`.

    Kurtosis, then skewness, gives way where no attempt meets it.
    """
    if len(chances) <= len(matrix):
        raise InputError(
            f"has a step with {len(chances)} branches; {len(matrix)} funds need {len(matrix) + 1} or more.",
            "branching",
        )
    generator = np.random.default_rng(seed)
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
                if all(has_state_prices(returns.T - each) for each in bond):
                    return returns
    raise InputError(
        f"found no {len(chances)} branches that have these correlations and are free of arbitrage. Use more "
        "branches, and check that no mix of the funds beats the bond almost surely.",
        "branching",
    )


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
