"""The terms of a tontine pool, and floors under its payout."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import ClassVar

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.errors import InputError

_PRODUCTS = ("tontine", "annuity", "tonuity", "mix")
_WITHOUT_PROVIDER = {"product": "tontine", "tontine_loading": 0, "annuity_loading": 0, "participation": None}
_LARGEST_POOL = 1_000_000


def erosion(times: Floats, inflation: float, charge: float) -> Floats:
    """What inflation and a management charge leave of one unit after `times`, in today's money."""
    return (1.0 + inflation) ** -times * np.exp(-charge * times)


def charge_assumptions(charge: float) -> list[tuple[str, str]]:
    return [("Management charge", f"{100 * charge:g}% of the savings a year, continuously")] * bool(charge)


@dataclass(frozen=True)
class Floor(ABC):
    """A least yearly payout for each initial member."""

    follows_survivors: ClassVar[bool] = False
    amount: float

    def __post_init__(self) -> None:
        checks.number("amount", self.amount, at_least=0)

    @property
    def follows_count(self) -> bool:
        """Whether, where payouts follow the pool, it falls with the members who have in fact died."""
        return False

    @abstractmethod
    def shape(self, times: Floats, share_alive: Floats) -> Floats:
        """The floor at each of `times`, when `share_alive` of the members are, for an `amount` of 1."""

    @abstractmethod
    def describe(self) -> str:
        """In words, as reports show it."""


@dataclass(frozen=True)
class NaturalFloor(Floor):
    """Falls with the share alive, so that each survivor gets about `amount` or more.

    Where payouts follow the pool, `deaths` are the "actual" ones, or the "expected" ones of the life table. The
    first gives each survivor `amount` whatever happens, and needs a far larger reserve.
    """

    follows_survivors = True
    deaths: str = field(default="actual", kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.one_of("deaths", self.deaths, ["actual", "expected"])

    @property
    def follows_count(self) -> bool:
        return self.deaths == "actual"

    def shape(self, times: Floats, share_alive: Floats) -> Floats:
        return share_alive

    def describe(self) -> str:
        condition = "" if self.follows_count else ", if deaths come as expected"
        return f"about {self.amount:,.2f} a year for each survivor{condition}"


@dataclass(frozen=True)
class FlatFloor(Floor):
    """The same `amount` for each initial member at all ages, so that a survivor's part of it grows."""

    def shape(self, times: Floats, share_alive: Floats) -> Floats:
        return np.ones(len(times))

    def describe(self) -> str:
        return f"{self.amount:,.2f} a year for each initial member"


@dataclass(frozen=True)
class GrowingFloor(Floor):
    """`amount` for each initial member, growing at the annual effective `rate`."""

    rate: float

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.yearly_rate("rate", self.rate)

    def shape(self, times: Floats, share_alive: Floats) -> Floats:
        return (1 + self.rate) ** times

    def describe(self) -> str:
        return f"{self.amount:,.2f} a year for each initial member, growing by {self.rate:.2%} a year"


@dataclass(frozen=True)
class ListedFloor(Floor):
    """`amounts` for each initial member, one for each payout date, all multiplied by `amount`."""

    amount: float = field(default=1.0, kw_only=True)
    amounts: Sequence[float]

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "amounts", checks.numbers("amounts", self.amounts, at_least=0))

    def shape(self, times: Floats, share_alive: Floats) -> Floats:
        dates, stage = np.unique(times, return_inverse=True)
        if len(self.amounts) != len(dates):
            raise InputError(
                f"has {len(self.amounts)} entries; give one for each of the {len(dates)} payout dates, "
                "the start included.",
                "pool.floor.amounts",
            )
        return np.array(self.amounts)[stage]

    def describe(self) -> str:
        return ", ".join(f"{self.amount * each:,.2f}" for each in self.amounts) + " for each initial member"


