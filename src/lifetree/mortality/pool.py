"""How many members of a pool are alive, when all share one longevity shock.

Hazards are cumulative and unshocked. Everything is in logarithms, as the tails underflow.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, log_ndtr, log_softmax, logsumexp, ndtri_exp, roots_legendre, softmax

from lifetree.checks import Floats
from lifetree.mortality.shock import LongevityShock
from lifetree.quadrature import gauss_panels

_EVERY_COUNT_UP_TO = 256
_BLOCK_NODES = 8
# A block of counts spans this many binomial standard deviations.
_BLOCK_WIDTH = 4
# The shock is integrated out to where the integrand has fallen by the factor exp(-_REACH).
_REACH = 23.0
_HAZARD_RANGE = (1e-30, 1e30)
_CACHE_SIZED_CHUNK = 16_000
_STEEPEST_TILT, _LARGEST_LOG = 3000, 600


@dataclass(frozen=True, eq=False)
class Survivors:
    """The law of the number alive, given that one member is: a row per time, a column per count.

    In a large pool the counts are the nodes of a quadrature rule, and need not be whole. In an infinite one the
    columns are values of the shock, and `shares` has a row per time too.
    """

    shares: Floats
    """What a survivor gets of a payout of 1 per initial member."""
    log_probabilities: Floats
    share_quantiles: Callable[[ArrayLike], Floats]
    """A row per time, a column per level."""

    def log_moment(self, power: float) -> Floats:
        """The logarithm of the mean of `shares` to that power."""
        return logsumexp(self.log_probabilities + power * np.log(self.shares), axis=-1)


def survivors(size: float, shock: LongevityShock, member: ArrayLike, peers: ArrayLike) -> Survivors:
    """The survivors in a pool of `size`, for the hazards of the member and of her peers at each time."""
    member_bytes, peer_bytes = (
        np.clip(np.asarray(each, float), *_HAZARD_RANGE).tobytes() for each in (member, peers)
    )
    if math.isinf(size):
        return _multitude(shock, np.frombuffer(member_bytes), np.frombuffer(peer_bytes))
    return _survivors(int(size), shock, member_bytes, peer_bytes)


def log_anyone_alive(size: float, shock: LongevityShock, hazard: ArrayLike) -> Floats:
    """The logarithm of the chance that the pool has a survivor."""
    if math.isinf(size):
        return np.where(np.isinf(hazard), -np.inf, 0.0)
    finite = np.clip(np.asarray(hazard, dtype=float), *_HAZARD_RANGE)
    factors, weights = shock.factor_quadrature(96, survived=finite)
    # The ratio below has reached `size` long before survival underflows.
    shocked = np.minimum(factors * finite[..., None], 600)
    ratio = anyone_alive_given(size, shocked) * np.exp(shocked)
    return shock.log_survival(hazard) + np.log(np.sum(weights * ratio, axis=-1))


def anyone_alive_given(size: float, shocked_hazard: Floats) -> Floats:
    """The chance that the pool has a survivor, once the shock is known."""
    if math.isinf(size):
        return np.isfinite(shocked_hazard).astype(float)
    with np.errstate(divide="ignore"):
        return -np.expm1(size * np.log1p(-np.exp(-shocked_hazard)))


# Keyed by the hazards, so that products and sweeps share the one costly step.
@lru_cache(maxsize=8)
def _survivors(size: int, shock: LongevityShock, member_bytes: bytes, peer_bytes: bytes) -> Survivors:
    member, peers = np.frombuffer(member_bytes)[:, None], np.frombuffer(peer_bytes)[:, None]
    counts, weights = _count_rule(size)
    dead = size - counts
    logs = np.empty((len(member), len(counts)))
    step = max(1, _CACHE_SIZED_CHUNK // len(counts))
    for start in range(0, len(member), step):
        rows = slice(start, start + step)
        logs[rows] = _log_pattern(shock, member[rows], peers[rows], counts - 1, dead)
    logs = log_softmax(logs + np.log(weights) - gammaln(counts) - gammaln(dead + 1), axis=-1)
    logs.flags.writeable = False
    return Survivors(size / counts, logs, partial(_share_quantiles, size, counts, logs - np.log(weights)))


def _share_quantiles(size: int, counts: Floats, log_densities: Floats, levels: ArrayLike) -> Floats:
    """Over all whole counts. The log density is smooth between the nodes of a large pool's rule."""
    from scipy.interpolate import CubicSpline

    falling = np.arange(size, 0, -1.0)
    rows = (row[::-1] if len(row) == size else CubicSpline(counts, row)(falling) for row in log_densities)
    return np.array([size / falling[np.searchsorted(np.cumsum(softmax(row))[:-1], levels)] for row in rows])


