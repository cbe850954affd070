"""What the course of a pool tells, however it was found."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

import numpy as np

from lifetree.checks import Floats

if TYPE_CHECKING:
    import pandas as pd


class Course(Protocol):
    @property
    def first_payout(self) -> float: ...

    @property
    def floor_probability(self) -> float: ...

    @property
    def annuity_share(self) -> float: ...

    @property
    def by_age(self) -> list[dict[str, float]]: ...

    def by_node(self) -> pd.DataFrame: ...


def weighted_mean(values: Floats, weights: Floats) -> float:
    return float(np.average(values, weights=weights)) if weights.any() else np.nan
