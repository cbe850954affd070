"""The losses under a set of shocks, and their sum."""

from __future__ import annotations

from typing import Any

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.shocks import ShockSet
from lifetree.models.intervals import error_of_mean
from lifetree.models.ullig.valuation.estimates import WEIGHTS, estimate


def stress_figures(shocks: ShockSet, base: Floats, shocked: Floats) -> dict[str, Any]:
    """From the present values by group, before the shocks and after each."""
    losses = WEIGHTS["value"] @ (base - shocked)
    rows = [
        {
            "name": name,
            "risk": shocks.risk_of(name),
            **estimate("loss", loss),
            **{key: float((weights @ groups).mean()) for key, weights in WEIGHTS.items()},
        }
        for name, loss, groups in zip(shocks.shocks, losses, shocked, strict=True)
    ]
    return {"shocks": rows, **_combined(shocks, losses)}


def _combined(shocks: ShockSet, losses: Floats) -> dict[str, Any]:
    """The square root of the quadratic form in each risk's worst loss. A gain counts as no loss."""
    if shocks.correlation is None or shocks.risks is None:
        return {"combined_loss": None, "combined_loss_interval": None}
    owners, worst = np.array([shocks.risk_of(name) for name in shocks.shocks]), []
    for risk in shocks.risks:
        samples = max(losses[owners == risk], key=np.mean)
        worst.append(samples * (samples.mean() > 0))
    means = np.mean(worst, axis=1)
    total = float(np.sqrt(max(means @ shocks.correlation @ means, 0)))
    error = float(error_of_mean(means @ shocks.correlation @ worst / total)) if total else 0.0
    return {"combined_loss": total, "combined_loss_interval": [max(total - error, 0.0), total + error]}


def left_out_warnings(shocks: ShockSet) -> list[str]:
    left_out = [name for name in shocks.shocks if shocks.risks and shocks.risk_of(name) not in shocks.risks]
    told = f"The combined loss leaves out {', '.join(left_out)}, whose risk has no row in the correlation matrix."
    return [told] if left_out else []
