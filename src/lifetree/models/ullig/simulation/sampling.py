"""Figures from sampled paths, with their sampling error."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from lifetree.checks import Floats
from lifetree.models.intervals import FEWEST_IN_TAIL, chance_interval, error_of_mean
from lifetree.models.ullig.simulation.ledger import Ends, Ledger


def intervals(ledger: Ledger, groups: int | None = None) -> dict[str, Any]:
    """`<key>_interval`, with 95% confidence, for the main figures of the ledger of a fan.

    Paths are independent, or form `groups` of equal size that are.
    """
    terms, paths = ledger.terms, len(ledger.maturities.node)
    tail = 1 - terms.setting.risk_level

    def half(amount: Callable[[Ends], Floats], causes: Iterable[Ends]) -> float:
        by_path = np.zeros(paths)
        for ends in (batch for cause in causes for batch in cause.batches()):
            by_path += np.bincount((ends.node - 1) % paths, ends.probability * amount(ends), paths)
        return sampling_error(np.append(0, by_path), paths, groups)

    def around(estimate: float, amount: Callable[[Ends], Floats]) -> list[float]:
        error = half(amount, (ends.short for ends in ledger.ends.values()))
        return [max(estimate - error, 0.0), estimate + error]

    error = half(lambda ends: terms.discount[ends.node] * ends.payoff, ledger.ends.values())
    chances = {"shortfall_probability": ledger.shortfall_probability, **ledger.larger_shortfalls}
    dying = 1 - float(np.prod(1 - terms.schedule.q))
    at_risk = _quantile_interval(ledger, paths)
    cvar = around(ledger.cvar, lambda ends: np.maximum(ends.shortfall - ledger.value_at_risk, 0) / tail)
    if paths * tail < FEWEST_IN_TAIL:
        cvar = [min(cvar[0], at_risk[0]), max(cvar[1], at_risk[1])]
    by_figure = {
        **{key: chance_interval(chance, paths) for key, chance in chances.items()},
        "death_shortfall_probability": chance_interval(ledger.death_shortfall_probability, paths, dying),
        "expected_shortfall": around(ledger.expected_shortfall, lambda ends: ends.shortfall),
        "value_at_risk": at_risk,
        "cvar": cvar,
        "objective": [ledger.objective - error, ledger.objective + error],
    }
    return {f"{key}_interval": ends for key, ends in by_figure.items()}


def _quantile_interval(ledger: Ledger, paths: int) -> list[float]:
    """The sample's quantiles at the least and the greatest share of it that may lie beyond the true one."""
    level = ledger.terms.setting.risk_level
    fewest, most = chance_interval(1 - level, paths)
    if level**paths > 0.025:  # so few paths may all miss the tail, and only what is owed bounds it
        high = max(float(ends.owed.max(initial=0)) for ends in ledger.ends.values())
    else:
        high = ledger.tail_risk(1 - fewest)[0]
    return [ledger.tail_risk(1 - most)[0], high]


def sampling_error(by_node: Floats, paths: int, groups: int | None = None) -> float:
    """Half the 95% interval of the sum of `by_node`, which holds amounts times their chances on a fan."""
    count = groups or paths
    estimates = count * by_node[1:].reshape(-1, count, paths // count).sum(axis=(0, 2))
    return float(error_of_mean(estimates))
