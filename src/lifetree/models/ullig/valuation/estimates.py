"""Present values as means over independent groups of paths, which give their intervals and can be added up."""

from __future__ import annotations

from typing import Any

import numpy as np

from lifetree.checks import Floats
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
    found: dict[str, Any] = {}
    for name, weights in WEIGHTS.items():
        found |= estimate(name, weights @ groups, -np.inf if name == "value" else 0.0)
    causes = {
        cause: estimate("cost", samples, 0.0)
        for cause, samples in zip(CAUSES, groups[-len(CAUSES) :], strict=True)
    }
    found["guarantee_cost_by_cause"] = {cause: each["cost"] for cause, each in causes.items()}
    found["guarantee_cost_by_cause_intervals"] = {
        cause: each["cost_interval"] for cause, each in causes.items()
    }
    return found | estimate("time_value", WEIGHTS["guarantee_cost"] @ groups - intrinsic)
