"""From a contract with a rule to the numbers of the loop."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.benefits import AgeBands, Benefit, Claim, Fixed, Portfolio
from lifetree.contracts.expenses import expense_amounts
from lifetree.contracts.schedule import Schedule
from lifetree.contracts.ullig import SURRENDER_VALUE, benefits_of, payments_before, pays_portfolio
from lifetree.errors import located
from lifetree.models.ullig.accounts.flows import FLOWS
from lifetree.models.ullig.accounts.locks import PortfolioLock, portfolio_locks
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.strategies.funding_level import unit_prices
from lifetree.models.ullig.strategies.rules import RuleStrategy, fund_mix
from lifetree.models.ullig.valuation.compiled import loop
from lifetree.models.ullig.valuation.projection import OUTCOMES, PRESENT_VALUES, Projection, joined
from lifetree.models.ullig.valuation.scenarios import Scenarios
from lifetree.solvers.kernels.compiling import in_slices
from lifetree.trees.dates import in_year, interpolated, on_months

_FEWEST_FOR_A_THREAD = 4_000
_NONE = np.zeros((0, 0))


@dataclass(frozen=True, eq=False)
class Plan:
    setting: Setting
    strategy: RuleStrategy

    def run(self, scenarios: Scenarios) -> Projection:
        given, count = (self._terms, self._by_step, self._mix, self._paths(scenarios)), len(scenarios)

        def work(part: slice) -> Projection:
            by_path = np.empty((len(PRESENT_VALUES) + len(OUTCOMES), min(part.stop, count) - part.start))
            flows = np.zeros((2, self.setting.steps, len(FLOWS)))
            loop.run(*given, part.start, by_path, flows)
            return Projection(by_path[: len(PRESENT_VALUES)], by_path[len(PRESENT_VALUES) :], flows)

        return work(slice(0, count)) if count <= _FEWEST_FOR_A_THREAD else joined(in_slices(work, count))

    @cached_property
    def _locks(self) -> list[PortfolioLock]:
        return portfolio_locks(self.setting.schedule)

    @cached_property
    def _mix(self) -> Floats:
        return fund_mix(self.strategy.multiples)

    @cached_property
    def _terms(self) -> loop.Terms:
        setting, contract = self.setting, self.setting.contract
        raised = [name for lock in self._locks for name in lock.benefits]
        numbers = {
            "wealth": setting.first_wealth,
            "gain": setting.today.gains.sum(),
            "deposit": 0 if setting.start else contract.deposit,
            "fee": setting.first_fee,
            "premium": contract.premium / contract.premiums_per_year,
            "guarantee": _owed(setting.schedule, "guarantee", setting.schedule.times[-1:])[0],
            "floor": self.strategy.floor or 0,
            "tax_rate": contract.tax_rate,
            "efficiency": contract.cover_efficiency,
            "death_lock": "death_benefit" in raised,
            "lapse_lock": SURRENDER_VALUE in raised,
            "maturity_lock": "guarantee" in raised,
            "death_pays_portfolio": pays_portfolio(contract, "death_benefit"),
            "lapse_pays_portfolio": pays_portfolio(contract, SURRENDER_VALUE),
        }
        return loop.Terms(**{name: float(number) for name, number in numbers.items()})

    @cached_property
    def _by_step(self) -> Floats:
        setting, schedule, strategy = self.setting, self.setting.schedule, self.strategy
        found, years = np.zeros((loop.COLUMNS, setting.steps)), np.floor(schedule.times[:-1]) + 1
        found[loop.Q] = schedule.q
        found[loop.KEPT_WITHIN] = schedule.kept_within
        found[loop.KEPT] = schedule.kept[1:]
        found[loop.PREMIUM], found[loop.INSIDE] = schedule.premium[1:], schedule.premiums_inside
        found[loop.PAID], found[loop.MULTIPLE] = schedule.paid[1:], strategy.multiples.sum(axis=1)
        found[loop.LEAST_SHARE] = in_year(setting.investment.min_fund_share, years)
        found[loop.MOST_SHARE] = in_year(setting.investment.max_fund_share, years)
        found[loop.RUNNING_EXPENSES], found[loop.CLAIM_EXPENSES] = expense_amounts(setting.expenses, schedule)
        found[loop.DEATH_BENEFIT, schedule.q > 0] = _owed(
            schedule, "death_benefit", schedule.times[1:][schedule.q > 0]
        )
        if setting.contract.lapse:
            found[loop.LAPSE_FORCE] = schedule.lapse_force
            found[loop.SURRENDER_SHARE] = schedule.surrender_share[1:]
            owed = _owed(schedule, SURRENDER_VALUE, schedule.times[1:])
            found[loop.SURRENDER_VALUE] = schedule.surrender_share[1:] * owed
        if strategy.extremes is not None:
            found[loop.COVER_PRICE] = schedule.cover_price[:-1]
            found[loop.BAD_GROWTH] = (self._mix * strategy.extremes[:, 0]).sum(axis=1)
        for lock in self._locks:
            found[loop.LOCK_LEAST], found[loop.LOCK_SHARE] = lock.least[1:], lock.share[1:]
        return np.ascontiguousarray(found.T)

    def _paths(self, scenarios: Scenarios) -> loop.Paths:
        setting, contract, steps = self.setting, self.setting.contract, self.setting.steps
        calendar = contract.premiums_per_year, round(12 * setting.start) % 12
        fees = contract.annual_fee, contract.management_charge
        inflow = gross_inflow = lapse_factor = guarantee_price = premiums_price = _NONE
        if setting.schedule.premiums_inside.any():
            inflow = scenarios.kept(("inflow", calendar, fees), steps, lambda: self._inflow(scenarios, True))
            gross_inflow = scenarios.kept(("inflow", calendar), steps, lambda: self._inflow(scenarios, False))
        if contract.lapse and (sensitivity := contract.lapse.sensitivity):
            lapse_factor = scenarios.kept(
                ("lapse", sensitivity), steps, lambda: _past_growth(scenarios) ** -sensitivity
            )
        if self.strategy.floor is not None:
            prices = scenarios.kept(
                ("prices", calendar, fees, steps),
                2,
                lambda: np.stack(
                    [unit_prices(setting, step, scenarios.rate[step]) for step in range(steps)], axis=1
                ),
            )
            guarantee_price, premiums_price = prices
        return loop.Paths(
            scenarios.growth, scenarios.bond, scenarios.discount, inflow, gross_inflow, lapse_factor, guarantee_price,
            premiums_price,
        )  # fmt: skip

    def _inflow(self, scenarios: Scenarios, after_fees: bool) -> Floats:
        schedule, contract = self.setting.schedule, self.setting.contract
        unit = replace(schedule, contract=replace(contract, premium=contract.premiums_per_year))
        rates = scenarios.rate[: self.setting.steps]
        return np.array([unit.inflow(step, rate, after_fees=after_fees) for step, rate in enumerate(rates)])


def _past_growth(scenarios: Scenarios) -> Floats:
    """The fund's over the twelve months up to each step's end, or from today."""
    paths, ends = scenarios.paths, scenarios.times[1:]
    return (
        scenarios.prices[1:, 0] / interpolated(paths.times, paths.fund, on_months(np.maximum(ends - 1, 0))).T
    )


def _owed(schedule: Schedule, name: str, times: Floats) -> Floats:
    """A benefit that does not follow the fund is an amount, or linear in the deposit and the premium."""
    contract, life, found = schedule.contract, schedule.life, np.zeros(len(times))
    for part in benefits_of(contract)[name].parts:
        if isinstance(part, Fixed | Portfolio):
            found = np.maximum(found, part.amount)
            continue
        by_life = (life.age, life.sex) if isinstance(getattr(part, "factor", None), AgeBands) else None
        known = _unit_amounts(part, contract.premiums_per_year, by_life)
        for time in set(times.tolist()) - known.keys():
            dates = payments_before(contract, time)[0]
            with located(f"contract.{name}"):
                known[time] = [
                    part.amounts(
                        Claim(np.ones((1, 1)), np.append(dates, time), payments.astype(float), life, True)
                    )
                    for payments in (dates == 0, dates > 0)
                ]
        units = np.array([known[time] for time in times.tolist()]).reshape(-1, 2)
        found = np.maximum(found, units @ [contract.deposit, contract.premium / contract.premiums_per_year])
    return found


@lru_cache(maxsize=1024)
def _unit_amounts(part: Benefit, premiums_per_year: int, life: object) -> dict[float, list[Floats | float]]:
    """By the time of the claim, what a unit of deposit and one of each premium add. Policies fill it as they ask."""
    return {}
