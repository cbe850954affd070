"""From a contract with a rule to the numbers of the loop."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.benefits import (
    AgeBands,
    AnnualIncrease,
    Benefit,
    Claim,
    Contributions,
    DepositAndPremium,
    Fixed,
    Portfolio,
)
from lifetree.contracts.lock_ins import Ratchet
from lifetree.contracts.premiums import Premiums
from lifetree.contracts.schedule import Schedule
from lifetree.contracts.ullig import benefits_of, payments_before, premiums_of
from lifetree.errors import located
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.simulation.projection import AtMaturity, PathTotals, Projection, joined
from lifetree.models.ullig.step.data import BENEFITS, CAUSES, DEATH, LAPSE, MATURITY, Step, StepData
from lifetree.models.ullig.step.flows import CashFlows
from lifetree.models.ullig.step.nodes import NodeTerms
from lifetree.models.ullig.strategies.funding_level import present_values, projected_guarantee
from lifetree.models.ullig.strategies.rules import RuleStrategy
from lifetree.models.ullig.valuation import loop
from lifetree.models.ullig.valuation.scenarios import Scenarios
from lifetree.solvers.kernels.compiling import in_slices
from lifetree.trees.dates import interpolated, on_months
from lifetree.trees.market import Market

_FEWEST_FOR_A_THREAD, _BATCH_NODES = 4_000, 2_000_000
_SURE_FORMULAS = Fixed, Portfolio, Contributions, DepositAndPremium, AnnualIncrease, Ratchet
_NONE = np.zeros((0, 0))


@dataclass(frozen=True, eq=False)
class Plan:
    setting: Setting
    strategy: RuleStrategy

    def run(self, scenarios: Scenarios) -> Projection:
        given, count = (
            (self._contract, self._rule, self._paths(scenarios), self._owed(scenarios)),
            len(scenarios),
        )

        def work(part: slice) -> Projection:
            by_path = np.empty(
                (len(PathTotals._fields) + len(AtMaturity._fields), min(part.stop, count) - part.start)
            )
            projection = Projection(by_path, np.zeros((len(CashFlows._fields), self.setting.steps)))
            loop.run(*given, part.start, projection)
            return projection

        return work(slice(0, count)) if count <= _FEWEST_FOR_A_THREAD else joined(in_slices(work, count))

    @cached_property
    def _steps(self) -> StepData:
        return StepData(self.setting, self.setting.schedule)

    @cached_property
    def _premiums(self) -> tuple[float, Premiums]:
        return premiums_of(self.setting.contract).normalised(int(self.setting.start))

    @cached_property
    def _contract(self) -> loop.Contract:
        setting, locks, stages = self.setting, self._steps.locks, self.setting.steps + 1
        return loop.Contract(
            self._steps.table,
            self._steps.asset_factors,
            float(setting.first_wealth),
            float(setting.first_fee),
            float(self._premiums[0]),
            setting.today.gains,
            np.array([lock.least for lock in locks], float).reshape(-1, stages),
            np.array([lock.share for lock in locks], float).reshape(-1, stages),
            np.array([lock.parts for lock in locks], float).reshape(-1, stages, len(CAUSES)),
        )

    @cached_property
    def _rule(self) -> loop.Rule:
        strategy, extremes = self.strategy, _NONE
        split = strategy.split(self.setting, self.setting.steps)
        if strategy.extremes is not None:
            factors = self._steps.asset_factors[:, 1 : 1 + split.fund_mix.shape[1]]
            extremes = (strategy.extremes * (split.fund_mix * factors)[:, None]).sum(axis=2)
        return loop.Rule(split, extremes, float(strategy.floor or 0))

    @cached_property
    def _sure(self) -> dict[str, Floats]:
        """Those arrays of Owed that do not depend on the fund's path."""
        schedule, strategy, by_step = self.setting.schedule, self.strategy, Step(*self._steps.table[:-1].T)
        sure = dict.fromkeys(loop.Owed._fields[3:], _NONE) | {"on_lapse": np.zeros((self.setting.steps, 1))}
        if self._is_sure(DEATH):
            sure["on_death"] = np.zeros((self.setting.steps, 1))
            sure["on_death"][schedule.q > 0, 0] = _sure_amounts(
                schedule, DEATH, schedule.times[1:][schedule.q > 0]
            )
            sure["after_bad_step"] = _NONE if strategy.extremes is None else sure["on_death"]
        elif strategy.extremes is not None:
            del sure["after_bad_step"], sure["after_good_step"]
        if not self._is_sure(LAPSE):
            del sure["on_lapse"]
        elif self.setting.contract.lapse:
            sure["on_lapse"][:, 0] = by_step.surrender_share * _sure_amounts(
                schedule, LAPSE, schedule.times[1:]
            )
        if self._is_sure(MATURITY):
            sure["at_maturity"] = _sure_amounts(schedule, MATURITY, schedule.times[-1:])[:, None]
            if strategy.floor is not None:
                sure["projected_guarantee"] = sure["at_maturity"].repeat(self.setting.steps, axis=0)
        elif strategy.floor is not None:
            del sure["projected_guarantee"]
        return sure

    def _is_sure(self, cause: int) -> bool:
        benefit = benefits_of(self.setting.contract).get(BENEFITS[cause])
        return not benefit or all(
            type(part) in _SURE_FORMULAS and not part.path_dependent for part in benefit.parts
        )

    def _owed(self, scenarios: Scenarios) -> loop.Owed:
        """What follows the fund does not depend on the strategy or the charge, so the search for a fair one shares it."""
        setting, names = self.setting, [name for name in loop.Owed._fields if name not in self._sure]
        if not names:
            return loop.Owed(**self._sure)

        def on_paths() -> dict[str, Floats]:
            batches = scenarios.batches(setting.steps, _BATCH_NODES)
            fans = (scenarios.terms(setting, rows) for rows in batches)
            parts = [{name: self._owed_on_fan(name, terms) for name in names} for terms in fans]
            return {name: np.hstack([part.pop(name) for part in parts]) for name in names}

        inputs = (
            replace(setting.contract, management_charge=0),
            setting.life,
            setting.in_force,
            setting.investment,
        )
        key = names, inputs, setting.given_market if isinstance(setting.given_market, Market) else None
        return loop.Owed(**self._sure, **scenarios.latest(key, on_paths))

    def _owed_on_fan(self, name: str, terms: NodeTerms) -> Floats:
        steps, paths, extremes = (
            range(terms.tree.depth),
            terms.tree.nodes_per_stage[-1],
            self.strategy.extremes,
        )
        if name == "projected_guarantee":
            rows = [projected_guarantee(terms, step) for step in steps]
        elif name in ("after_bad_step", "after_good_step"):
            assert extremes is not None
            growth, q = extremes[:, int(name == "after_good_step"), 0].tolist(), terms.schedule.q
            rows = [
                terms.death_benefit_after(step, growth[step]) if q[step] else np.zeros(1) for step in steps
            ]
        else:
            cause = loop.Owed._fields.index(name)
            return terms.owed_for(cause)[1:].reshape(-1, paths)[-1 if cause == MATURITY else 0 :].copy()
        return np.array([np.broadcast_to(row, paths) for row in rows])

    def _paths(self, scenarios: Scenarios) -> loop.Paths:
        setting, contract, steps = self.setting, self.setting.contract, self.setting.steps
        calendar = self._premiums[1], round(12 * setting.start) % 12
        fees = contract.annual_fee, contract.management_charge
        inflow = gross_inflow = lapse_factor = guarantee_price = premiums_price = _NONE
        if setting.schedule.premiums_inside.any():
            inflow = scenarios.shared(
                ("inflow", calendar, fees), steps, lambda: self._inflow(scenarios, True)
            )
            gross_inflow = scenarios.shared(
                ("inflow", calendar), steps, lambda: self._inflow(scenarios, False)
            )
        if contract.lapse and (sensitivity := contract.lapse.sensitivity):
            lapse_factor = scenarios.shared(
                ("lapse", sensitivity), steps, lambda: _past_growth(scenarios) ** -sensitivity
            )
        if self.strategy.floor is not None:
            guarantee_price, premiums_price = scenarios.shared(
                ("prices", calendar, fees, steps, setting.bonds.bonds),
                2,
                lambda: self._unit_prices(scenarios),
            )
        market = scenarios.growth, scenarios.bonds(setting)[0], scenarios.bond, scenarios.discount
        return loop.Paths(*market, inflow, gross_inflow, lapse_factor, guarantee_price, premiums_price)

    def _unit_prices(self, scenarios: Scenarios) -> Floats:
        setting, matching = self.setting, scenarios.bonds(self.setting)[1]
        by_step = [
            present_values(setting, step, scenarios.rate[step], None if matching is None else matching[step])
            for step in range(setting.steps)
        ]
        return np.stack(by_step, axis=1) / np.reshape([1, self._premiums[0]], (2, 1, 1))

    def _inflow(self, scenarios: Scenarios, after_fees: bool) -> Floats:
        schedule, rates = self.setting.schedule, scenarios.rate[: self.setting.steps]
        by_step = [schedule.inflow(step, rate, after_fees=after_fees) for step, rate in enumerate(rates)]
        return np.array(by_step) / self._premiums[0]


