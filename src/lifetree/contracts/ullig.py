"""The terms of unit-linked life insurance with a guarantee (ULLIG)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.contracts.benefits import Benefit, BenefitLike, Claim, Portfolio, as_benefit
from lifetree.contracts.lapse import Lapse
from lifetree.contracts.life import Life
from lifetree.contracts.lock_ins import HighWater, Ratchet
from lifetree.contracts.memory import Account, Known, Lock, Memory, numbered
from lifetree.contracts.premiums import Premiums
from lifetree.errors import InputError, located

_PER_YEAR = (1, 2, 3, 4, 6, 12)
SURRENDER_VALUE = "lapse.surrender_value"


@dataclass(frozen=True)
class Ullig:
    """The client pays `deposit` at time 0 and then, until `term`, `premium` a year in `premiums_per_year` parts.

    `premium` may be a list by contract year, whose last entry holds from then on. It is multiplied by
    1 + `premium_growth` on each anniversary. No premium is paid from `premium_term` years on, in whole months.

    A unit of cover pays `cover_efficiency` / q on death; at 0, none is on offer. With `final_year_death` set to
    "survival_benefit", a death in the last year is paid as a survival. When the contract ends, `tax_rate` is taken
    from the portfolio's gain over the contributions. A list of benefits means the largest of them.
    `management_charge` is a continuous force on the portfolio: over h years it leaves exp(-management_charge h).

    `death_benefit` is owed on death, and at least `guarantee` at maturity. `initial_fee` is a share of the deposit,
    and `annual_fee` one of the wealth on each anniversary. `lapse` lets clients leave early.
    """

    term: int
    deposit: float
    death_benefit: BenefitLike
    guarantee: BenefitLike
    premium: float | Sequence[float] = 0
    initial_fee: float = 0
    annual_fee: float = 0
    cover_efficiency: float = 0.95
    final_year_death: str = "death_benefit"
    _: KW_ONLY
    premiums_per_year: int = 1
    tax_rate: float = 0
    lapse: Lapse | None = None
    management_charge: float = 0
    premium_growth: float = 0
    premium_term: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "term", checks.whole_number("term", self.term, at_least=1, at_most=130))
        checks.number("deposit", self.deposit, at_least=0)
        self._check_premiums()
        if self.contributions == 0:
            raise InputError("is 0 and no premium falls due; give a deposit above 0.", "deposit")
        for name in ("initial_fee", "annual_fee", "management_charge", "tax_rate"):
            checks.number(name, getattr(self, name), at_least=0, below=1, hint="Write 0.01 for 1%.")
        hint = "It is the share of the cover's price that is paid out on average."
        checks.number("cover_efficiency", self.cover_efficiency, at_least=0, at_most=1, hint=hint)
        checks.one_of("final_year_death", self.final_year_death, ["death_benefit", "survival_benefit"])
        if not isinstance(self.lapse, Lapse | None):
            raise InputError(f"is {self.lapse!r}; give a Lapse, such as Lapse(rate=0.05).", "lapse")
        self._check_benefits()

    @cached_property
    def contributions(self) -> float:
        """All that the client can pay in."""
        return math.fsum(payments_before(self, self.term)[1].tolist())

    @property
    def path_dependent(self) -> bool:
        """Whether an amount owed depends on the fund's prices."""
        return any(benefit.path_dependent for benefit in benefits_of(self).values())

    def death_benefits(self, paths: Floats, life: Life) -> Floats:
        """The amount owed on the death of `life` for each row of `paths`: fund prices, one for each premium date up to
        the payment.
        """
        return amounts_owed(
            self, "death_benefit", paths, (np.shape(paths)[1] - 1) / self.premiums_per_year, life
        )

    def guarantees(self, paths: Floats, life: Life) -> Floats:
        """The amount guaranteed to `life` for each row of `paths`: fund prices, one for each premium date and for
        maturity.
        """
        return amounts_owed(self, "guarantee", paths, self.term, life)

    def assumptions(self) -> list[tuple[str, str]]:
        """The terms as labels and text."""
        tax = (
            [("Tax", f"{100 * self.tax_rate:g}% of the portfolio's gain, at payout")] if self.tax_rate else []
        )
        charge = [
            ("Management charge", f"{100 * self.management_charge:g}% of the portfolio a year, continuously")
        ]
        cover = (
            f"term insurance for one step; a unit pays {self.cover_efficiency:g} / q, up to the death benefit"
        )
        return [
            ("Term", f"{self.term} year{'s' * (self.term > 1)}"),
            ("Deposit", f"{self.deposit:,.2f}"),
            ("Premium", premiums_of(self).describe(self.term) if has_premiums(self) else "none"),
            ("Fees", f"{self.initial_fee:.2%} of the deposit, then {self.annual_fee:.2%} of wealth a year"),
            *(charge if self.management_charge else ()),
            ("Death benefit", benefits_of(self)["death_benefit"].describe()),
            ("Guarantee", benefits_of(self)["guarantee"].describe()),
            ("Cover", cover if self.cover_efficiency else "none on offer"),
            ("Death in the last year", f"pays the {self.final_year_death.replace('_', ' ')}"),
            *(self.lapse.assumptions() if self.lapse else ()),
            *tax,
        ]

    def _check_premiums(self) -> None:
        if isinstance(premium := checks.number_or_numbers("premium", self.premium, at_least=0), tuple):
            object.__setattr__(self, "premium", premium)
        if (parts := checks.whole_number("premiums_per_year", self.premiums_per_year)) not in _PER_YEAR:
            raise InputError(
                f"is {parts}; give one of {', '.join(map(str, _PER_YEAR))}.", "premiums_per_year"
            )
        object.__setattr__(self, "premiums_per_year", parts)
        checks.yearly_rate("premium_growth", self.premium_growth)
        if self.premium_term is not None:
            object.__setattr__(self, "premium_term", checks.whole_months("premium_term", self.premium_term))

    def _check_benefits(self) -> None:
        for name in ("death_benefit", "guarantee"):
            with located(name):
                object.__setattr__(self, name, as_benefit(getattr(self, name)))
        for name, benefit in formulas_of(self):
            if isinstance(benefit, HighWater) and benefit.observation > self.term:
                raise InputError(
                    f"is {benefit.observation}; give a year from 0 to {self.term}.", f"{name}.observation"
                )
        if pays_portfolio(self, "guarantee"):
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


