"""The terms of unit-linked life insurance with a guarantee (ULLIG)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.contracts.benefits import Benefit, Claim, HighWater, Portfolio, as_benefit
from lifetree.contracts.lapse import Lapse
from lifetree.contracts.life import Life
from lifetree.errors import InputError, located

_PER_YEAR = (1, 2, 3, 4, 6, 12)
SURRENDER_VALUE = "lapse.surrender_value"


@dataclass(frozen=True)
class Ullig:
    """The client pays `deposit` at time 0 and then, until `term`, `premium` a year in `premiums_per_year` parts.

    A unit of cover pays `cover_efficiency` / q on death; at 0, none is on offer. With `final_year_death` set to
    "survival_benefit", a death in the last year is paid as a survival. When the contract ends, `tax_rate` is
    taken from the portfolio's gain over the contributions.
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
    _: KW_ONLY
    premiums_per_year: int = 1
    tax_rate: float = 0
    lapse: Lapse | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "term", checks.whole_number("term", self.term, at_least=1, at_most=130))
        for name in ("deposit", "premium"):
            checks.number(name, getattr(self, name), at_least=0)
        if (parts := checks.whole_number("premiums_per_year", self.premiums_per_year)) not in _PER_YEAR:
            raise InputError(
                f"is {parts}; give one of {', '.join(map(str, _PER_YEAR))}.", "premiums_per_year"
            )
        object.__setattr__(self, "premiums_per_year", parts)
        if self.contributions == 0:
            raise InputError("is 0 and no premium falls due; give a deposit above 0.", "deposit")
        for name in ("initial_fee", "annual_fee", "tax_rate"):
            checks.number(name, getattr(self, name), at_least=0, below=1, hint="Write 0.01 for 1%.")
        hint = "It is the share of the cover's price that is paid out on average."
        checks.number("cover_efficiency", self.cover_efficiency, at_least=0, at_most=1, hint=hint)
        checks.one_of("final_year_death", self.final_year_death, ["death_benefit", "survival_benefit"])
        if not isinstance(self.lapse, Lapse | None):
            raise InputError(f"is {self.lapse!r}; give a Lapse, such as Lapse(rate=0.05).", "lapse")
        self._check_benefits()

    @property
    def contributions(self) -> float:
        """All that the client can pay in."""
        return self.deposit + self.premium * (self.term - 1 / self.premiums_per_year)

    @property
    def path_dependent(self) -> bool:
        """Whether an amount owed depends on the fund's prices."""
        return any(benefit.path_dependent for benefit in benefits_of(self).values())

    def death_benefits(self, paths: Floats, life: Life) -> Floats:
        """The amount owed on death for each row of fund prices, one for each premium date up to the payment."""
        return amounts_owed(
            self, "death_benefit", paths, (np.shape(paths)[1] - 1) / self.premiums_per_year, life
        )

    def guarantees(self, paths: Floats, life: Life) -> Floats:
        """The amount guaranteed for each row of fund prices, one for each premium date and for maturity."""
        return amounts_owed(self, "guarantee", paths, self.term, life)

    def assumptions(self) -> list[tuple[str, str]]:
        """The terms as labels and text."""
        premiums = f"{self.premium:,.2f} at the start of years 2 to {self.term}"
        if (parts := self.premiums_per_year) > 1:
            premiums = f"{self.premium / parts:,.2f}, {parts} times a year, first in month {12 // parts + 1}"
        tax = (
            [("Tax", f"{100 * self.tax_rate:g}% of the portfolio's gain, at payout")] if self.tax_rate else []
        )
        cover = (
            f"term insurance for one step; a unit pays {self.cover_efficiency:g} / q, up to the death benefit"
        )
        return [
            ("Term", f"{self.term} year{'s' * (self.term > 1)}"),
            ("Deposit", f"{self.deposit:,.2f}"),
            ("Premium", premiums if self.contributions > self.deposit else "none"),
            ("Fees", f"{self.initial_fee:.2%} of the deposit, then {self.annual_fee:.2%} of wealth a year"),
            ("Death benefit", benefits_of(self)["death_benefit"].describe()),
            ("Guarantee", benefits_of(self)["guarantee"].describe()),
            ("Cover", cover if self.cover_efficiency else "none on offer"),
            ("Death in the last year", f"pays the {self.final_year_death.replace('_', ' ')}"),
            *(self.lapse.assumptions() if self.lapse else ()),
            *tax,
        ]

    def _check_benefits(self) -> None:
        for name in ("death_benefit", "guarantee"):
            with located(name):
                object.__setattr__(self, name, as_benefit(getattr(self, name)))
        for name, benefit in benefits_of(self).items():
            if isinstance(benefit, HighWater) and benefit.observation > self.term:
                raise InputError(
                    f"is {benefit.observation}; give a year from 0 to {self.term}.", f"{name}.observation"
                )
        if isinstance(self.guarantee, Portfolio):
            raise InputError(
                "'portfolio' is not for the guarantee. A survivor always gets the better of the portfolio "
                "and the guarantee, so use 'fixed'.",
                "guarantee",
            )


def benefits_of(contract: Ullig) -> dict[str, Benefit]:
    """Each formula of the contract, by its key."""
    given = {"death_benefit": contract.death_benefit, "guarantee": contract.guarantee}
    if contract.lapse:
        given[SURRENDER_VALUE] = contract.lapse.surrender_value
    return {name: as_benefit(each) for name, each in given.items()}


def pays_portfolio(contract: Ullig, name: str) -> bool:
    return isinstance(benefits_of(contract).get(name), Portfolio)


def payments_before(contract: Ullig, time: float) -> tuple[Floats, Floats]:
    """The dates before `time` on which the client pays, and the amounts."""
    parts = contract.premiums_per_year
    dates = np.arange(np.ceil(time * parts - 1e-9)) / parts
    return dates, np.where(dates > 0, contract.premium / parts, float(contract.deposit))


def amounts_owed(contract: Ullig, name: str, paths: Floats, time: float, life: Life) -> Floats:
    dates, payments = payments_before(contract, time)
    claim = Claim(np.asarray(paths, dtype=float), np.append(dates, time), payments, life)
    with located(f"contract.{name}"):
        owed = np.full(len(paths), benefits_of(contract)[name].amounts(claim), dtype=float)
        if not (valid := np.isfinite(owed) & (owed >= 0)).all():
            row = int(np.argmin(valid))
            raise InputError(
                f"gives {owed[row]} on the fund path {claim.paths[row].round(4).tolist()}; "
                "make it a finite amount of at least 0."
            )
    return owed