def _past_growth(scenarios: Scenarios) -> Floats:
    """The fund's over the twelve months up to each step's end, or from today."""
    paths, ends = scenarios.paths, scenarios.times[1:]
    return (
        scenarios.prices[1:, 0] / interpolated(paths.times, paths.fund, on_months(np.maximum(ends - 1, 0))).T
    )


def _sure_amounts(schedule: Schedule, cause: int, times: Floats) -> Floats:
    """A benefit that does not follow the fund is an amount, or linear in the deposit and the premium."""
    contract, life, name, owed = schedule.contract, schedule.life, BENEFITS[cause], np.zeros(len(times))
    size, pattern = premiums_of(contract).normalised()
    for part in benefits_of(contract)[name].parts:
        if isinstance(part, Fixed | Portfolio):
            owed = np.maximum(owed, part.amount)
            continue
        by_life = (
            (life.age, life.sex) if any(isinstance(each, AgeBands) for each in vars(part).values()) else None
        )
        known = _unit_amounts(part, pattern, by_life)
        for time in set(times.tolist()) - known.keys():
            dates = payments_before(contract, time)[0]
            with located(f"contract.{name}"):
                known[time] = [
                    part.amounts(Claim(np.ones((1, 1)), np.append(dates, time), payments, life, True, yearly))
                    for payments, yearly in (
                        (1.0 * (dates == 0), 0.0),
                        (pattern.due(dates), pattern.yearly(time)),
                    )
                ]
        units = np.array([known[time] for time in times.tolist()]).reshape(-1, 2)
        owed = np.maximum(owed, units @ [contract.deposit, size])
    return owed


@lru_cache(maxsize=1024)
def _unit_amounts(part: Benefit, pattern: Premiums, life: object) -> dict[float, list[Floats | float]]:
    """By the time of the claim, what a unit of deposit and the `pattern` add. Policies fill it as they ask."""
    return {}