@dataclass(frozen=True)
class Pool:
    """`size` people who each pay `premium`.

    With `payout_follows="market"` a provider pays an amount that depends on the market alone. With "pool" there is
    no provider, and the payout depends on the number alive too. A "tonuity" turns from a tontine into an annuity at
    `switch_age`, by default the best one. `max_fall` limits the fall in payout in a step. Heirs get `bequest_share`
    of a member's savings: by default the best share, and none without a bequest motive. With `participation`, a
    provider pays the floor and that share of what units of a constant mix earn above it.

    `product` is "tontine", "annuity", "tonuity" or "mix". `tontine_loading` and `annuity_loading` are added to each
    leg's fair price, as fractions. `floor` is the least payout, and `max_fund_share` the most of the savings in the
    fund. With `bond_ladder`, the reserve for the least payouts is held in bonds that mature on their dates.
    `management_charge` is a continuous force on all savings: over h years it leaves exp(-management_charge h).
    """

    size: int
    premium: float
    payout_follows: str = "market"
    floor: Floor | None = None
    _: KW_ONLY
    max_fund_share: float = 1.0
    max_fall: float | None = None
    product: str = "tontine"
    switch_age: float | None = None
    tontine_loading: float = 0.0
    annuity_loading: float = 0.0
    bequest_share: float | None = None
    participation: float | None = None
    bond_ladder: bool = False
    management_charge: float = 0.0

    def __post_init__(self) -> None:
        size = checks.whole_number("size", self.size, at_least=1, at_most=_LARGEST_POOL)
        object.__setattr__(self, "size", size)
        checks.number("premium", self.premium, above=0)
        checks.one_of("payout_follows", self.payout_follows, ["market", "pool"])
        checks.one_of("product", self.product, _PRODUCTS)
        checks.number("max_fund_share", self.max_fund_share, at_least=0, at_most=1)
        if self.floor is not None and not isinstance(self.floor, Floor):
            raise InputError(f"is {self.floor!r}; give a floor such as NaturalFloor(5000).", "floor")
        if self.max_fall is not None:
            checks.number("max_fall", self.max_fall, at_least=0, below=1, hint="Write 0.1 for 10%.")
        if self.switch_age is not None:
            checks.number("switch_age", self.switch_age, at_least=0)
            if self.product != "tonuity":
                raise InputError("applies to the product 'tonuity' only; remove it.", "switch_age")
        for name in ("tontine_loading", "annuity_loading"):
            checks.number(name, getattr(self, name), at_least=0)
        if self.bequest_share is not None:
            checks.number(
                "bequest_share", self.bequest_share, at_least=0, at_most=1, hint="Write 0.2 for 20%."
            )
        checks.number(
            "management_charge", self.management_charge, at_least=0, below=1, hint="Write 0.01 for 1%."
        )
        checks.true_or_false("bond_ladder", self.bond_ladder)
        if self.bond_ladder and self.floor is None and self.max_fall is None:
            raise InputError("secures a floor or a limit on falls; add one, or remove it.", "bond_ladder")
        if self.participation is not None:
            self._check_participation()
        if self.payout_follows == "pool":
            for name, plain in _WITHOUT_PROVIDER.items():
                if getattr(self, name) != plain:
                    raise InputError("needs a provider; remove it, or set payout_follows to 'market'.", name)

    def _check_participation(self) -> None:
        checks.number("participation", self.participation, above=0, at_most=1, hint="Write 0.8 for 80%.")
        if self.floor is None:
            raise InputError(
                "is a share of the gains above a floor; add a floor, or remove it.", "participation"
            )
        others = {
            "max_fall": self.max_fall is not None,
            "bequest_share": bool(self.bequest_share),
            "bond_ladder": self.bond_ladder,
            "product": self.product in ("tonuity", "mix"),
        }
        for name in filter(others.get, others):
            raise InputError(
                "does not go with `participation`, whose formula sets the payout; remove either.", name
            )
