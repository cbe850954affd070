"""Strategies that a contract gives: a fixed mix, a glide path, and portfolio insurance."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.contracts.lapse import percent_by_year
from lifetree.errors import InputError, suggestion
from lifetree.trees.bonds import BOND_FUND, BOND_NAMES, MATCHING_BOND
from lifetree.trees.dates import in_year

Shares = Mapping[str, float | Sequence[float]]
_COVERS = {"sum_at_risk": "cover for the sum at risk after a bad step", "none": "no cover"}
_NO_FUND = {
    "bond": "Leave it out: the rest is in cash.",
    MATCHING_BOND: "Offer it by matching_bond = true in [investment].",
    BOND_FUND: "Offer it by its duration, such as bond_fund = 7 in [investment].",
}
_HAS_NONE = "This key is for funds, and bonds are none; leave it out."


@dataclass(frozen=True)
class Rule(ABC):
    """`cover` is "sum_at_risk", or "none" to leave the death risk with the insurer."""

    cover: str = field(default="sum_at_risk", kw_only=True)

    def __post_init__(self) -> None:
        checks.one_of("cover", self.cover, _COVERS)

    @abstractmethod
    def multiples(self, funds: Sequence[str], times: Floats, term: int) -> Floats:
        """What each of `funds`, among which may be bonds, holds for a unit of exposure. It has a row for each of
        `times`, in a contract of that `term`.
        """

    @abstractmethod
    def describe(self) -> str:
        """In words, as reports show it."""

    def assumptions(self) -> list[tuple[str, str]]:
        """Its rows in the assumptions of a report."""
        return [("Strategy", f"{self.describe()}, rebalanced in each step; {_COVERS[self.cover]}")]


@dataclass(frozen=True)
class FixedMix(Rule):
    """`shares` of the portfolio by fund or bond, such as {"fund": 0.6}. The rest is in cash.

    `cover` is "sum_at_risk", or "none" to leave the death risk with the insurer.
    """

    shares: Mapping[str, float] = field(hash=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        _set_shares(self, "shares", checks.number)

    def multiples(self, funds: Sequence[str], times: Floats, term: int) -> Floats:
        return by_fund("shares", self.shares, funds, times)

    def describe(self) -> str:
        return f"a fixed mix with {_told(self.shares)}"


@dataclass(frozen=True)
class GlidePath(Rule):
    """`shares` by fund or bond, each a number or a list by contract year whose last entry holds from then on.

    With `final_shares`, they move in a straight line to those over the last `years` of the term, by default all.
    `cover` is as in FixedMix.
    """

    shares: Shares = field(hash=False)
    final_shares: Mapping[str, float] | None = field(default=None, hash=False)
    years: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _set_shares(self, "shares", checks.number_or_numbers)
        if self.final_shares is not None:
            _set_shares(self, "final_shares", checks.number)
        if self.years is not None:
            checks.number("years", self.years, above=0)
            if self.final_shares is None:
                raise InputError("is missing; give the shares to reach over those years.", "final_shares")

    def multiples(self, funds: Sequence[str], times: Floats, term: int) -> Floats:
        first = by_fund("shares", self.shares, funds, times)
        if self.final_shares is None:
            return first
        way = np.maximum(1 - (term - times) / (self.years or term), 0)[:, None]
        return (1 - way) * first + way * by_fund("final_shares", self.final_shares, funds, times)

    def describe(self) -> str:
        if self.final_shares is None:
            return f"a glide path with, year by year, {_told(self.shares)}"
        span = f"the last {self.years:g} years" if self.years else "the term"
        return f"a glide path from {_told(self.shares)} to {_told(self.final_shares)} over {span}"


@dataclass(frozen=True)
class Cppi(Rule):
    """Constant proportion portfolio insurance: `multiplier` times the cushion is in the funds, without borrowing.

    The cushion is the portfolio and the premiums to come, less `floor` times the guarantee, all discounted after
    fees. `shares` splits that amount among the funds and bonds; by default all goes into "fund". The rest is in the
    matching bond if there is one, and else in cash. `cover` is as in FixedMix.
    """

    multiplier: float
    floor: float = 1.0
    shares: Mapping[str, float] = field(default_factory=lambda: {"fund": 1.0}, hash=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("multiplier", self.multiplier, at_least=0, at_most=100)
        checks.number("floor", self.floor, at_least=0, at_most=3, hint="Write 0.9 for 90% of the guarantee.")
        _set_shares(self, "shares", checks.number)

    def multiples(self, funds: Sequence[str], times: Floats, term: int) -> Floats:
        return self.multiplier * by_fund("shares", self.shares, funds, times)

    def describe(self) -> str:
        split = "" if self.shares == {"fund": 1} else f", of which {_told(self.shares)}"
        return (
            f"CPPI with {self.multiplier:g} times the cushion over {self.floor:.0%} of the guarantee{split}"
        )


def _set_shares(rule: Rule, name: str, check: Any) -> None:
    if not isinstance(given := getattr(rule, name), Mapping):
        raise InputError(f"is {given!r}; give a share for each fund, such as {{ fund = 0.6 }}.", name)
    hint = "Write 0.6 for 60%."
    shares = {
        fund: check(f"{name}.{fund}", each, at_least=0, at_most=1, hint=hint) for fund, each in given.items()
    }
    years = 1 + np.arange(max(map(np.size, shares.values()), default=1))
    if (total := np.max(sum(in_year(each, years) for each in shares.values()))) > 1 + 1e-9:
        raise InputError(f"add up to {total:g}; a rule cannot borrow, so keep their sum at or below 1.", name)
    object.__setattr__(rule, name, shares)


def by_fund(key: str, shares: Shares, funds: Sequence[str], times: Floats) -> Floats:
    """A row for each time and a column for each fund, from the entries of `key` by name."""
    table, names = np.zeros((len(times), len(funds))), [fund.removeprefix("fund_") for fund in funds]
    for name, share in shares.items():
        if (short := str(name).removeprefix("fund_")) not in names:
            hint = _NO_FUND.get(name) if key.endswith("shares") else _HAS_NONE * (name in BOND_NAMES)
            hint = hint or suggestion(name, names)
            raise InputError(f"is no fund of the market. {hint}", f"{key}.{name}")
        table[:, names.index(short)] = in_year(share, np.floor(times) + 1)
    return table


def _told(shares: Shares) -> str:
    parts = [
        f"{percent_by_year(share)} in {f'the {name}'.replace('_', ' ') if name in ('fund', *BOND_NAMES) else name}"
        for name, share in shares.items()
    ]
    return " and ".join(parts) or "all in cash"
