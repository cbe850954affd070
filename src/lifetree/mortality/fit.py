"""Fitting a law to a table."""

from __future__ import annotations

import numpy as np

from lifetree import checks
from lifetree.errors import InputError, warn
from lifetree.mortality.base import Mortality
from lifetree.mortality.by_entry import OLDEST_AGE
from lifetree.mortality.laws import Gompertz

_POOR_FIT = 0.25


def fit_gompertz(mortality: Mortality, first_age: int, last_age: int) -> Gompertz:
    """The least-squares fit to the logarithm of each year's hazard in `mortality`, from entry at `first_age` to
    `last_age`.
    """
    first_age = checks.whole_number("first_age", first_age, at_most=OLDEST_AGE)
    last_age = checks.whole_number("last_age", last_age, at_least=first_age + 1, at_most=OLDEST_AGE)
    ages = np.arange(first_age, last_age + 1)
    q = mortality.death_probabilities(first_age, len(ages))
    if (extreme := (q <= 0) | (q >= 1)).any():
        raise InputError(f"q is {q[extreme][0]:g} at age {ages[extreme][0]}; fit ages that leave it out.")
    # A year's hazard is exp((age - mode) / dispersion) * (exp(1 / dispersion) - 1).
    slope, level = np.polyfit(ages, np.log(-np.log1p(-q)), 1)
    if slope < 1e-3 or (mode := (np.log(np.expm1(slope)) - level) / slope) <= 0:
        raise InputError(
            f"mortality does not grow enough over ages {first_age} to {last_age} for a Gompertz law; "
            "fit older ages."
        )
    law = Gompertz(float(mode), float(1 / slope))
    misses = np.abs(law.death_probabilities(first_age, len(ages)) / q - 1)
    if misses.max() > _POOR_FIT:
        warn(
            f"The Gompertz law misses q by {misses.max():.0%} at age {ages[misses.argmax()]}; fit fewer ages."
        )
    return law
