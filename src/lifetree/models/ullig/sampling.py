"""Risk figures from sampled paths, with their sampling error."""

from __future__ import annotations

from typing import Any

import numpy as np

from lifetree.checks import Floats
from lifetree.models.ullig.ledger import Ledger

_SCORE_95 = 1.959964


def sampled_figures(ledger: Ledger, risk_level: float) -> dict[str, Any]:
    """From the ledger of a fan. Each `<key>_interval` has 95% confidence."""
    from scipy.special import betaincinv

    paths = len(ledger.maturities.node)
    at_risk, cvar = ledger.tail_risk(risk_level)
    chance, short = ledger.shortfall_probability, ledger.shortfall_probability * paths
    # Clopper and Pearson's limits, which stay honest when few paths or none fall short.
    low = betaincinv(short, paths - short + 1, 0.025) if short > 0 else 0.0
    high = betaincinv(short + 1, paths - short, 0.975) if short < paths else 1.0
    return {
        "shortfall_probability": chance,
        "shortfall_probability_interval": [float(low), float(high)],
        "expected_shortfall": ledger.expected_shortfall,
        "expected_shortfall_interval": _interval(ledger.expected_shortfall, _loss_by_path(ledger, paths, 0)),
        "cvar": cvar,
        "cvar_interval": _interval(cvar, _loss_by_path(ledger, paths, at_risk) / (1 - risk_level)),
    }


def _loss_by_path(ledger: Ledger, paths: int, beyond: float) -> Floats:
    """Each path's expected shortfall in excess of `beyond`."""
    losses = np.zeros(paths)
    for ends in (ledger.deaths, ledger.maturities):
        losses += paths * np.bincount(
            (ends.node - 1) % paths, ends.probability * np.maximum(ends.shortfall - beyond, 0), paths
        )
    return losses


def _interval(estimate: float, by_path: Floats) -> list[float]:
    half = _SCORE_95 * float(by_path.std(ddof=1)) / len(by_path) ** 0.5
    return [max(estimate - half, 0.0), estimate + half]
