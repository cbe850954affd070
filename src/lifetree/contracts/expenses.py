"""What a contract costs the insurer to sell and to run."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.contracts.schedule import Schedule
from lifetree.contracts.ullig import Ullig


@dataclass(frozen=True, kw_only=True)
class Expenses:
    """The insurer's own; they never touch the portfolio.

    At entry it pays `initial`, and `initial_share` of all that the client is to pay in. While the contract is in
    force it pays `premium_share` of each payment and the amount `yearly`, and when it ends the amount `claim`.
    Those two amounts grow by `inflation` a year from today.
    """

    initial: float = 0
    initial_share: float = 0
    premium_share: float = 0
    yearly: float = 0
    claim: float = 0
    inflation: float = 0

    def __post_init__(self) -> None:
        for name in ("initial", "yearly", "claim"):
            checks.number(name, getattr(self, name), at_least=0)
        for name in ("initial_share", "premium_share"):
            checks.number(name, getattr(self, name), at_least=0, below=1, hint="Write 0.025 for 2.5%.")
        checks.yearly_rate("inflation", self.inflation)

    def assumptions(self) -> list[tuple[str, str]]:
        """Its rows in the assumptions of a report."""
        parts = {
            f"{self.initial:,.2f} at entry": self.initial,
            f"{100 * self.initial_share:g}% of all contributions at entry": self.initial_share,
            f"{100 * self.premium_share:g}% of each payment": self.premium_share,
            f"{self.yearly:,.2f} a year": self.yearly,
            f"{self.claim:,.2f} a claim": self.claim,
            f"inflation {100 * self.inflation:g}% a year": self.inflation,
        }
        told = "; ".join(text for text, amount in parts.items() if amount)
        return [("Expenses", told)] if told else []


def entry_expenses(expenses: Expenses, contract: Ullig) -> float:
    shares = expenses.initial_share * contract.contributions + expenses.premium_share * contract.deposit
    return expenses.initial + shares


def expense_amounts(expenses: Expenses, schedule: Schedule) -> tuple[Floats, Floats]:
    """For each step: what falls due at its start, and what a claim at its end costs.

    Once a contract is past its first day, the expenses of entry and of today's payment are paid already.
    """
    times, payments = schedule.times, schedule.premiums_inside.copy()
    prices = (1.0 + expenses.inflation) ** (times - times[0])
    payments[1:] += schedule.premium[1:-1]
    running = expenses.yearly * prices[:-1] * np.diff(times) + expenses.premium_share * payments
    running[0] += 0 if times[0] else entry_expenses(expenses, schedule.contract)
    return running, expenses.claim * prices[1:]
