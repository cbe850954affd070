"""Clients who leave before maturity, and what they are paid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifetree import checks
from lifetree.contracts.benefits import BenefitLike, Portfolio, as_benefit
from lifetree.errors import located

_WHOLE_PORTFOLIO = Portfolio(0)


@dataclass(frozen=True)
class Lapse:
    """A living client leaves with the yearly chance `rate`, and gets `surrender_value` less the share `charge`.

    `rate` and `charge` may be lists by contract year, whose last entry holds from then on. The force of lapse
    is multiplied by the fund's growth over the last twelve months to the power of minus `sensitivity`.
    """

    rate: float | Sequence[float]
    charge: float | Sequence[float] = 0.0
    sensitivity: float = 0.0
    surrender_value: BenefitLike = _WHOLE_PORTFOLIO

    def __post_init__(self) -> None:
        shares: dict[str, Any] = {"at_least": 0, "hint": "Write 0.05 for 5%."}
        object.__setattr__(self, "rate", checks.number_or_numbers("rate", self.rate, below=1, **shares))
        object.__setattr__(
            self, "charge", checks.number_or_numbers("charge", self.charge, at_most=1, **shares)
        )
        checks.number("sensitivity", self.sensitivity, at_least=-20, at_most=20)
        with located("surrender_value"):
            object.__setattr__(self, "surrender_value", as_benefit(self.surrender_value))

    def assumptions(self) -> list[tuple[str, str]]:
        """Its rows in the assumptions of a report."""
        chance = f"{percent_by_year(self.rate)} of clients a year"
        if self.sensitivity:
            chance += (
                f"; the force goes with the fund's last yearly growth to the power {-self.sensitivity:g}"
            )
        paid = as_benefit(self.surrender_value).describe()
        return [("Lapse", chance), ("Surrender value", f"{paid}, less {percent_by_year(self.charge)}")]


def percent_by_year(values: float | Sequence[float]) -> str:
    *early, last = (f"{100 * each:g}%" for each in np.atleast_1d(values))
    return f"{', '.join(early)} and from then on {last}" if early else last
