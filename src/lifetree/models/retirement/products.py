"""Each product, designed on the common basis."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lifetree import checks
from lifetree.analytic.retirement.curves import Curves
from lifetree.analytic.retirement.design import Design, Product
from lifetree.analytic.retirement.losses import LossSimulation, loss_figures
from lifetree.checks import Floats
from lifetree.errors import InputError, located
from lifetree.models.quantiles import checked_levels, named_levels
from lifetree.models.retirement.setting import Setting, products_by_name

if TYPE_CHECKING:
    import pandas as pd


log = logging.getLogger("lifetree.retirement")

# By default, payouts are shown for the ages that at least this share of members reach.
_SHOWN_SURVIVAL = 1e-3
_FEW_LOSSES = 30


@dataclass(frozen=True, repr=False, eq=False)
class ProductResult:
    """One `product`. Each of its `figures` is also an attribute, such as `.switch`.

    `losses` holds the insurer's loss per contract on each simulated path.
    """

    product: Product
    _design: Design
    losses: Floats | None = None
    _quantiles: Sequence[float] = ()

    @cached_property
    def figures(self) -> dict[str, Any]:
        design = self._design
        figures = {"certainty_equivalent": design.certainty_equivalent, "diverges": design.diverges}
        if self._has_payout or design.payout is None:
            figures |= design.figures
        return figures | ({} if self.losses is None else loss_figures(self.losses))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "figures":
            raise AttributeError(name)
        if name not in self.figures:
            raise AttributeError(f"This product has no '{name}'. Its figures: {', '.join(self.figures)}.")
        return self.figures[name]

    def __repr__(self) -> str:
        return f"<{self.product!r}: {self.figures}>"

    @property
    def _has_payout(self) -> bool:
        # Below a risk aversion of 1, a diverging optimum spends the premium wherever the integral is cut.
        unbounded = self._design.diverges and self._design.grid.basis.preferences.risk_aversion < 1
        return self._design.payout is not None and not unbounded

    def payouts(
        self, years: ArrayLike | None = None, quantiles: Sequence[float] | None = None
    ) -> pd.DataFrame:
        """By age, after `years`: the amounts that the contract fixes, and the mean and quantiles of a survivor's yearly
        income.

        `quantiles` are levels beside the usual five, by default the model's.
        """
        import pandas as pd

        payout, grid = self._design.payout, self._design.grid
        if payout is None or not self._has_payout:
            raise InputError(f"This product has no payouts: {self._design.warnings()[0]}")
        if years is None:
            whole = Curves(grid.basis, np.arange(grid.end))
            years = whole.times[whole.log_own_survival >= np.log(_SHOWN_SURVIVAL)]
        times = np.array(checks.numbers("years", np.ravel(years), at_least=0, at_most=grid.end))
        curves = Curves(grid.basis, times)
        levels = named_levels(self._quantiles if quantiles is None else checked_levels(quantiles))
        fan = dict(zip(levels, payout.income_quantiles(curves, list(levels.values())).T, strict=True))
        columns = payout.schedule(curves) | fan | {"mean": payout.mean_income(curves)}
        return pd.DataFrame(columns, pd.Index(grid.basis.life.age + times, name="age"))

    @property
    def switching(self) -> pd.DataFrame | None:
        """A tonuity's or antine's figures by switching time."""
        import pandas as pd

        curve = self._design.switching
        return None if curve is None else pd.DataFrame(curve).set_index("switch")

    @property
    def warnings(self) -> list[str]:
        remarks = self._design.warnings()
        if self.losses is not None and (count := self.figures["paths_with_loss"]) < _FEW_LOSSES:
            remarks.append(
                f"only {count} of {len(self.losses):,} paths show a loss, too few for firm loss figures. "
                "Raise `losses.paths`."
            )
        return remarks


def simulate_losses(
    setting: Setting, products: Mapping[str, ProductResult], simulation: LossSimulation
) -> dict[str, ProductResult]:
    """The products, with losses on those that have a payout."""
    designs = {name: each._design for name, each in products.items() if each._has_payout}
    given = {name: products[name].product for name in designs}
    losses = simulation.losses(setting, given, setting.risk_margin, designs) if designs else {}
    return {name: replace(each, losses=losses.get(name)) for name, each in products.items()}


def design_products(setting: Setting) -> dict[str, ProductResult]:
    products = {}
    for name, product in products_by_name(setting.products).items():
        log.info("Designing %s", name)
        try:
            products[name] = ProductResult(
                product, product.design(setting, setting.risk_margin), None, setting.quantiles
            )
        except InputError as error:
            # The horizon is the model's; every other fault lies in the product's own terms.
            with located(None if error.field == "horizon" else f"products.{name}"):
                raise
    return simulate_losses(setting, products, setting.losses) if setting.losses else products
