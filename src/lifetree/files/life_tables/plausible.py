"""Whether death probabilities by age could be those of people."""

from __future__ import annotations

import math
from collections.abc import Mapping
from statistics import median

_SLIP = 8  # a misplaced decimal point makes a factor of 10


def level_fault(q: Mapping[int, float]) -> str | None:
    """Gives "high" or "low" if most lie outside a band that is wide of all populations and of select lives."""
    rates = [(age, each) for age, each in q.items() if age >= 5 and each]
    if rates and median(each / (0.05 * math.exp(0.06 * max(age - 55, 0))) for age, each in rates) > 1:
        return "high"
    return "low" if rates and median(each / _floor(age) for age, each in rates) < 1 else None


def shape_fault(q: Mapping[int, float]) -> str | None:
    for age in range(30, 90):
        before, each, after = (q.get(age + step, 0) for step in (-1, 0, 1))
        if min(before, each, after) and not min(before, after) / _SLIP < each < _SLIP * max(before, after):
            return f"q is {each:.3g} at age {age}, between {before:.3g} and {after:.3g}"
    adults = [q[age] for age in sorted(q) if 45 <= age <= 95]
    if len(adults) >= 20 and median(adults[-7:]) < median(adults[:7]):
        return "its q fall with age"
    return None


def _floor(age: int) -> float:
    return min(3e-5 * math.exp((0.1 if age > 40 else 0.04) * (age - 40)), 0.02)
