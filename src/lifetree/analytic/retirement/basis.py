"""The assumptions on which every retirement product is priced and valued."""

from __future__ import annotations

from dataclasses import dataclass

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
    """What the insurer adds to the fair price of each kind of income, as a fraction of it."""

    annuity: float = 0.0
    tontine: float = 0.0

    def __post_init__(self) -> None:
        checks.number("annuity", self.annuity, above=-1)
        checks.number("tontine", self.tontine, above=-1)


@dataclass(frozen=True, kw_only=True)
class Basis:
    """`pool_size` people like `life` each pay `premium`.

    The insurer prices with `pricing_mortality`. The member expects `own_mortality` for herself and
    `peer_mortality` for the others. Each defaults to the life's. Income stops after `horizon` years, if set.
    """

    life: Life
    pool_size: int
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
        object.__setattr__(self, "pool_size", checked_pool_size("pool_size", self.pool_size))
        checks.number("premium", self.premium, above=0)
        checks.yearly_rate("force_of_interest", self.force_of_interest)
        if self.horizon is not None:
            checks.number("horizon", self.horizon, above=0, at_most=LONGEST_HORIZON)
        if self.fund is not None and not isinstance(self.fund, Lognormal):
            raise InputError("must be lognormal here; give its drift and volatility.", "fund")


def checked_pool_size(field: str, size: object) -> int:
    return checks.whole_number(field, size, at_least=1, at_most=LARGEST_POOL)
