"""A contract that is part of the way through its term."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.contracts.lock_ins import HighWater
from lifetree.contracts.memory import Account, Lock, Variable
from lifetree.contracts.ullig import (
    Ullig,
    formulas_of,
    has_premiums,
    memory_of,
    payments_before,
    portfolio_ratchets,
    without_state,
)
from lifetree.errors import InputError

_LEVEL_ROUNDING, _NEAR = 1e-4, 0.01


@dataclass(frozen=True)
class InForce:
    """A contract `duration` years after entry, in whole months, once today's premium and fee are booked.

    `portfolio` is its value, and `locked_in` the level of its ratchet or high-water mark. `account` is what the
    payments that a benefit follows would be worth had they bought the fund.
    """

    duration: float = 0
    portfolio: float | None = None
    locked_in: float | None = None
    account: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "duration", checks.whole_months("duration", self.duration))
        for name in ("portfolio", "locked_in", "account"):
            if getattr(self, name) is not None:
                checks.number(name, getattr(self, name), at_least=0)
        if self.duration and self.portfolio is None:
            raise InputError("is missing; give the portfolio's value today.", "portfolio")

    def assumptions(self) -> list[tuple[str, str]]:
        """Its rows in the assumptions of a report."""
        amounts = {"portfolio": self.portfolio, "locked in": self.locked_in, "fund account": self.account}
        told = "".join(f"; {name} {amount:,.2f}" for name, amount in amounts.items() if amount is not None)
        years, months = divmod(round(12 * self.duration), 12)
        return [("In force", f"for {years} year(s) and {months} month(s){told}")] if told else []


@dataclass(frozen=True, eq=False)
class Today:
    """What a contract starts from: its wealth, its benefits' state, and the gain of each ratchet of the portfolio."""

    wealth: float
    state: Floats
    gains: Floats
    warning: str | None = None


def today(contract: Ullig, given: InForce) -> Today:
    if given.duration >= contract.term:
        raise InputError(
            f"is {given.duration:g} years, but the term is {contract.term}, so the contract has ended. Give the years "
            "since entry.",
            "duration",
        )
    if given.duration and (whole_path := without_state(contract)):
        raise InputError(
            f"must be 0, since contract.{whole_path[0]} needs the fund's whole past. Use another formula, or a "
            "StateBenefit that starts from today's state.",
            "duration",
        )
    if not given.duration and contract.deposit and given.portfolio == 0:
        raise InputError(
            "is 0, but on its first day a contract holds its deposit; leave it out.", "portfolio"
        )
    wealth = (1.0 - contract.initial_fee) * contract.deposit if given.portfolio is None else given.portfolio
    memory, ratchets = memory_of(contract), portfolio_ratchets(contract)
    accounts = [each for each in memory.variables if isinstance(each, Account)]
    _check_needs(given, "account", len(accounts))
    _check_needs(given, "locked_in", len(ratchets) + sum(isinstance(each, Lock) for each in memory.variables))
    paid = float(payments_before(contract, given.duration + 1e-6)[1].sum())
    account, warning = given.account, None
    if (
        not given.duration
        and abs(wealth - (1 - contract.initial_fee) * contract.deposit) > _NEAR * contract.deposit
    ):
        warning = (
            f"in_force.duration is 0, but the portfolio of {wealth:,.2f} is not the deposit after its fee. Give the years "
            "since entry."
        )
    if accounts and account is None and given.duration:
        if has_premiums(contract) and not accounts[0].takes_premiums:
            raise InputError("is missing; give what the deposit would be worth today in the fund.", "account")
        account = wealth
        warning = (
            "A benefit follows the fund's units that the payments would have bought. in_force.account is not given, so "
            "they are taken to be worth the portfolio, which understates them after charges."
        )

    def rows(variable: Variable) -> list[float]:
        if isinstance(variable, Account) and account is not None:
            return [account]
        if isinstance(variable, Lock):
            least = variable.start(contract.deposit)[0] + variable.floor * (paid - contract.deposit)
            return [_level(given, least, _part_that_counts(contract, variable))]
        return list(variable.start(contract.deposit))

    state = np.array([row for variable in memory.variables for row in rows(variable)], float)[:, None]
    gains = np.array([_level(given, each.floor * paid) - each.floor * paid for each in ratchets], float)
    return Today(wealth, state, gains, warning)


def _check_needs(given: InForce, name: str, count: int) -> None:
    if getattr(given, name) is not None and not count:
        raise InputError("has no use, since no benefit of the contract remembers it; leave it out.", name)
    if count > 1 and (given.duration or getattr(given, name) is not None):
        raise InputError(
            f"holds one amount, but the benefits need {count} different ones; make them alike.", name
        )


def _level(given: InForce, least: float, part: float = 1.0) -> float:
    """A lock's level, of which `part` is owed."""
    if given.locked_in is None:
        if given.duration >= 1:
            raise InputError(
                "is missing; give the level that the benefit has locked in by today.", "locked_in"
            )
        return least
    if given.locked_in < (1 - _LEVEL_ROUNDING) * part * least:
        raise InputError(
            f"is {given.locked_in:,.2f}, but the payments so far guarantee {part * least:,.2f}. Give the whole level, "
            "not the gain.",
            "locked_in",
        )
    return max(given.locked_in / part, least)


def _part_that_counts(contract: Ullig, lock: Lock) -> float:
    marks = (part for _, part in formulas_of(contract) if isinstance(part, HighWater))
    return max((mark.invested for mark in marks if lock in mark.variables(False)), default=1.0)
