"""A tontine whose members differ, and its figures."""

from __future__ import annotations

import logging
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import located
from lifetree.machine import check_size
from lifetree.markets.rates import check_reach
from lifetree.markets.step_rates import StepRates
from lifetree.models.base import Model, ReportedResult, keeping_notes
from lifetree.models.income_spread import FEW_ALIVE, SOURCES, shares, spreads
from lifetree.models.intervals import error_of_mean
from lifetree.models.mixed_tontine.setting import Cohorts, Setting
from lifetree.models.mixed_tontine.sharing import Accounts, SharedPool
from lifetree.models.quantiles import named_levels
from lifetree.trees.drawing import market_paths, rate_paths
from lifetree.trees.market import Market
from lifetree.trees.noise import Noise

if TYPE_CHECKING:
    import pandas as pd

_log = logging.getLogger("lifetree.solve")
# Income is shown at the ages with survivors on enough paths for its quantiles.
_FEWEST_PATHS = 40
_BYTES_PER_CELL, _ROUNDING = 120, 1e-8


@dataclass(frozen=True, eq=False)
class Simulation:
    columns: tuple[str, ...]
    income: Floats  # with those columns
    gains: Floats  # of accounts, for each unit paid: a row for each path and a column for each cohort
    unclaimed: float  # of accounts, on average
    spreads: Floats | None  # with a trend: for each row of `income`, that from each source


@dataclass(frozen=True, repr=False, eq=False)
class MixedTontineResult(ReportedResult):
    """A gain is the expected present value of a member's income, before any charge, over her stake, less 1."""

    _pool: SharedPool | Accounts
    model: Model

    @cached_property
    def members(self) -> pd.DataFrame:
        """A row for each member as given, with the `cohort` that it belongs to and that cohort's figures."""
        import pandas as pd

        frame = pd.DataFrame(self._member_rows).rename_axis("member")
        low, high = np.array(frame.pop("gain_interval").tolist()).T
        return frame.assign(gain_low=low, gain_high=high)

    @cached_property
    def income(self) -> pd.DataFrame:
        """By cohort and age: a survivor's yearly income, and its relative `spread` from deaths alone."""
        import pandas as pd

        frame = pd.DataFrame(self._simulation.income, columns=self._simulation.columns)
        return frame.astype({"cohort": int}).set_index(["cohort", "age"]).sort_index()

    @property
    def participation(self) -> list[float] | None:
        """Each member's rate; the first is 1. Accounts have none."""
        return (
            self._pool.rates[self._cohorts.of_member].tolist() if isinstance(self._pool, SharedPool) else None
        )

    @property
    def participation_ratio(self) -> float | None:
        """The highest rate over the lowest."""
        return max(rates) / min(rates) if (rates := self.participation) else None

    @property
    def cohort_loss(self) -> float:
        """The largest share of its stake that any cohort may expect to lose."""
        return max(-float(self._gains[0].min()), 0.0)

    @property
    def unclaimed(self) -> float:
        """The share of the money that is expected to be left at the last death."""
        paid = self._cohorts.counts * self._cohorts.stakes
        left = self._simulation.unclaimed if isinstance(self._pool, Accounts) else -paid @ self._gains[0]
        return max(float(left / paid.sum()), 0.0)

    @property
    def income_spread(self) -> float:
        """The largest of the cohorts' `income_spread`."""
        return float(self._spreads.max())

    @cached_property
    def spread_by_age(self) -> pd.DataFrame | None:
        """With a Lee-Carter mortality, by cohort and age: the spread of income from the market, the trend and the size."""
        import pandas as pd

        if self._simulation.spreads is None:
            return None
        cohort, age = self._simulation.income.T[:2]
        index = pd.MultiIndex.from_arrays([cohort.astype(int), age], names=["cohort", "age"])
        return pd.DataFrame(self._simulation.spreads, index, list(SOURCES)).sort_index()

    @property
    def spread_by_source(self) -> dict[str, float] | None:
        """Each of those three's share of the variance, over all members and the ages that they reach."""
        if self._simulation.spreads is None:
            return None
        cohort, _, alive = self._simulation.income.T[:3]
        return shares(self._simulation.spreads, self._cohorts.counts[cohort.astype(int)] * alive)

    @property
    def _cohorts(self) -> Cohorts:
        return self._pool.cohorts

    @cached_property
    def _gains(self) -> tuple[Floats, Floats]:
        """Each cohort's expected gain for each unit paid, and its sampling error."""
        if isinstance(self._pool, Accounts):
            return self._simulation.gains.mean(axis=0), error_of_mean(self._simulation.gains)
        gains = self._pool.payout.values(self._pool.rates) - 1
        return np.where(np.abs(gains) < _ROUNDING, 0, gains), np.zeros(len(gains))

    @cached_property
    def _spreads(self) -> Floats:
        """Over each cohort's life, with each age weighted by the chance of reaching it."""
        cohort, _, alive, *_, spread = self._simulation.income.T
        return np.bincount(cohort.astype(int), alive * spread) / np.bincount(cohort.astype(int), alive)

    @cached_property
    def _simulation(self) -> Simulation:
        return _simulated(self._pool)

    @cached_property
    def _member_rows(self) -> list[dict[str, Any]]:
        pool, (gain, error), count = self._pool, self._gains, len(self._cohorts.each)
        columns = {
            "participation": pool.rates if isinstance(pool, SharedPool) else np.full(count, np.nan),
            "first_income": self._simulation.income[:count, self._simulation.columns.index("mean")],
            "gain": gain,
            "gain_interval": np.column_stack([gain - error, gain + error]),
            "gain_at_equal_rates": pool.payout.values(np.ones(count)) - 1
            if isinstance(pool, SharedPool)
            else np.full(count, np.nan),
            "income_spread": self._spreads,
        }
        by_cohort = [
            dict(zip(columns, row, strict=True))
            for row in zip(*(each.tolist() for each in columns.values()), strict=True)
        ]
        members = zip(self._cohorts.setting.members, self._cohorts.of_member.tolist(), strict=True)
        return [asdict(member) | {"cohort": place} | by_cohort[place] for member, place in members]

    def _figures(self) -> dict[str, Any]:
        cohorts, names = self._cohorts, ("cohort_loss", "participation_ratio", "unclaimed", "income_spread")
        return {
            "model": "mixed_tontine",
            "sharing": cohorts.setting.sharing,
            **{name: getattr(self, name) for name in names},
            "members": self._member_rows,
            "spread_by_source": self.spread_by_source,
            "inflation": cohorts.inflation,
            "paths": cohorts.paths,
            "seed": cohorts.setting.seed,
        }