def _multitude(shock: LongevityShock, member: Floats, peers: Floats) -> Survivors:
    """In an infinite pool, the part that is alive is the peers' survival under the shock."""
    centre, sd = 1 - shock.mean, shock.sd if shock.is_random else 0.0
    factors, log_weights = np.array([centre]), np.zeros(1)
    if sd:
        # Powers of survival tilt the factor far down, and at extreme ages press it against 0.
        low, high = max(centre - 9 * sd - _STEEPEST_TILT * sd**2, 0), centre + 9 * sd
        edges = np.linspace(low, high, int((high - low) / (1.5 * sd)) + 2)
        edges = np.union1d(edges, edges[1] * 0.3 ** np.arange(1, 9)) if low == 0 else edges
        factors, weights = gauss_panels(edges[:-1], edges[1:])
        log_weights = np.log(weights) - ((factors - centre) / sd) ** 2 / 2

    def shares_at(factors: Floats) -> Floats:
        return np.exp(np.minimum(factors * peers[:, None], _LARGEST_LOG))

    def quantiles(levels: ArrayLike) -> Floats:
        middle = (
            centre - sd**2 * np.minimum(member, _LARGEST_LOG)[:, None]
        )  # of the factor, given that the member lives
        beyond = np.log1p(-np.asarray(levels)) + log_ndtr(middle / sd if sd else np.inf)
        return shares_at(middle - sd * ndtri_exp(beyond))

    return Survivors(
        shares_at(factors), log_softmax(log_weights - factors * member[:, None], axis=-1), quantiles
    )


def _count_rule(size: int) -> tuple[Floats, Floats]:
    """Nodes and weights for a sum over 1..size, by a Gauss rule for each block of whole numbers."""
    if size <= _EVERY_COUNT_UP_TO:
        return np.arange(1.0, size + 1), np.ones(size)
    nodes, weights, first = [], [], 1
    while first <= size:
        left = size - first + 1
        length = max(1, min(int(_BLOCK_WIDTH * np.sqrt(first * left / size)), left // 3))
        if length <= _BLOCK_NODES:
            nodes.append(first + np.arange(float(length)))
            weights.append(np.ones(length))
        else:
            # Golub-Welsch, on the recurrence of the discrete Chebyshev polynomials.
            squares = np.arange(1.0, _BLOCK_NODES) ** 2
            coupling = np.sqrt(squares * (length**2 - squares) / (16 * squares - 4))
            roots, vectors = np.linalg.eigh(np.diag(coupling, -1))
            nodes.append(first + (length - 1) / 2 + roots)
            weights.append(length * vectors[0] ** 2)
        first += length
    return np.concatenate(nodes), np.concatenate(weights)


def _log_pattern(shock: LongevityShock, member: Floats, peers: Floats, alive: Floats, dead: Floats) -> Floats:
    """The log chance that the member and `alive` named peers live and `dead` do not, up to a row's constant.

    The integrand in factor = 1 - shock is log-concave, and sharp in a large pool, so each entry gets
    its own Gauss rule on either side of its own peak.
    """
    centre = 1 - shock.mean
    if not shock.is_random:
        return -centre * alive * peers + dead * np.log(-np.expm1(-centre * peers))
    precision, exposure = shock.sd**-2, member + alive * peers

    def height(factor: Floats) -> Floats:
        dying = np.log(-np.expm1(-factor * peers))
        return dead * dying - exposure * factor - precision / 2 * (factor - centre) ** 2

    def slope_and_curvature(factor: Floats) -> tuple[Floats, Floats]:
        odds = peers / np.expm1(np.minimum(factor * peers, 600))
        return dead * odds - exposure - precision * (factor - centre), precision + dead * odds * (
            odds + peers
        )

    # The slope is convex and falls, so Newton's method climbs to the peak from any point left of it.
    floor = 1e-12 / (exposure + 1 / shock.sd)
    unpulled = np.minimum(centre, np.log1p(dead * peers / exposure) / peers)
    peak = np.maximum(np.maximum(unpulled, centre - exposure / precision), floor)
    for _ in range(100):
        slope, curvature = slope_and_curvature(peak)
        if np.max(slope / np.sqrt(curvature)) < 0.05:
            break
        peak = peak + np.maximum(slope, 0) / curvature

    # Curvature falls to the right, so only the right end needs moving out to its reach.
    top, width = height(peak), np.sqrt(2 * _REACH / curvature)
    low = np.maximum(peak - width, 0)
    high = peak + np.minimum(width, _REACH / np.maximum(-slope, 1e-300))
    for _ in range(2):
        high = high - (height(high) - top + _REACH) / slope_and_curvature(high)[0]

    total = np.zeros_like(peak)
    for node, weight in zip(*roots_legendre(14), strict=True):
        for side in (low - peak, high - peak):
            total += weight * np.abs(side) * np.exp(height(peak + side * (node + 1) / 2) - top)
    return top + np.log(total)
