"""Benefits that are stated by what they remember: high-water marks, ratchets, and a user's own."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.contracts.benefits import Benefit, Claim, Formula
from lifetree.contracts.memory import Account, Known, Lock, Memory, Variable
from lifetree.errors import InputError


class Remembering(Benefit):
    """Its amounts on whole paths come from running its variables along them."""

    def amounts(self, claim: Claim) -> Floats | float:
        memory = Memory(tuple(self.variables(claim.has_premiums) or ()))
        start = np.repeat(memory.start(claim.deposit), len(claim.paths), axis=1)
        return self.recalled(
            memory.split(memory.moved(start, claim.times, claim.paths, claim.payments[1:])), claim
        )


@dataclass(frozen=True)
class HighWater(Formula, Remembering):
    """The units at their highest price up to year `observation`, or `share` of the highest from then on.

    The price is observed on each anniversary and when the benefit falls due. `invested` is the amount that buys the
    units at the start.
    """

    invested: float
    observation: int
    share: float
    ignores_premiums = is_linear = True

    def variables(self, has_premiums: bool) -> tuple[Account, Lock]:
        return Account(), Lock(Account(), self.share, whole_until=self.observation)

    def recalled(self, known: Known, claim: Claim) -> Floats:
        return np.maximum(*self.lines(known, claim))

    def lines(self, known: Known, claim: Claim) -> list[Any]:
        """The `known` level that is locked in, and what the date of the `claim` would lock in."""
        account, lock = self.variables(False)
        return [
            self.invested * known[lock][0],
            self.invested * lock.share_at(claim.times[-1]) * known[account][0],
        ]

    def describe(self) -> str:
        return (
            f"the units bought with {100 * self.invested:g}% of the deposit, at the better of their highest "
            f"price up to year {self.observation} and {100 * self.share:g}% of their highest from then on"
        )


@dataclass(frozen=True)
class Ratchet(Formula, Remembering):
    """A level that each payment raises by `floor` of itself, and each anniversary to `share` of an account.

    `of` names the account: "fund" for the units that all payments would have bought, or "portfolio" for the
    client's own, before that date's premium and fee.
    """

    floor: float
    share: float
    of: str = "fund"
    is_linear = True

    def __post_init__(self) -> None:
        super().__post_init__()
        hint = "Write 0.8 for 80%."
        checks.number("floor", self.floor, at_most=3, hint=hint)
        checks.number("share", self.share, at_most=3 if self.path_dependent else 1, hint=hint)

    @property
    def path_dependent(self) -> bool:
        return self.of == "fund"

    def variables(self, has_premiums: bool) -> Sequence[Variable]:
        account = Account(has_premiums)
        return (account, Lock(account, self.share, self.floor)) if self.path_dependent else ()

    def amounts(self, claim: Claim) -> Floats | float:
        return super().amounts(claim) if self.path_dependent else self.recalled({}, claim)

    def recalled(self, known: Known, claim: Claim) -> Floats | float:
        """As for any benefit, from the `known` variables and the `claim`. Of the portfolio, only the floor.

        The program and the accounts add what is locked in above it.
        """
        if not self.path_dependent:
            return self.floor * float(claim.payments.sum())
        return known[self.variables(claim.has_premiums)[1]][0]

    def describe(self) -> str:
        account = "the fund's units that they would have bought" if self.path_dependent else "the portfolio"
        return (
            f"{100 * self.floor:g}% of the contributions, raised on each anniversary to {100 * self.share:g}% of "
            f"{account}"
        )


@dataclass(frozen=True)
class StateBenefit(Remembering):
    """Your own benefit with a few numbers of state, so that it is solved backwards at any term.

    A state has a row for each number of `start`, and a column for each scenario. `update(state, growth, time)`
    gives the rows after the fund has grown by the factors `growth` up to `time`. It is called on each premium
    date and at the end of each step. `on_premium(state, premium)` gives them after a premium, and
    `amount(state, time)` what is owed before it.
    """

    start: Sequence[float]
    update: Callable[[Floats, Floats, float], Any]
    amount: Callable[[Floats, float], Any]
    on_premium: Callable[[Floats, float], Any] | None = None
    follows_deposit = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", checks.numbers("start", self.start))
        for name in ("update", "amount", "on_premium")[: 2 + (self.on_premium is not None)]:
            if not callable(getattr(self, name)):
                raise InputError(f"is {getattr(self, name)!r}; give a function.", name)

    def variables(self, has_premiums: bool) -> Sequence[Variable]:
        return (_Declared(self),)

    def recalled(self, known: Known, claim: Claim) -> Floats:
        state = known[_Declared(self)]
        return _rows("amount", [self.amount(state.copy(), float(claim.times[-1]))], (1, state.shape[1]))[0]

    def describe(self) -> str:
        return f"a Python function of {len(self.start)} number(s) of state"


@dataclass(frozen=True)
class _Declared(Variable):
    benefit: StateBenefit

    @property
    def names(self) -> Sequence[str]:
        return ("state",) * len(self.benefit.start)

    def start(self, deposit: float) -> Sequence[float]:
        return self.benefit.start

    def moved(self, known: Known, growth: Floats, time: float) -> Floats:
        return _rows(
            "update", self.benefit.update(known[self].copy(), growth.copy(), time), known[self].shape
        )

    def paid(self, own: Floats, premium: float) -> Floats:
        on_premium = self.benefit.on_premium
        return _rows("on_premium", on_premium(own.copy(), premium), own.shape) if on_premium else own


def _rows(function: str, found: Any, shape: tuple[int, ...]) -> Floats:
    try:
        rows = np.array([np.broadcast_to(row, shape[1]) for row in found], dtype=float).reshape(shape)
    except (TypeError, ValueError):
        rows = np.array(np.nan)
    if not np.isfinite(rows).all():
        wanted = "one array" if function == "amount" else f"a list of {shape[0]} array(s)"
        raise InputError(
            f"must return {wanted}, with a finite number for each scenario.", f"StateBenefit.{function}"
        )
    return rows
