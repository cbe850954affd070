"""The assumptions on which every retirement product is priced and valued."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from lifetree import checks
from lifetree.contracts.life import Life
from lifetree.contracts.preferences import Preferences
from lifetree.errors import InputError
from lifetree.markets.funds import Lognormal
from lifetree.mortality.base import Mortality
from lifetree.mortality.shock import LongevityShock

LARGEST_POOL = 100_000
LONGEST_HORIZON = 200


@dataclass(frozen=True)
class Loadings:
    """What the insurer adds to the fair price of `annuity` and of `tontine` income, as a fraction of it.

    With the `principle` "variance" or "standard_deviation", each is instead a multiple of that measure of the
    present value of what the insurer pays on one contract.
    """

    annuity: float = 0.0
    tontine: float = 0.0
    principle: str = "expected_value"

    def __post_init__(self) -> None:
        checks.one_of("principle", self.principle, ("expected_value", "variance", "standard_deviation"))
        for name in ("annuity", "tontine"):
            checks.number(name, getattr(self, name), above=-1, at_least=None if self.is_proportional else 0)

    @property
    def is_proportional(self) -> bool:
        return self.principle == "expected_value"

    def require_proportional(self) -> None:
        """Refuse a principle that is not a fraction of the fair price."""
        if not self.is_proportional:
            raise InputError(
                f"cannot be priced by the {self.principle.replace('_', ' ')} principle. Remove it or "
                "`loadings.principle`."
            )


@dataclass(frozen=True, kw_only=True)
class Basis:
    """`pool_size` people like `life` each pay `premium`.

    The insurer prices with `pricing_mortality`. The member expects `own_mortality` for herself and
    `peer_mortality` for the others. Each defaults to the life's. Income stops after `horizon` years, if set.
    A `pool_size` of "infinite" leaves only the risk of the shock.
    """

    life: Life
    pool_size: Any
    premium: float
    preferences: Preferences
    force_of_interest: float
    longevity_shock: LongevityShock = LongevityShock()  # noqa: RUF009
    loadings: Loadings = Loadings()
    pricing_mortality: Mortality | None = None
    own_mortality: Mortality | None = None
    peer_mortality: Mortality | None = None
    fund: Lognormal | None = None
    horizon: float | None = None

    def __post_init__(self) -> None:
        is_infinite = self.pool_size in ("infinite", math.inf)
        object.__setattr__(
            self, "pool_size", math.inf if is_infinite else checked_pool_size("pool_size", self.pool_size)
        )
        checks.number("premium", self.premium, above=0)
        checks.yearly_rate("force_of_interest", self.force_of_interest)
        if self.horizon is not None:
            checks.number("horizon", self.horizon, above=0, at_most=LONGEST_HORIZON)
        if self.fund is not None and not isinstance(self.fund, Lognormal):
            raise InputError("must be lognormal here; give its drift and volatility.", "fund")


def require_an_end(basis: Basis) -> None:
    """For a payout that does not fall with survival."""
    if math.isinf(basis.pool_size) and basis.horizon is None:
        raise InputError(
            "is needed: an infinite pool never dies out, so a level payout would never end.", "horizon"
        )


def checked_pool_size(field: str, size: object) -> int:
    return checks.whole_number(field, size, at_least=1, at_most=LARGEST_POOL)
