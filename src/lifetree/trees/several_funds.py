"""The branches of further funds, matched to their moments and correlations."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.markets.funds import WORST_RETURN, Fund
from lifetree.trees.arbitrage import has_state_prices
from lifetree.trees.matching import standardised
from lifetree.trees.quantiles import is_near, leeway, middle_scores, put_error, tolerated_put_error

_ATTEMPTS = 20
_MATCHED = 1e-9


def with_other_funds(
    chances: Floats,
    first_fund: Floats,
    funds: Sequence[Fund],
    years: float,
    matrix: Floats,
    bond: tuple[float, float],
    seed: int,
) -> Floats:
    """`first_fund` returns, then a row for each of `funds`, free of arbitrage for bond returns between those of `bond`.

    The highest moment gives way where no attempt meets it near the fund's quantiles.
    """
    if len(chances) <= len(matrix):
        raise InputError(
            f"has a step with {len(chances)} branches; {len(matrix)} funds need {len(matrix) + 1} or more.",
            "branching",
        )
    generator = np.random.default_rng(seed)
    for moments in (4, 3, 2, 1):
        for _ in range(_ATTEMPTS):
            returns = first_fund[None, :]
            for row, fund in enumerate(funds, start=1):
                noise = generator.standard_normal(len(chances))
                next_fund = _next_returns(chances, returns, matrix[row, :row], fund, years, moments, noise)
                if next_fund is None:
                    break
                returns = np.vstack([returns, next_fund])
            else:
                # The bond returns without arbitrage form an interval, so its ends settle every node.
                if all(has_state_prices(returns.T - each) for each in bond):
                    return returns
    raise InputError(
        f"found no {len(chances)} branches that have these correlations and are free of arbitrage. Use more "
        "branches, and check that no mix of the funds beats the bond almost surely.",
        "branching",
    )


def _next_returns(
    chances: Floats,
    earlier: Floats,
    correlations: Floats,
    fund: Fund,
    years: float,
    moments: int,
    noise: Floats,
) -> Floats | None:
    """Returns with the fund's first `moments` and, if those hold its variance, these correlations with `earlier`."""
    from scipy.optimize import minimize

    law, known = fund.moments(years), np.array([standardised(chances, each) for each in earlier])
    weighted = known * chances
    gram = weighted @ known.T
    loadings = np.linalg.lstsq(gram, correlations)[0]
    rest = standardised(chances, noise - np.linalg.lstsq(gram, weighted @ noise)[0] @ known)
    # The fund's own quantiles, in the order of a variable that has the correlations.
    order = np.argsort(loadings @ known + np.sqrt(max(1 - loadings @ correlations, 0)) * rest)
    scores = np.empty(len(chances))
    scores[order] = middle_scores(chances[order])
    plain = fund.returns_at(scores, years)
    start, unit = (plain - law.mean) / law.volatility, leeway(fund, years, scores) / law.volatility
    powers, weighted = np.arange(1, moments + 1)[:, None], weighted if moments > 1 else weighted[:0]
    wanted = np.concatenate([[0, 1, law.skewness, law.kurtosis][:moments], correlations[: len(weighted)]])
    size = np.maximum(np.abs(wanted), 1)

    def misses(moves: Floats) -> Floats:
        found = start + unit * moves
        return (np.concatenate([found**powers @ chances, weighted @ found]) - wanted) / size

    def slopes(moves: Floats) -> Floats:
        by_power = chances * powers * (start + unit * moves) ** (powers - 1)
        return np.vstack([by_power, weighted]) * unit / size[:, None]

    if len(wanted) > len(chances):
        return None
    least = ((WORST_RETURN - law.mean) / law.volatility - start) / unit
    moves = minimize(
        lambda moves: ((moves**2).sum() / 2, moves),
        np.maximum(least, 0),
        jac=True,
        method="SLSQP",
        bounds=[(each, None) for each in least],
        constraints={"type": "eq", "fun": misses, "jac": slopes},
        options={"ftol": 1e-12, "maxiter": 100},
    ).x
    returns = law.mean + law.volatility * (start + unit * moves)
    if not (np.abs(misses(moves)).max() < _MATCHED and is_near(fund, years, chances, returns)):
        return None
    is_close = put_error(fund, years, chances, returns) <= tolerated_put_error(fund, years, chances, plain)
    return returns if is_close or moments <= 2 else None
