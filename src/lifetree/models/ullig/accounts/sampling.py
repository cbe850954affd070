"""Risk figures from sampled paths, with their sampling error."""

from __future__ import annotations

from typing import Any

import numpy as np

from lifetree.checks import Floats
from lifetree.models.ullig.accounts.ledger import Ledger


def sampled_figures(ledger: Ledger, groups: int | None = None) -> dict[str, Any]:
    """From the ledger of a fan. Each `<key>_interval` has 95% confidence.

    Paths are independent, or form `groups` of equal size that are.
    """
    from scipy.special import betaincinv

    paths, level = len(ledger.maturities.node), ledger.terms.setting.risk_level
    at_risk, cvar = ledger.tail_risk(level)
    chance, short = ledger.shortfall_probability, ledger.shortfall_probability * paths
    # Clopper and Pearson's limits, which stay honest when few paths or none fall short.
    low = betaincinv(short, paths - short + 1, 0.025) if short > 0 else 0.0
    high = betaincinv(short + 1, paths - short, 0.975) if short < paths else 1.0

    def interval(estimate: float, beyond: float, weight: float) -> list[float]:
        losses = np.zeros(len(ledger.wealth))
        for ends in ledger.ends.values():
            losses[ends.node] += weight * ends.probability * np.maximum(ends.shortfall - beyond, 0)
        half = sampling_error(losses, paths, groups)
        return [max(estimate - half, 0.0), estimate + half]

    return {
        "shortfall_probability": chance,
        "shortfall_probability_interval": [float(low), float(high)],
        "expected_shortfall": ledger.expected_shortfall,
        "expected_shortfall_interval": interval(ledger.expected_shortfall, 0, 1),
        "cvar": cvar,
        "cvar_interval": interval(cvar, at_risk, 1 / (1 - level)),
    }


def sampling_error(by_node: Floats, paths: int, groups: int | None = None) -> float:
    """Half the 95% interval of the sum of `by_node`, which holds amounts times their chances on a fan."""
    from scipy.special import stdtrit

    count = groups or paths
    estimates = count * by_node[1:].reshape(-1, count, paths // count).sum(axis=(0, 2))
    return float(stdtrit(count - 1, 0.975) * estimates.std(ddof=1) / count**0.5)
