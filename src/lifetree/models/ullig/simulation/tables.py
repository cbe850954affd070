"""The tables of a strategy's course."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree import checks
from lifetree.checks import Floats, Ints
from lifetree.models.ullig.simulation.ledger import LARGER_SHORTFALLS, Ends, Ledger
from lifetree.reports.plotting import FAN_COLUMNS, FAN_LEVELS
from lifetree.trees.tree import MarketTree

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class Tables:
    """Each table holds on `tree`, which may be a fan of sampled paths. Amounts are in money."""

    _ledger: Ledger

    @property
    def tree(self) -> MarketTree:
        return self._ledger.terms.tree

    @property
    def policy(self) -> pd.DataFrame:
        """A row per market node with a decision. `probability` is that of reaching it with the contract in force."""
        tree, ledger = self.tree, self._ledger
        frame = tree.to_frame()[["node", "parent"]].assign(
            time=self._times[tree.stage],
            probability=self._reach,
            **{f"{name}_price": tree.values[name] for name in tree.fund_names},
            rate=tree.rate,
            wealth=ledger.wealth,
            **ledger.holdings,
            **({"advance": ledger.held.advance} if ledger.held.advance.any() else {}),
        )
        return frame[(tree.child_count > 0) & (ledger.terms.in_force > 0)].set_index("node")

    @property
    def policy_by_year(self) -> pd.DataFrame:
        """Mean wealth and holdings at the first decision of each year, given that the contract is in force.

        `cover` is the sum over the year's decisions.
        """
        means = {name: self._stage_means(held) for name, held in self._ledger.holdings.items()}
        by_step = _frame(
            {"wealth": self._stage_means(self._ledger.wealth), **means}, year=self._decision_years
        )
        years = by_step[self._in_force[:-1] > 0].groupby("year")
        return years.first().assign(cover=years["cover"].sum())

    @property
    def shortfall_by_year(self) -> pd.DataFrame:
        """A row per year and cause in which the contract can end. The columns sum to the totals."""
        import pandas as pd

        parts = [
            pd.DataFrame(
                {
                    "year": np.ceil(self._times).astype(int)[self.tree.stage[ends.node]],
                    "cause": cause,
                    "probability": ends.probability,
                    "shortfall_probability": ends.probability * ends.is_short,
                    "expected_shortfall": ends.probability * ends.shortfall,
                }
            )
            for cause, ends in self._ledger.ends.items()
            if len(ends.node)
        ]
        return pd.concat(parts).groupby(["year", "cause"]).sum()

    @property
    def shortfall_by_size(self) -> pd.DataFrame:
        """The chance of any shortfall, and of one above 1%, 5% and 10% of what is owed."""
        chances = [self._ledger.shortfall_probability, *self._ledger.larger_shortfalls.values()]
        return _frame({"probability": chances}, above_share_of_owed=[0.0, *LARGER_SHORTFALLS.values()])

    @property
    def shortfall_given_death(self) -> pd.DataFrame:
        """A row per year in which a death is paid: the mean owed, and the chance and mean of a shortfall."""
        columns = given_death(self._ledger)
        years = columns.pop("year")
        return _frame(columns, year=years)

    def tail_risk(self, levels: Sequence[float] = (0.9, 0.95, 0.99, 0.995)) -> pd.DataFrame:
        """Value at risk and CVaR of the shortfall at each of `levels`."""
        levels = checks.numbers("levels", levels, above=0, below=1)
        at_risk, cvar = np.transpose([self._ledger.losses.tail_risk(level) for level in levels])
        return _frame({"value_at_risk": at_risk, "cvar": cvar}, level=levels)

    @property
    def survival_benefit(self) -> pd.DataFrame:
        """A row per market scenario at maturity. `probability` is conditional on reaching it in force."""
        ends = self._ledger.maturities
        portfolio = self._ledger.wealth[ends.node]
        columns = {
            "probability": self._given_in_force[ends.node],
            "portfolio": portfolio,
            "guarantee": ends.owed,
            "benefit": np.maximum(portfolio, ends.owed),
        }
        return _frame(columns, node=list(map(self.tree.name, ends.node.tolist())))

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
        """Quantiles of wealth at each time, given that the contract is in force."""
        return self._fan(self._ledger.wealth, self._given_in_force)[self._in_force > 0]

    @property
    def fund_quantiles(self) -> pd.DataFrame:
        """Quantiles of the fund's price at each time."""
        return self._fan(self.tree.fund, self.tree.path_probability)

    @property
    def _leading(self) -> Tables:
        """The same strategy's tables out of sample, where there are any."""
        return self

    @property
    def _times(self) -> Floats:
        """From entry, with whole years as whole numbers."""
        times = self._ledger.terms.schedule.times
        return times if (times % 1).any() else times.astype(int)

    @property
    def _decision_years(self) -> Ints:
        return self._times[:-1].astype(int) + 1

    @property
    def _reach(self) -> Floats:
        return self.tree.path_probability * self._ledger.terms.in_force

    @cached_property
    def _in_force(self) -> Floats:
        """The chance that the contract is in force at each stage."""
        return np.bincount(self.tree.stage, self._reach).astype(float)

    @cached_property
    def _given_in_force(self) -> Floats:
        total = self._in_force[self.tree.stage]
        return np.divide(self._reach, total, out=self.tree.path_probability.copy(), where=total > 0)

    def _stage_means(self, values: Floats) -> Floats:
        return np.bincount(self.tree.stage, self._given_in_force * values)[:-1].astype(float)

    def _fan(self, values: Floats, chance: Floats) -> pd.DataFrame:
        stages = map(self.tree.stage_slice, range(self.tree.depth + 1))
        quantiles = np.transpose([_quantiles(values[at], chance[at]) for at in stages])
        return _frame(dict(zip(FAN_COLUMNS, quantiles, strict=True)), time=self._times)


def given_death(ledger: Ledger) -> dict[str, Any]:
    """The columns of `shortfall_given_death`."""
    deaths, tree = ledger.deaths, ledger.terms.tree
    year = np.ceil(ledger.terms.schedule.times).astype(int)

    def by_year(ends: Ends, amounts: Floats) -> Floats:
        return np.bincount(year, ends.by_stage(tree, amounts)).astype(float)

    dying, short = by_year(deaths, deaths.probability), deaths.short
    years = np.flatnonzero(dying)
    totals = {
        "owed": by_year(deaths, deaths.probability * deaths.owed),
        "shortfall_probability": np.minimum(by_year(short, short.probability * short.is_short), dying),
        "expected_shortfall": by_year(short, short.probability * short.shortfall),
    }
    return {"year": years, **{name: total[years] / dying[years] for name, total in totals.items()}}


def given_death_rows(ledger: Ledger) -> list[dict[str, Any]]:
    columns = {name: column.tolist() for name, column in given_death(ledger).items()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def mean_cover(tables: Tables) -> Floats:
    """What is spent on cover in each year, given that the contract is in force."""
    ledger = tables._ledger
    by_step = tables._stage_means(ledger.held.cover)
    return np.bincount(tables._decision_years - 1, by_step, ledger.terms.setting.contract.term).astype(float)


def _quantiles(values: Floats, chance: Floats) -> Floats:
    return np.quantile(values, FAN_LEVELS, weights=chance, method="inverted_cdf")


def _frame(columns: dict[str, Any], **index: Any) -> pd.DataFrame:
    """A table whose index has the name and the values of the one keyword."""
    import pandas as pd

    ((name, labels),) = index.items()
    return pd.DataFrame(columns, index=pd.Index(labels, name=name))
