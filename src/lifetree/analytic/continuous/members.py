"""The members of a fund, and the terms on which they invest together."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.contracts.preferences import Preferences
from lifetree.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")
FLOOR_RULES = ("fair", "contribution", "equal")
SUBSISTENCE_RULES = ("optimal", "fair", "contribution")
_FEE = "A fee is a fraction of the contribution: 0.01 for 1%."


@dataclass(frozen=True)
class Member:
    """A member with a hard floor: the amount `guarantee`, or the invested sum at `guaranteed_growth`.

    The growth is a continuous rate. A `fixed_share` below 1 makes the floor flexible: the rest of it follows the
    member's own optimum. `own_fee` is what investing alone would cost. A `weight`, given for all members or none,
    is that of the member's utility to the fund's planner. The member pays in `contribution`, has this
    `risk_aversion`, and goes by `name` in the results.
    """

    contribution: float
    risk_aversion: float
    guarantee: float | None = None
    guaranteed_growth: float | None = None
    fixed_share: float = 1.0
    own_fee: float = 0.0
    name: str = ""
    weight: float | None = None

    def __post_init__(self) -> None:
        checks.number("contribution", self.contribution, above=0)
        Preferences(self.risk_aversion)
        if self.weight is not None:
            checks.number("weight", self.weight, above=0)
        if self.guarantee is not None:
            checks.number("guarantee", self.guarantee, at_least=0)
        if self.guaranteed_growth is not None:
            checks.yearly_rate("guaranteed_growth", self.guaranteed_growth)
            if self.guarantee is not None:
                raise InputError("repeats `guarantee`. Give one of them.", "guaranteed_growth")
        checks.number("fixed_share", self.fixed_share, at_least=0, at_most=1)
        checks.number("own_fee", self.own_fee, at_least=0, below=1, hint=_FEE)

    def guaranteed_amount(self, scheme: Scheme) -> float:
        """The floor at the end of the `scheme`."""
        if self.guaranteed_growth is None:
            return self.guarantee or 0.0
        return (1 - scheme.fee) * self.contribution * math.exp(self.guaranteed_growth * scheme.term)


@dataclass(frozen=True)
class Scheme:
    """A collective fund for `term` years that keeps `fee` of each contribution and shares its bonus by the rule
    `sharing`.
    """

    term: float
    fee: float = 0.0
    sharing: str = "fair"

    def __post_init__(self) -> None:
        checks.number("term", self.term, above=0, at_most=200)
        checks.number("fee", self.fee, at_least=0, below=1, hint=_FEE)
        checks.one_of("sharing", self.sharing, FLOOR_RULES)


@dataclass(frozen=True)
class SubsistenceMember:
    """A member who draws utility only from what exceeds the amount `subsistence`.

    `contribution`, `risk_aversion`, `name` and `weight` are as in Member.
    """

    contribution: float
    risk_aversion: float
    subsistence: float = 0.0
    name: str = ""
    weight: float | None = None

    def __post_init__(self) -> None:
        checks.number("contribution", self.contribution, above=0)
        Preferences(self.risk_aversion)
        if self.weight is not None:
            checks.number("weight", self.weight, above=0)
        checks.number("subsistence", self.subsistence, at_least=0)


@dataclass(frozen=True)
class SubsistenceScheme:
    """A fund for `term` years, without fees, that shares its surplus by the rule `sharing`."""

    term: float
    sharing: str = "fair"

    def __post_init__(self) -> None:
        Scheme(self.term)
        checks.one_of("sharing", self.sharing, SUBSISTENCE_RULES)


def checked_members(members: Iterable[T], kind: type[T]) -> tuple[T, ...]:
    listed = tuple(members) if isinstance(members, Iterable) else ()
    if not listed or not all(isinstance(member, kind) for member in listed):
        raise InputError(f"needs a list of at least one {kind.__name__}.", "members")
    return listed


def planned_log_scales(members: Sequence[Member | SubsistenceMember]) -> Floats | None:
    """Of each member's payoff at a kernel and a multiplier of 1, if the planner's weights are given."""
    lacking = [place for place, member in enumerate(members) if member.weight is None]
    if len(lacking) == len(members):
        return None
    if lacking:
        raise InputError(
            "is missing; give a weight for all members or for none.", f"members.{lacking[0]}.weight"
        )
    weights = column(members, "weight")
    return np.log(weights / weights.sum()) / column(members, "risk_aversion")


def column(members: Sequence[object], field: str) -> Floats:
    return np.array([getattr(member, field) for member in members], dtype=float)


def member_frame(members: Sequence[Member | SubsistenceMember], columns: dict[str, Floats]) -> pd.DataFrame:
    """Members go by their names, or else by their positions from 0, as in dotted keys."""
    import pandas as pd

    names = [str(member.name or position) for position, member in enumerate(members)]
    return pd.DataFrame(columns, pd.Index(names, name="member"))
