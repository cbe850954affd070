"""What the course of a pool tells, however it was found."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    import pandas as pd

AT_LIMIT = 1e-6  # a payout this near a limit, as a share of it, is on it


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
