"""Certainty equivalents under Heston, from the Fourier inverse of the kernel's moments."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp

from lifetree.analytic.continuous.quadrature import log_power_mean
from lifetree.checks import Floats
from lifetree.errors import SolveError
from lifetree.markets.heston import Heston

_NEGLIGIBLE = 36.0  # in logarithms
_NOISE = 1e-15  # of an inverse, relative to its peak
_TOLERANCE = 1e-7
_TILTS, _MOST_POINTS = 33, 2**20
_FAILURE = (
    "The law of the Heston kernel cannot be inverted accurately enough. Its tails are too heavy: "
    "shorten the term, lower the variance's volatility, or narrow the range of risk aversions."
)


def heston_certainty_equivalents(
    log_payoff: Callable[[Floats], Floats], risk_aversions: Floats, market: Heston, years: float
) -> Floats:
    """The log certainty equivalent, to each member, of a sum of the members' own optimal payoffs."""
    if market.stock_risk_price == market.variance_risk_price == 0:
        return np.repeat(log_payoff(np.array([-market.force_of_interest * years])), len(risk_aversions))
    steepest = 1 / risk_aversions.min()
    highest = max(1.0, (risk_aversions.max() - 1) * steepest)
    while highest > 1 and market.explosion_time(1.1 * highest) <= years:
        highest = max(1.0, 0.95 * highest)
    tilts = np.append(np.linspace(min(0, 1 - steepest), highest, _TILTS), 0)
    states = _grid(market, years, tilts, 0.5 / (steepest * math.sqrt(max(1, risk_aversions.max()))))
    log_weights, log_noise = _law(market, years, tilts, states)
    values, powers = log_payoff(states), 1 - risk_aversions
    log_equivalents = np.array([log_power_mean(values, log_weights, power) for power in powers])
    doubts = [
        logsumexp(log_noise + power * (values - each))
        for power, each in zip(powers, log_equivalents, strict=True)
    ]
    misses = [
        logsumexp(log_weights + tilt * states) - market.log_moment(tilt, years) for tilt in (tilts[0], 0, 1)
    ]
    if not (max(doubts) < math.log(_TOLERANCE) and np.abs(misses).max() < _TOLERANCE):
        raise SolveError(_FAILURE)
    return log_equivalents


def _grid(market: Heston, years: float, tilts: Floats, widest_step: float) -> Floats:
    """Log kernels that span the tails of every tilted law and resolve its shape."""
    offsets = np.geomspace(1e-6, 1e9, 200)

    def chernoff_bounds(tilt: float, signed: Floats) -> Floats:
        finite = signed[[market.explosion_time(tilt + offset) > years for offset in signed]]
        if not len(finite):
            raise SolveError(_FAILURE)
        return (
            market.log_moment(tilt + finite, years) - market.log_moment(tilt, years) + _NEGLIGIBLE
        ) / finite

    low, high = chernoff_bounds(tilts.min(), -offsets).max(), chernoff_bounds(tilts.max(), offsets).min()
    decay = (
        market.log_moment(tilts[:, None] + 1j * offsets, years).real
        - market.log_moment(tilts, years)[:, None]
    )
    frequency = offsets[(decay > -_NEGLIGIBLE).any(axis=0)].max()
    count = 2 ** math.ceil(math.log2((high - low) / min(widest_step, 2 / frequency) + 64))
    if count > _MOST_POINTS:
        raise SolveError(_FAILURE)
    return np.linspace(low, high, count)


def _law(market: Heston, years: float, tilts: Floats, states: Floats) -> tuple[Floats, Floats]:
    """The log probability of each state, and the log of its rounding error.

    One inverse is accurate only near its peak, so each state takes the tilt with the least error there.
    """
    count = len(states)
    frequencies = 2 * np.pi * np.fft.rfftfreq(count, (states[-1] - states[0]) / (count - 1))
    log_weights, log_noise = np.zeros(count), np.full(count, np.inf)
    for tilt in tilts:
        scale = market.log_moment(tilt, years)
        transform = np.exp(
            market.log_moment(tilt - 1j * frequencies, years) - scale + 1j * frequencies * states[0]
        )
        tilted, untilt = np.fft.irfft(transform, count), scale - tilt * states
        noise = untilt + math.log(max(_NOISE * tilted.max(), -tilted.min()))
        log_weights = np.where(noise < log_noise, untilt + np.log(tilted.clip(1e-300)), log_weights)
        log_noise = np.minimum(noise, log_noise)
    return log_weights, log_noise