def formulas_of(contract: Ullig) -> list[tuple[str, Benefit]]:
    """Each single formula, with the key of its benefit."""
    return [(name, part) for name, benefit in benefits_of(contract).items() for part in benefit.parts]


def pays_portfolio(contract: Ullig, name: str) -> bool:
    return any(key == name and isinstance(part, Portfolio) for key, part in formulas_of(contract))


def portfolio_ratchets(contract: Ullig) -> dict[Ratchet, list[str]]:
    """Each distinct ratchet of the portfolio, with the keys of the benefits that it raises."""
    ratchets: dict[Ratchet, list[str]] = {}
    for name, part in formulas_of(contract):
        if isinstance(part, Ratchet) and part.of == "portfolio":
            ratchets.setdefault(part, []).append(name)
    return ratchets


def premiums_of(contract: Ullig) -> Premiums:
    given, end = contract.premium, contract.premium_term
    by_year = tuple(given) if isinstance(given, Sequence) else (given,)
    return Premiums(
        by_year, contract.premiums_per_year, contract.premium_growth, math.inf if end is None else end
    )


def has_premiums(contract: Ullig) -> bool:
    return contract.contributions > contract.deposit


def without_state(contract: Ullig) -> list[str]:
    """The keys of the benefits that need the fund's whole path."""
    return [
        name for name, each in benefits_of(contract).items() if each.variables(has_premiums(contract)) is None
    ]


def memory_of(contract: Ullig) -> Memory:
    """What the other benefits remember of it."""
    listed = (each.variables(has_premiums(contract)) or () for each in benefits_of(contract).values())
    return Memory(tuple(dict.fromkeys(variable for variables in listed for variable in variables)))


def remembered_names(contract: Ullig) -> list[str]:
    """Those of its memory, and then of each ratchet of the portfolio."""
    return numbered([*memory_of(contract).names, *["locked"] * len(portfolio_ratchets(contract))])


def price_dates(contract: Ullig) -> Floats:
    """The dates on which a benefit may read the fund's price, beside that on which it falls due."""
    variables = memory_of(contract).variables
    if without_state(contract) or not all(isinstance(each, Lock) or each == Account() for each in variables):
        return payments_before(contract, contract.term)[0]
    return np.arange(float(contract.term) if any(isinstance(each, Lock) for each in variables) else 0)


def payments_before(contract: Ullig, time: float) -> tuple[Floats, Floats]:
    """The premium dates before `time`, and what the client pays on each: the deposit first, and 0 once paid up."""
    parts = contract.premiums_per_year
    dates = np.arange(np.ceil(time * parts - 1e-9)) / parts
    return dates, premiums_of(contract).due(dates) + contract.deposit * (dates == 0)


def amounts_owed(
    contract: Ullig, name: str, paths: Floats, time: float, life: Life, known: Known | None = None
) -> Floats:
    """For each of `paths`. With what is `known` of them, they need hold only their first price."""
    claim = _claim(contract, paths, time, life)
    with located(f"contract.{name}"):
        benefit = benefits_of(contract)[name]
        found = benefit.amounts(claim) if known is None else benefit.recalled(known, claim)
        owed = np.full(len(paths), found, dtype=float)
        if not (valid := np.isfinite(owed) & (owed >= 0)).all():
            row = int(np.argmin(valid))
            where = (
                f"on the fund path {claim.paths[row].round(4).tolist()}"
                if known is None
                else f"at year {time:g}"
            )
            raise InputError(f"gives {owed[row]} {where}; make it a finite amount of at least 0.")
    return owed


def lines_owed(contract: Ullig, name: str, time: float, life: Life, known: Known) -> list[Any]:
    """Of a benefit whose formulas are all linear, the amounts of which the largest is owed."""
    claim = _claim(contract, np.ones((1, 1)), time, life)
    with located(f"contract.{name}"):
        return [line for part in benefits_of(contract)[name].parts for line in part.lines(known, claim)]


def _claim(contract: Ullig, paths: Floats, time: float, life: Life) -> Claim:
    dates, payments = payments_before(contract, time)
    return Claim(
        np.asarray(paths, dtype=float),
        np.append(dates, time),
        payments,
        life,
        has_premiums(contract),
        premiums_of(contract).yearly(time),
    )
