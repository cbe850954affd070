"""A setting as the numbers that the compiled steps take. Money is a share of the premium."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.errors import located
from lifetree.markets.funds import Discrete
from lifetree.models.tontine.compiled.spending import Date
from lifetree.models.tontine.compiled.steps import Deaths, Moves
from lifetree.models.tontine.compiled.tables import BY_MONEY, EXCESS, VALUE, Table, blank_table
from lifetree.models.tontine.routes.backward.counts import Counts, count_chain
from lifetree.models.tontine.setting import Setting
from lifetree.models.tontine.strategies.menu import Menu
from lifetree.models.tontine.strategies.reserve import reserve_lines
from lifetree.models.tontine.strategies.values import between_counts
from lifetree.models.tontine.tariff import Tariff
from lifetree.trees.lattice import MarketLattice, Transition
from lifetree.trees.market import Market

_MIX_POINTS = 128
_ROUNDING = 1e-10  # a margin in each step, so that rounding never leaves the last payouts short


@dataclass(frozen=True, eq=False)
class Problem:
    setting: Setting

    @cached_property
    def menu(self) -> Menu:
        return Menu(Tariff(self.setting))

    @cached_property
    def lattice(self) -> MarketLattice:
        assert isinstance(self.setting.market, Market)
        with located("market"):
            return MarketLattice.from_market(self.setting.market, float(self.setting.times[-1]), smooth=True)

    @property
    def worst(self) -> float:
        """The growth of the fund against which the reserve is held. Only a discrete fund cannot lose all.

        A ladder is the whole reserve, so the fund is no part of that.
        """
        assert isinstance(self.setting.market, Market)
        fund = self.setting.market.fund
        return 1 + min(fund.returns) if isinstance(fund, Discrete) and not self.setting.has_ladder else 0.0

    @cached_property
    def moves(self) -> list[Moves]:
        kinds, growth = {step: self._moves(step) for step in set(self.lattice.steps)}, 1 + self.lattice.rates
        return [
            kinds[step]._replace(bond_growth=growth[stage] ** self.setting.step_lengths[stage])
            for stage, step in enumerate(self.lattice.steps)
        ]

    @cached_property
    def counts(self) -> list[Counts]:
        return count_chain(self.setting)

    @cached_property
    def reserve(self) -> list[Floats]:
        secured = _secured_in_bonds if self.setting.has_ladder else _secured_in_cash
        by_date = reserve_lines(
            self.menu, self.lattice.rate_count, lambda stage, later: secured(self.moves[stage], later)
        )
        return [lines / [self.setting.pool.premium, 1] for lines in by_date]

    @property
    def floor_price(self) -> float:
        """The share of the premium that the floor needs."""
        least, (by_floor, by_falls) = (
            self.menu.least[0] / self.setting.pool.premium,
            self.reserve[0][self.lattice.start].T,
        )
        return float(self.menu.tariff.usual_price[0] * least + (by_floor + least * by_falls).max())

    def date(self, stage: int, saved: Table) -> Date:
        setting, menu = self.setting, self.menu
        return Date(
            saved,
            self._income(stage),
            self.reserve[stage],
            float(menu.tariff.usual_price[stage]),
            float(menu.least[stage] / setting.pool.premium),
            menu.tariff.floor_factor(self.counts[stage].grid),
            setting.step_lengths[stage] / self._futures[0][stage],
            1.0 - setting.preferences.risk_aversion,
        )

    def deaths(self, stage: int) -> Deaths:
        return self._futures[1][stage]

    @cached_property
    def _futures(self) -> tuple[dict[int, Floats], dict[int, Deaths]]:
        """By date: the weight of the utility that a living member still has to come, and the step's deaths."""
        setting, tariff, last = self.setting, self.menu.tariff, len(self.counts) - 1
        left, deaths = {last: np.full(len(self.counts[last].grid), setting.step_lengths[last])}, {}
        for stage in reversed(range(last)):
            now, grid = self.counts[stage], self.counts[stage + 1].grid
            living = (
                now.survival[:, None] * now.chances * np.interp(-1 / now.later, -1 / grid, left[stage + 1])
            )
            dying = setting.bequest_weight * (1 - now.survival)
            total = living.sum(axis=1) + dying
            heads = tariff.heads(stage + 1, now.later.ravel()).reshape(now.later.shape)
            deaths[stage] = Deaths(
                living / total[:, None],
                tariff.credit(stage, heads / tariff.heads(stage, now.grid)[:, None]),
                tariff.floor_factor(now.later),
                *between_counts(grid, now.later),
                dying / total,
                tariff.bequeathed(stage),
            )
            left[stage] = (
                setting.step_lengths[stage] + setting.patience[stage + 1] / setting.patience[stage] * total
            )
        return left, deaths

    def _income(self, stage: int) -> Table:
        menu, payouts, premium = self.menu, self.menu.tariff.payouts, self.setting.pool.premium
        least, bend = menu.least[stage] / premium, (menu.tariff.usual_floor - menu.least)[stage] / premium
        table = blank_table(
            np.array([[least if bend else 0, 0, bend or 1, 0]], float), 1, _MIX_POINTS if bend else 2
        )
        amounts = premium * (table.rows[0, 0] + table.points[0, :, EXCESS])
        legs, slopes = (each / payouts.in_level[:, [stage]] for each in menu.levels(stage, amounts))
        nodes = np.full(len(amounts), stage)
        worth = payouts.slopes(legs, nodes) if stage in payouts.mixed else 1
        table.points[0, :, VALUE] = (worth * legs).sum(axis=0) / premium
        table.points[0, :, BY_MONEY] = (worth * slopes).sum(axis=0)
        return table

    def _moves(self, step: Transition) -> Moves:
        """The possible branches, state after state. The bond's growth is left out, as it differs from stage to stage."""
        state, branch = np.nonzero(step.chance)
        chance = step.chance[state, branch]
        return Moves(
            np.searchsorted(state, np.arange(self.lattice.rate_count + 1)),
            chance / np.bincount(state, chance)[state],
            step.growth[state, branch, 0],
            step.next_state[state, branch],
            np.zeros(0),
            self.worst,
            self.setting.has_ladder,
        )


def lowest_next_rates(moves: Moves) -> Ints:
    """For each rate, the lowest that can follow it or a higher one."""
    return np.minimum.accumulate(np.minimum.reduceat(moves.next_rate, moves.starts[:-1])[::-1])[::-1]


def _secured_in_cash(moves: Moves, later: Floats) -> Floats:
    """Cash must do at the lowest rate that can follow."""
    return later[lowest_next_rates(moves)] / ((1 - _ROUNDING) * moves.bond_growth[:, None])


def _secured_in_bonds(moves: Moves, later: Floats) -> Floats:
    """A bond costs its mean discounted price."""
    states, chances = len(moves.bond_growth), np.zeros((len(later), len(later)))
    np.add.at(chances, (np.repeat(np.arange(states), np.diff(moves.starts)), moves.next_rate), moves.chance)
    return chances @ later / moves.bond_growth[:, None]
