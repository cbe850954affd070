"""Present values and losses under shocks, as means over independent groups of paths that give their intervals."""

from __future__ import annotations

from typing import Any

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.shocks import ShockSet
from lifetree.models.intervals import error_of_mean
from lifetree.models.ullig.simulation.projection import PRESENT_VALUES, Projection
from lifetree.models.ullig.step.data import CAUSES
from lifetree.models.ullig.valuation.projector import Projector
from lifetree.models.ullig.valuation.scenarios import RiskNeutral
from lifetree.trees.noise import GROUPS

# Each figure in terms of the PRESENT_VALUES.
WEIGHTS = {
    "guarantee_cost": np.array([0, 0, 0, 1, 1, 1.0]),
    "fee_value": np.array([1.0, 0, 0, 0, 0, 0]),
    "surplus_value": np.array([0, 1.0, 0, 0, 0, 0]),
    "expense_value": np.array([0, 0, 1.0, 0, 0, 0]),
    "value": np.array([1, 1, -1, -1, -1, -1.0]),
}


def by_group(projection: Projection) -> Floats:
    """A row for each of the PRESENT_VALUES, and a column for each group."""
    return projection.present_values.reshape(len(PRESENT_VALUES), GROUPS, -1).mean(axis=2)


def intrinsic_cost(projector: Projector, measure: RiskNeutral) -> float:
    """The guarantee's cost on the path of forward rates."""
    return float(
        WEIGHTS["guarantee_cost"] @ projector.on(measure.forward(projector.setting)).present_values[:, 0]
    )


def estimate(name: str, samples: Floats, least: float = -np.inf) -> dict[str, Any]:
    """The mean of independent `samples`, and its 95% interval."""
    mean, error = float(samples.mean()), float(error_of_mean(samples))
    return {name: mean, f"{name}_interval": [max(mean - error, least), mean + error]}


def value_figures(groups: Floats, intrinsic: float) -> dict[str, Any]:
    figures: dict[str, Any] = {}
    for name, weights in WEIGHTS.items():
        figures |= estimate(name, weights @ groups, -np.inf if name == "value" else 0.0)
    causes = {
        cause: estimate("cost", samples, 0.0)
        for cause, samples in zip(CAUSES, groups[-len(CAUSES) :], strict=True)
    }
    figures["guarantee_cost_by_cause"] = {cause: each["cost"] for cause, each in causes.items()}
    figures["guarantee_cost_by_cause_intervals"] = {
        cause: each["cost_interval"] for cause, each in causes.items()
    }
    return figures | estimate("time_value", WEIGHTS["guarantee_cost"] @ groups - intrinsic)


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
