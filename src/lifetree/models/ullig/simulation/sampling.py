"""Figures from sampled paths, with their sampling error."""

from __future__ import annotations

from typing import Any

import numpy as np

from lifetree.checks import Floats
from lifetree.models.intervals import chance_interval, error_of_mean
from lifetree.models.ullig.simulation.ledger import Ledger


def intervals(ledger: Ledger, groups: int | None = None) -> dict[str, Any]:
    """`<key>_interval`, with 95% confidence, for the main figures of the ledger of a fan.

    Paths are independent, or form `groups` of equal size that are.
    """
    terms, paths = ledger.terms, len(ledger.maturities.node)
    by_path = (
        np.zeros(paths)
        if ledger.added is None
        else ledger.weighted_additions[1:].reshape(-1, paths).sum(axis=0)
    )
    for ends in (batch for cause in ledger.ends.values() for batch in cause.batches()):
        by_path += np.bincount(
            (ends.node - 1) % paths, ends.probability * terms.discount[ends.node] * ends.payoff, paths
        )
    error, count = sampling_error(np.append(0, by_path), paths, groups), groups or paths
    chances = {"shortfall_probability": ledger.shortfall_probability, **ledger.larger_shortfalls}
    dying = 1 - float(np.prod(1 - terms.schedule.q))
    path = (np.concatenate([ends.short.node for ends in ledger.ends.values()]) - 1) % paths
    largest = max(float(ends.owed.max(initial=0)) for ends in ledger.ends.values())
    by_figure = {
        **{key: chance_interval(chance, paths) for key, chance in chances.items()},
        "death_shortfall_probability": chance_interval(ledger.death_shortfall_probability, paths, dying),
        **ledger.losses.intervals(terms.setting.risk_level, path // (paths // count), count, paths, largest),
        "objective": [ledger.objective - error, ledger.objective + error],
    }
    if (chance := ledger.shortfall_probability_at_maturity) is not None:
        weights = ledger.maturities.probability / ledger.maturities.probability.sum()
        miss = min(0.98 * float(np.linalg.norm(weights)), 0.5)  # of the median's level, by the sign test
        by_figure["shortfall_probability_at_maturity"] = chance_interval(chance, paths)
        by_figure["median_benefit"] = ledger.benefit_quantiles([0.5 - miss, 0.5 + miss])
        if ledger.median_benefit_today is not None:
            by_figure["median_benefit_today"] = [
                end / terms.setting.price_rise for end in by_figure["median_benefit"]
            ]
    return {f"{key}_interval": ends for key, ends in by_figure.items()}


def sampling_error(by_node: Floats, paths: int, groups: int | None = None) -> float:
    """Half the 95% interval of the sum of `by_node`, which holds amounts times their chances on a fan."""
    count = groups or paths
    estimates = count * by_node[1:].reshape(-1, count, paths // count).sum(axis=(0, 2))
    return float(error_of_mean(estimates))
