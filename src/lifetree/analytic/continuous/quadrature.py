"""Certainty equivalents by quadrature, in logarithms throughout."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import logsumexp

from lifetree.checks import Floats
from lifetree.errors import SolveError
from lifetree.quadrature import NODES_PER_PANEL, gauss_panels

_TAIL = 10.0  # deviations
_TOLERANCE = 1e-11
_MOST_FIRST_PANELS, _MOST_HALVINGS = 400, 40


def log_power_mean(log_values: Floats, log_weights: Floats, power: float) -> float:
    """ln E[value**power] / power, or E[ln value] at power 0."""
    weights = np.exp(log_weights)
    if power == 0:
        return float(weights @ log_values)
    scaled = power * log_values
    if np.abs(scaled).max() < 0.5:  # Near log utility the plain form divides rounding error by the power.
        return float(np.log1p(weights @ np.expm1(scaled)) / power)
    return float(logsumexp(scaled + log_weights) / power)


def normal_certainty_equivalents(
    log_payoffs: Callable[[Floats], Floats],
    risk_aversions: Floats,
    law: tuple[float, float],
    steepest: float,
    kinks: Sequence[float] = (),
) -> Floats:
    """Each member's log certainty equivalent, when the log kernel has the normal `law`.

    `log_payoffs` maps log kernels to a row per member. No payoff has a power of the kernel below
    minus `steepest`.
    """
    mean, deviation = law
    if deviation == 0:
        return log_payoffs(np.array([mean]))[:, 0]
    powers = 1 - risk_aversions
    # Powers of the payoff move the mass of the integrand away from that of the kernel.
    shifts = -np.append(powers, 0) * steepest * deviation
    low, high = shifts.min() - _TAIL, shifts.max() + _TAIL
    # Just above a low floor, marginal utility falls within a sliver of the range.
    slivers = np.outer([-1, 0, 1], 0.25 ** np.arange(16)).ravel()
    edges = np.concatenate(
        [
            np.linspace(low, high, min(int(high - low), _MOST_FIRST_PANELS)),
            np.arange(-_TAIL, _TAIL),
            *((kink - mean) / deviation + slivers for kink in kinks),
        ]
    )
    # A power near 0 would hide the payoff's shape from the error test.
    probes = np.where(np.abs(powers) < 0.1, 0.1, powers)[:, None]
    scores, weights = _refined(
        lambda score: probes * log_payoffs(mean + deviation * score) - score**2 / 2,
        np.unique(edges.clip(low, high).round(12)),
    )
    log_weights = np.log(weights) - scores**2 / 2
    log_weights -= logsumexp(log_weights)
    rows = log_payoffs(mean + deviation * scores)
    return np.array(
        [log_power_mean(row, log_weights, power) for row, power in zip(rows, powers, strict=True)]
    )


def _refined(log_integrands: Callable[[Floats], Floats], edges: Floats) -> tuple[Floats, Floats]:
    """A rule whose panels are halved until halving changes no integral."""

    def log_areas(starts: Floats, ends: Floats) -> Floats:
        nodes, weights = gauss_panels(starts, ends)
        terms = log_integrands(nodes) + np.log(weights)
        return logsumexp(terms.reshape(-1, len(starts), NODES_PER_PANEL), axis=2)

    starts, ends = edges[:-1], edges[1:]
    whole = log_areas(starts, ends)
    settled, smooth_panels = np.full((len(whole), 1), -np.inf), []
    for _ in range(_MOST_HALVINGS):
        middles = (starts + ends) / 2
        left, right = log_areas(starts, middles), log_areas(middles, ends)
        halves = np.logaddexp(left, right)
        total = logsumexp(np.hstack([settled, halves]), axis=1, keepdims=True)
        # Large logarithms carry rounding error that no halving removes.
        allowed = _TOLERANCE * np.maximum(1, np.abs(total) / 100)
        rough = (np.abs(np.exp(halves - total) - np.exp(np.minimum(whole - total, 1))) > allowed).any(axis=0)
        smooth_panels.append((starts[~rough], ends[~rough]))
        if not rough.any():
            return gauss_panels(*map(np.concatenate, zip(*smooth_panels, strict=True)))
        settled = logsumexp(np.hstack([settled, halves[:, ~rough]]), axis=1, keepdims=True)
        starts, ends = np.append(starts[rough], middles[rough]), np.append(middles[rough], ends[rough])
        whole = np.hstack([left[:, rough], right[:, rough]])
    raise SolveError("A certainty equivalent did not converge. Look for an extreme risk aversion or term.")