def solved_pool(setting: Setting) -> SharedPool | Accounts:
    cohorts = Cohorts(setting)
    check_size(cohorts.paths * len(cohorts.each), "the simulated pools", "Use fewer paths.", _BYTES_PER_CELL)
    years = cohorts.years_that_count  # faults show now, not when a figure is first asked for
    with located("market"):
        check_reach(cohorts.rate, years)
    if setting.sharing == "accounts":
        return Accounts(cohorts)
    pool = SharedPool(cohorts)
    _ = pool.rates
    return pool


def _simulated(pool: SharedPool | Accounts) -> Simulation:
    cohorts, rows, levels = pool.cohorts, [], named_levels(pool.cohorts.setting.quantiles)
    ages, times = np.array([each.age for each in cohorts.each]), np.arange(cohorts.years + 1.0)
    unit_value, survival = _unit_values(cohorts, times), cohorts.survival(times)
    gains, unclaimed = np.zeros((cohorts.paths, len(ages))), 0.0
    as_expected, by_source = pool.years(cohorts.paths, None) if cohorts.trends else None, []
    for year, state in enumerate(pool.years(cohorts.paths, np.random.default_rng([cohorts.setting.seed, 1]))):
        _log.info("Simulating the pool: year %d of %d", year + 1, cohorts.years)
        gains, unclaimed = gains + state.gain, unclaimed + float(np.mean(state.unclaimed))
        calmer = next(as_expected) if as_expected else None
        shown = np.flatnonzero(
            (survival[year] >= FEW_ALIVE) & (np.count_nonzero(state.alive, axis=0) >= _FEWEST_PATHS)
        )
        if not len(shown):
            continue
        alive, units = state.alive[:, shown], state.income[:, shown]
        income, mean_units = units * unit_value[:, [year]], np.average(units, 0, alive)
        spread = np.sqrt(np.average((units - mean_units) ** 2, 0, alive)) / np.maximum(mean_units, 1e-300)
        spread[spread < _ROUNDING] = 0
        if calmer:
            market = np.broadcast_to(unit_value[:, [year]], alive.shape)
            by_source.append(spreads([market, market * calmer.income[:, shown], income], alive).T)
        fan = np.quantile(income, list(levels.values()), axis=0, weights=alive, method="inverted_cdf")
        rows.append(
            np.column_stack(
                [shown, ages[shown] + year, survival[year, shown], np.average(income, 0, alive), *fan, spread]
            )
        )
    columns = "cohort", "age", "alive", "mean", *levels, "spread"
    return Simulation(
        columns,
        np.vstack(rows),
        gains / (cohorts.counts * cohorts.stakes),
        unclaimed,
        np.vstack(by_source) if by_source else None,
    )


def _unit_values(cohorts: Cohorts, times: Floats) -> Floats:
    """What a unit of the pool's portfolio is worth in today's money: a row for each path."""
    market, share, seed = cohorts.setting.market, cohorts.setting.fund_share, cohorts.setting.seed
    if isinstance(market, Market):
        paths = market_paths(market, times, times, Noise.drawn(times, 2, cohorts.paths, seed))
        growth = (1 - share) * (1 + paths.rate[:, :-1]) + share * paths.fund[:, 1:] / paths.fund[:, :-1]
    else:
        shocks = Noise.drawn(times, 1, cohorts.paths, seed).scores[:, 0]
        growth = 1 + rate_paths(StepRates(market, times), times, shocks)[:, :-1]
    return np.insert(np.cumprod(growth, axis=1), 0, 1, axis=1) * cohorts.erosion(times)


@dataclass(frozen=True)
class MixedTontineModel(Setting):
    """`members` of any ages, sexes and stakes in one pool. `mortality` is one table or law, or one for each sex.

    With the `sharing` "equitable" or "proportional", the living share a set `payout`. With "accounts", each draws
    on her own account, and those of the dead are shared. All face one `longevity_shock`.

    `market` is a rate of any kind or a `Market`, whose fund takes `fund_share` of the money. A rate alone takes its
    `inflation` from here. `management_charge` is a continuous force on all assets. Payouts are planned to be level in
    today's money if the assets earn `assumed_rate`: by default the market's curve, or else its first one-year rate.
    Income is simulated on `paths` from `seed`, and `quantiles` adds levels to its table.
    """

    @keeping_notes
    def solve(self) -> MixedTontineResult:
        return MixedTontineResult(solved_pool(self), self)
