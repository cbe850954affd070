"""The terms of unit-linked life insurance with a guarantee (ULLIG)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.contracts.benefits import Benefit, Claim, CustomBenefit, HighWater, Portfolio
from lifetree.contracts.life import Life
from lifetree.errors import InputError, located

_BENEFITS = ("death_benefit", "guarantee")


@dataclass(frozen=True)
class Ullig:
    """The client pays `deposit` at time 0 and, while alive, `premium` at times 1 to `term` - 1.

    A unit of one-year cover pays `cover_efficiency` / q on death. With `final_year_death` set to
    "survival_benefit", a death in the last year is paid as a survival.
    """

    term: int
    deposit: float
    death_benefit: Benefit | Callable[[Floats], Any]
    guarantee: Benefit | Callable[[Floats], Any]
    premium: float = 0
    initial_fee: float = 0
    annual_fee: float = 0
    cover_efficiency: float = 0.95
    final_year_death: str = "death_benefit"

    def __post_init__(self) -> None:
        object.__setattr__(self, "term", checks.whole_number("term", self.term, at_least=1, at_most=130))
        for name in ("deposit", "premium"):
            checks.number(name, getattr(self, name), at_least=0)
        if self.deposit + self.premium * (self.term - 1) == 0:
            raise InputError("is 0 and no premium falls due; give a deposit above 0.", "deposit")
        for name in ("initial_fee", "annual_fee"):
            checks.number(name, getattr(self, name), at_least=0, below=1, hint="Write 0.01 for 1%.")
        hint = "It is the share of the cover's price that is paid out on average."
        checks.number("cover_efficiency", self.cover_efficiency, above=0, at_most=1, hint=hint)
        checks.one_of("final_year_death", self.final_year_death, ["death_benefit", "survival_benefit"])
        for name in _BENEFITS:
            with located(name):
                object.__setattr__(self, name, self._checked(getattr(self, name)))
        if isinstance(self.guarantee, Portfolio):
            raise InputError(
                "'portfolio' is a death benefit only. A survivor always gets the better of the portfolio "
                "and the guarantee, so use 'fixed'.",
                "guarantee",
            )

    @property
    def path_dependent(self) -> bool:
        """Whether an amount owed depends on the fund's prices."""
        return any(self._benefit(name).path_dependent for name in _BENEFITS)

    def yearly_q(self, life: Life) -> Floats:
        """For each year, the chance that a client alive at its start claims the death benefit."""
        years = self.term - (self.final_year_death == "survival_benefit")
        q = np.zeros(self.term)
        if years:
            q[:years] = life.mortality.death_probabilities(life.age, years)
        return q

    def death_benefits(self, paths: Floats, life: Life) -> Floats:
        """The amount owed on death for each row of fund prices, which run from time 0 to the payment."""
        return self._owed("death_benefit", paths, life)

    def guarantees(self, paths: Floats, life: Life) -> Floats:
        """The amount guaranteed for each row of fund prices, which run from time 0 to maturity."""
        return self._owed("guarantee", paths, life)

    def assumptions(self) -> list[tuple[str, str]]:
        """The terms as labels and text."""
        premiums = f"{self.premium:,.2f} at the start of years 2 to {self.term}"
        final_year = self.final_year_death.replace("_", " ")
        return [
            ("Term", f"{self.term} year{'s' * (self.term > 1)}"),
            ("Deposit", f"{self.deposit:,.2f}"),
            ("Premium", premiums if self.premium and self.term > 1 else "none"),
            ("Fees", f"{self.initial_fee:.2%} of the deposit, then {self.annual_fee:.2%} of wealth a year"),
            ("Death benefit", self._benefit("death_benefit").describe()),
            ("Guarantee", self._benefit("guarantee").describe()),
            ("Cover", f"one-year term insurance; each unit spent pays {self.cover_efficiency:g} / q"),
            ("Death in the last year", f"pays the {final_year}"),
        ]

    def _benefit(self, name: str) -> Benefit:
        return cast(Benefit, getattr(self, name))

    def _checked(self, benefit: object) -> Benefit:
        if isinstance(benefit, HighWater) and benefit.observation > self.term:
            raise InputError(f"is {benefit.observation}; give a year from 0 to {self.term}.", "observation")
        if isinstance(benefit, Benefit):
            return benefit
        if callable(benefit) and not isinstance(benefit, type):
            return CustomBenefit(benefit)
        raise InputError(f"is {benefit!r}; give a formula such as Fixed(1000), or a function of the path.")

    def _owed(self, name: str, paths: Floats, life: Life) -> Floats:
        claim = Claim(np.asarray(paths, dtype=float), self.deposit, self.premium, life)
        with located(f"contract.{name}"):
            owed = np.full(len(paths), self._benefit(name).amounts(claim), dtype=float)
            if not (valid := np.isfinite(owed) & (owed >= 0)).all():
                row = int(np.argmin(valid))
                raise InputError(
                    f"gives {owed[row]} on the fund path {claim.paths[row].round(4).tolist()}; "
                    "make it a finite amount of at least 0."
                )
        return owed
