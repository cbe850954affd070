"""A solved ULLIG contract: its figures and tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree import checks
from lifetree.checks import Floats
from lifetree.models.base import Result
from lifetree.models.ullig import page
from lifetree.models.ullig.ledger import Ledger
from lifetree.reports.page import Section, Summary
from lifetree.reports.plotting import FAN_COLUMNS, FAN_LEVELS
from lifetree.solvers.info import SolverInfo
from lifetree.trees.tree import MarketTree

if TYPE_CHECKING:
    import pandas as pd

    from lifetree.models.ullig.model import UlligModel

_HOLDINGS = ("bond", "fund", "cover")


@dataclass(frozen=True, repr=False, eq=False)
class UlligResult(Result):
    """Every figure is recomputed from the policy and holds on `tree`. Amounts are in money.

    `validation` is the policy's trial on fresh paths, if there was one.
    """

    model: UlligModel
    tree: MarketTree
    ledger: Ledger
    solver: SolverInfo
    validation: Result | None = None
    warm: object = None

    @property
    def objective(self) -> float:
        """The expected discounted surplus, with each unit of shortfall costing the penalty."""
        return self.ledger.objective

    @property
    def shortfall_probability(self) -> float:
        """The chance that the contract ends with less than is owed."""
        return self.ledger.shortfall_probability

    @property
    def death_shortfall_probability(self) -> float:
        """The chance of dying with a shortfall. It is not conditional on death."""
        return self.ledger.death_shortfall_probability

    @property
    def expected_shortfall(self) -> float:
        """The mean shortfall over all outcomes, not discounted. This is not CVaR."""
        return self.ledger.expected_shortfall

    @property
    def value_at_risk(self) -> float:
        """The quantile of the shortfall at the model's `risk_level`."""
        return self._tail_risk[0]

    @property
    def cvar(self) -> float:
        """The mean shortfall in the worst 1 - `risk_level` of outcomes."""
        return self._tail_risk[1]

    @property
    def first_decision(self) -> dict[str, float]:
        """What goes into bond, fund and cover at time 0."""
        return {name: float(getattr(self.ledger, name)[0]) for name in _HOLDINGS}

    @property
    def policy(self) -> pd.DataFrame:
        """A row per market node with a decision. `probability` is that of reaching it alive."""
        tree, ledger = self.tree, self.ledger
        frame = tree.to_frame()[["node", "parent"]].assign(
            time=tree.stage,
            probability=tree.path_probability * ledger.alive[tree.stage],
            fund_price=tree.fund,
            rate=tree.rate,
            **{name: getattr(ledger, name) for name in ("wealth", *_HOLDINGS)},
        )
        return frame[(tree.child_count > 0) & (ledger.alive[tree.stage] > 0)].set_index("node")

    @property
    def policy_by_year(self) -> pd.DataFrame:
        """Mean wealth and holdings at the start of each year, given that the client is alive."""
        columns = {name: self._stage_means(getattr(self.ledger, name)) for name in ("wealth", *_HOLDINGS)}
        return _frame(columns, year=np.arange(1, self.tree.depth + 1))[self.ledger.alive[:-1] > 0]

    @property
    def shortfall_by_year(self) -> pd.DataFrame:
        """A row per year and cause in which the contract can end. The columns sum to the totals."""
        import pandas as pd

        parts = [
            pd.DataFrame(
                {
                    "year": self.tree.stage[ends.node],
                    "cause": cause,
                    "probability": ends.probability,
                    "shortfall_probability": ends.probability * ends.is_short,
                    "expected_shortfall": ends.probability * ends.shortfall,
                }
            )
            for cause, ends in (("death", self.ledger.deaths), ("maturity", self.ledger.maturities))
        ]
        return pd.concat(parts).groupby(["year", "cause"]).sum()

    def tail_risk(self, levels: Sequence[float] = (0.9, 0.95, 0.99, 0.995)) -> pd.DataFrame:
        """Value at risk and CVaR of the shortfall at each level."""
        levels = checks.numbers("levels", levels, above=0, below=1)
        at_risk, cvar = np.transpose([self.ledger.tail_risk(level) for level in levels])
        return _frame({"value_at_risk": at_risk, "cvar": cvar}, level=levels)

    @property
    def survival_benefit(self) -> pd.DataFrame:
        """A row per market scenario at maturity. `probability` is conditional on survival."""
        ends = self.ledger.maturities
        portfolio = self.ledger.wealth[ends.node]
        columns = {
            "probability": self.tree.path_probability[ends.node],
            "portfolio": portfolio,
            "guarantee": ends.owed,
            "benefit": np.maximum(portfolio, ends.owed),
        }
        return _frame(columns, node=[self.tree.name(node) for node in ends.node])

    @property
    def maturity_quantiles(self) -> pd.DataFrame:
        """Mean and quantiles of the portfolio, the guarantee and the benefit, given survival."""
        outcomes = self.survival_benefit
        chance, names = outcomes.pop("probability").to_numpy(), list(outcomes)
        quantiles = np.transpose([_quantiles(outcomes[name].to_numpy(), chance) for name in names])
        columns = {"mean": chance @ outcomes.to_numpy(), **dict(zip(FAN_COLUMNS, quantiles, strict=True))}
        return _frame(columns, amount=names)

    @property
    def wealth_quantiles(self) -> pd.DataFrame:
        """Quantiles of wealth at each time, given that the client is alive."""
        return self._fan(self.ledger.wealth)[self.ledger.alive > 0]

    @property
    def fund_quantiles(self) -> pd.DataFrame:
        """Quantiles of the fund's price at each time."""
        return self._fan(self.tree.fund)

    @cached_property
    def _tail_risk(self) -> tuple[float, float]:
        return self.ledger.tail_risk(self.model.risk_level)

    @property
    def _is_sampled(self) -> bool:
        """Whether `tree` is a fan of sampled paths, on which the policy was not optimised."""
        return self.solver.method == "backward"

    def _stage_means(self, values: Floats) -> Floats:
        return np.bincount(self.tree.stage, self.tree.path_probability * values)[:-1].astype(float)

    def _fan(self, values: Floats) -> pd.DataFrame:
        stages = map(self.tree.stage_slice, range(self.tree.depth + 1))
        quantiles = np.transpose([_quantiles(values[at], self.tree.path_probability[at]) for at in stages])
        return _frame(dict(zip(FAN_COLUMNS, quantiles, strict=True)), time=np.arange(self.tree.depth + 1))

    def _figures(self) -> dict[str, Any]:
        return {
            **(self.validation._figures() if self.validation else {}),
            "objective": self.objective,
            "shortfall_probability": self.shortfall_probability,
            "death_shortfall_probability": self.death_shortfall_probability,
            "expected_shortfall": self.expected_shortfall,
            "value_at_risk": self.value_at_risk,
            "cvar": self.cvar,
            "risk_level": self.model.risk_level,
            "first_decision": self.first_decision,
            "mean_cover": self._stage_means(self.ledger.cover),
            "solver": asdict(self.solver),
        }

    def _warnings(self) -> Sequence[str]:
        return page.warnings(self)

    def _summary(self) -> Summary:
        return page.summary(self)

    def _sections(self) -> Sequence[Section]:
        return page.sections(self)


def _quantiles(values: Floats, chance: Floats) -> Floats:
    return np.quantile(values, FAN_LEVELS, weights=chance, method="inverted_cdf")


def _frame(columns: dict[str, Any], **index: Any) -> pd.DataFrame:
    """A table whose index has the name and the values of the one keyword."""
    import pandas as pd

    ((name, labels),) = index.items()
    return pd.DataFrame(columns, index=pd.Index(labels, name=name))
