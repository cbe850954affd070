"""A comparison of retirement products for one person."""

from __future__ import annotations

from dataclasses import dataclass

from lifetree.models.base import keeping_notes
from lifetree.models.retirement.products import design_products
from lifetree.models.retirement.result import RetirementResult
from lifetree.models.retirement.setting import Setting


@dataclass(frozen=True, kw_only=True)
class RetirementModel(Setting):
    """`products` on one basis: a list, or a mapping from your own names.

    `risk_margin` adds Solvency II figures, and `losses` the insurer's simulated loss. `quantiles` adds levels to
    the tables of income by age.

    `pool_size` people like `life`, with these `preferences`, each pay `premium`. A size of "infinite" leaves only
    the risk of the `longevity_shock`. The insurer discounts at `force_of_interest`, prices with `pricing_mortality`
    and adds `loadings`. A member expects `own_mortality` for herself and `peer_mortality` for the others. Each
    mortality defaults to the life's. Unit-linked products invest in `fund`. Income stops after `horizon` years, if
    set.
    """

    @keeping_notes
    def solve(self) -> RetirementResult:
        return RetirementResult(self, design_products(self))
