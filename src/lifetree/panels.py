"""Gauss-Legendre rules on panels."""

from __future__ import annotations

from functools import cache

from scipy.special import roots_legendre

from lifetree.checks import Floats

NODES_PER_PANEL = 8

_rule = cache(roots_legendre)


def gauss_panels(starts: Floats, ends: Floats, *, count: int = NODES_PER_PANEL) -> tuple[Floats, Floats]:
    """The nodes and the weights, panel after panel."""
    nodes, weights = _rule(count)
    halves = (ends - starts)[:, None] / 2
    return (starts[:, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()
