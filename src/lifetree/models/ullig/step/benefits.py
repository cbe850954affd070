"""One step of the benefits' state, and what is owed at its end."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.schedule import Schedule
from lifetree.contracts.ullig import amounts_owed, memory_of, payments_before
from lifetree.models.ullig.step.data import StepData


@dataclass(frozen=True, eq=False)
class Benefits:
    """States have a row for each number of the contract's memory, and a column for each scenario."""

    steps: StepData
    first_price: float

    @property
    def schedule(self) -> Schedule:
        return self.steps.schedule

    def moved(self, step: int, state: Floats, prices: Floats) -> Floats:
        """To the step's end, before its premium. `prices` has a column for each of the step's `dates`."""
        dates, premiums = self.schedule.dates(step)
        return memory_of(self.schedule.contract).moved(
            state, dates, self._charged(prices, dates - dates[0]), premiums
        )

    def grown(self, step: int, state: Floats, growth: Floats) -> Floats:
        """The same where the fund grows evenly through the step."""
        dates = self.schedule.dates(step)[0]
        return self.moved(step, state, growth[:, None] ** ((dates - dates[0]) / (dates[-1] - dates[0])))

    def paid(self, stage: int, state: Floats) -> Floats:
        """After the stage's premium."""
        return memory_of(self.schedule.contract).paid(state, self.schedule.premium[stage])

    def owed(self, name: str, stage: int, state: Floats) -> Floats:
        """A benefit that falls due at the stage, in the state before its premium."""
        contract, life, time = self.schedule.contract, self.schedule.life, float(self.schedule.times[stage])
        first = np.broadcast_to(self.first_price, (state.shape[1], 1))
        return amounts_owed(contract, name, first, time, life, memory_of(contract).split(state))

    def owed_on_paths(self, name: str, stage: int, prices: Floats) -> Floats:
        """For a benefit without a state. `prices` has a row for each path, and a column for each of `price_dates`."""
        schedule, prices = self.schedule, self._charged(prices, self.price_dates(stage))
        return amounts_owed(schedule.contract, name, prices, float(schedule.times[stage]), schedule.life)

    def price_dates(self, stage: int) -> Floats:
        """The premium dates before the stage, and its own."""
        time = float(self.schedule.times[stage])
        return np.append(payments_before(self.schedule.contract, time)[0], time)

    def death_benefit_after(self, step: int, state: Floats, growth: float) -> Floats:
        """What a death in the step is owed, if the fund grows by this factor from the state at its start."""
        return self.owed("death_benefit", step + 1, self.grown(step, state, np.full(state.shape[1], growth)))

    def _charged(self, prices: Floats, years: Floats) -> Floats:
        """The benefits follow the fund's price after its own charge."""
        charge = self.steps.fund_charges[0]
        return prices * np.exp(-charge * years) if charge else prices
