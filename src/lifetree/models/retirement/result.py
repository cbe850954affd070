"""The products of a retirement model, designed and ranked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lifetree.models.base import Result
from lifetree.models.retirement.figures import RetirementFigures
from lifetree.models.retirement.products import has_payout
from lifetree.models.retirement.report import page
from lifetree.reports.page import Section, Summary


@dataclass(frozen=True, repr=False, eq=False)
class RetirementResult(RetirementFigures, Result):
    """`products` holds each product's result by name."""

    def _inputs(self) -> Any:
        return self.model, page.own_simulation(self)

    def _figures(self) -> dict[str, Any]:
        shock = self.model.longevity_shock
        shown = [name for name, each in self.products.items() if self.model.quantiles and has_payout(each)]
        return {
            "ranking": self.ranking,
            "ranking_by_gross_premium": self.ranking_by_gross_premium,
            "products": {name: each.figures for name, each in self.products.items()},
            "life_expectancy": self.life_expectancy,
            "longevity_shock": {"mean": shock.mean, "sd": shock.sd},
            "by_age": {
                name: self.products[name].payouts().reset_index().to_dict("records") for name in shown
            },
        }

    def _warnings(self) -> Sequence[str]:
        return page.warnings(self)

    def _summary(self) -> Summary:
        return page.summary(self)

    def _sections(self) -> Sequence[Section]:
        return page.sections(self)
