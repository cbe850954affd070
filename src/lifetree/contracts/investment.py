"""What it costs to trade the funds, how much of them may be held, and which bonds are on offer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from lifetree import checks
from lifetree.contracts.lapse import percent_by_year
from lifetree.errors import InputError
from lifetree.trees.bonds import Bonds
from lifetree.trees.dates import in_year


@dataclass(frozen=True)
class Investment:
    """`transaction_cost` is lost on each amount of a fund that is bought or sold, the final sale included.

    `min_fund_share` and `max_fund_share` limit all funds together, out of all that is invested. Each may be a list by
    contract year, whose last entry holds from then on.

    `fund_charges` has a continuous yearly charge by fund, such as {"fund": 0.006}. It lowers that fund's price, and is
    no income of the insurer.

    `matching_bond` offers a zero-coupon bond that matures at the term, and `bond_fund` one of so many years that is
    replaced in each step. They are not funds, so none of the other terms applies to them.
    """

    transaction_cost: float = 0.0
    min_fund_share: float | Sequence[float] = 0.0
    max_fund_share: float | Sequence[float] = 1.0
    fund_charges: Mapping[str, float] = field(default_factory=dict, hash=False)
    matching_bond: bool = False
    bond_fund: float | None = None

    def __post_init__(self) -> None:
        hint = "Write 0.005 for 0.5%."
        checks.number("transaction_cost", self.transaction_cost, at_least=0, at_most=0.2, hint=hint)
        for name in ("min_fund_share", "max_fund_share"):
            shares = checks.number_or_numbers(name, getattr(self, name), at_least=0, at_most=1, hint=hint)
            object.__setattr__(self, name, shares)
        if not isinstance(self.fund_charges, Mapping):
            raise InputError(
                f"is {self.fund_charges!r}; give a charge for each fund, such as {{ fund = 0.006 }}.",
                "fund_charges",
            )
        for fund, charge in self.fund_charges.items():
            checks.number(f"fund_charges.{fund}", charge, at_least=0, at_most=0.2, hint=hint)
        object.__setattr__(self, "fund_charges", dict(self.fund_charges))
        years = 1 + np.arange(max(np.size(self.min_fund_share), np.size(self.max_fund_share)))
        if len(crossed := years[in_year(self.min_fund_share, years) > in_year(self.max_fund_share, years)]):
            raise InputError(f"is above max_fund_share in year {crossed[0]}; lower it.", "min_fund_share")
        _ = self._bonds  # checks its two keys

    @property
    def _bonds(self) -> Bonds:
        return Bonds(self.matching_bond, self.bond_fund)

    def assumptions(self) -> list[tuple[str, str]]:
        """Its rows in the assumptions of a report."""
        rows = []
        if self.transaction_cost:
            rows.append(("Transaction cost", f"{100 * self.transaction_cost:g}% of each trade in a fund"))
        if np.max(self.min_fund_share) > 0:
            rows.append(("Least fund share", percent_by_year(self.min_fund_share)))
        if np.min(self.max_fund_share) < 1:
            rows.append(("Greatest fund share", percent_by_year(self.max_fund_share)))
        if charges := [f"{100 * charge:g}% a year on {fund}" for fund, charge in self.fund_charges.items()]:
            rows.append(("Fund charges", f"{', '.join(charges)}; no income of the insurer"))
        return rows + self._bonds.assumptions()
