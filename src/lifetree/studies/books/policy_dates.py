"""A policy's age at entry, term and duration from its dates."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from typing import NamedTuple

from lifetree.errors import InputError
from lifetree.intake.dates import Period, parse_period, whole_months

_DAYS_OFF = 5  # a contract may end on the eve of its anniversary


class PolicyDates(NamedTuple):
    """A month alone stands for its first day at birth and issue, and for its last in a valuation."""

    issue: dt.date
    birth: dt.date | None
    maturity: Period | None
    valuation: dt.date | None
    paid_up: dt.date | None

    @classmethod
    def read(cls, texts: Mapping[str, str], day_first: bool, valuation: dt.date | None) -> PolicyDates:
        """`texts` are valid dates by their keys. A year of two digits is before issue for a birth, and else after."""

        def period(key: str, latest_year: int | None = None) -> Period | None:
            return parse_period(texts.get(key, ""), day_first, latest_year)

        issue = period("issue_date")
        assert issue
        year = issue.start.year
        birth, own_valuation = period("birth_date", year), period("valuation_date")
        valuation = own_valuation.end if own_valuation else valuation
        if valuation and valuation < issue.start:
            raise InputError(f"is {issue.start}, after the valuation date {valuation}.", "issue_date")
        if (paid_up := period("paid_up_date", year + 99)) and paid_up.start < issue.start:
            raise InputError(f"is {paid_up.start}, before the issue on {issue.start}.", "paid_up_date")
        maturity = period("maturity_date", year + 99)
        return cls(
            issue.start,
            birth.start if birth else None,
            maturity,
            valuation,
            paid_up.start if paid_up else None,
        )

    @property
    def age(self) -> int | None:
        """At the last birthday before issue."""
        return None if self.birth is None else whole_months(self.birth, self.issue) // 12

    @property
    def term(self) -> float | None:
        """A month of maturity without a day ends the policy on any anniversary in it."""
        if self.maturity is None:
            return None
        first, last = (
            whole_months(self.issue, day + dt.timedelta(_DAYS_OFF))
            for day in (self.maturity.start, self.maturity.end)
        )
        return (last if last % 12 == 0 else first) / 12

    @property
    def premium_term(self) -> float | None:
        """Premiums that fell due before the policy was made paid-up count, and one that is due on that day does not."""
        if self.paid_up is None:
            return None
        return (
            (whole_months(self.issue, self.paid_up - dt.timedelta(1)) + 1) / 12
            if self.paid_up > self.issue
            else 0.0
        )

    def duration(self, premiums_per_year: int) -> float | None:
        """The years to the end of the valuation date, in whole months. `premiums_per_year` is 0 for a single premium.

        A model books all that is due at its duration. So a month that ends overnight counts only if neither a
        premium nor an anniversary, with its fee, ratchet or maturity, falls on the next day.
        """
        if self.valuation is None:
            return None
        overnight = whole_months(self.issue, self.valuation + dt.timedelta(1))
        is_due = overnight % (12 // (premiums_per_year or 1)) == 0
        return (whole_months(self.issue, self.valuation) if is_due else overnight) / 12
