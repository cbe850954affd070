"""The contract's step on a market's lattice, and on paths, where the program carries the benefits' state itself."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.ullig import benefits_of, memory_of
from lifetree.models.ullig.step import flows
from lifetree.models.ullig.step.benefits import Benefits
from lifetree.models.ullig.step.data import StepData
from lifetree.models.ullig.step.nodes import NodeTerms
from lifetree.models.ullig.step.on_tree import event_chances, market_data
from lifetree.models.ullig.step.owing import OwingByState
from lifetree.models.ullig.step.program import UlligStep, events_of
from lifetree.models.ullig.step.tangents import Tangents
from lifetree.solvers.steps import sources
from lifetree.solvers.steps.chain import Chain, Outcomes
from lifetree.solvers.steps.forms import CASH_GROWTH, RATE, Data, StepProgram
from lifetree.trees.dates import on_months
from lifetree.trees.lattice import MarketLattice
from lifetree.trees.market import FIRST_PRICE
from lifetree.trees.paths import fund_prices


@dataclass(frozen=True, eq=False)
class LatticeProblem:
    steps: StepData
    lattice: MarketLattice

    @cached_property
    def highest_growth(self) -> Floats:
        """Of the first fund in each step, before any charge."""
        return np.array([step.growth[:, :, 0][step.chance > 0].max() for step in self.lattice.steps])

    @cached_property
    def program(self) -> StepProgram:
        steps, setting = self.steps, self.steps.setting
        charged = self.highest_growth * np.exp(-steps.fund_charges[0] * np.diff(setting.times))
        step = UlligStep(
            steps.table,
            steps.locks,
            setting.first_wealth,
            setting.today.gains.tolist(),
            setting.fund_names,
            setting.bonds.names,
            OwingByState(steps, charged),
            may_advance=any(outcomes.data["data.most_advance"].any() for outcomes in self.chain.outcomes),
            extension=setting.bound_extension,
            tangents=Tangents.of(steps),
        )
        return step.compiled(steps.schedule, lambda stage: list(self.chain.outcomes[stage].data))

    @cached_property
    def chain(self) -> Chain:
        market = sources.of_market(self.lattice, self.steps.setting.times)
        stages = [stage for _, stage in zip(events_of(self.steps.schedule), market, strict=False)]
        return Chain(
            [self._outcomes(*each) for each in enumerate(stages)], [each.branches for each in stages]
        )

    def _outcomes(self, stage: int, market: sources.Stage) -> Outcomes:
        steps, setting, schedule = self.steps, self.steps.setting, self.steps.schedule
        ones, rate = np.ones(len(market.node)), market.data[RATE]
        # Only today's state is known in advance. Any state will do for a death benefit that has none.
        is_relaxed = bool(stage) and benefits_of(setting.contract)["death_benefit"].path_dependent
        most_insured = 0.0
        if stage < setting.steps and not is_relaxed:
            state, growth = setting.today.state, self.highest_growth[stage]
            most_insured = Benefits(steps, FIRST_PRICE).death_benefit_after(stage, state, growth)[0]
        data = {
            **market.data,
            "data.inflow": 0 * ones,
            **cover_data(steps, stage, rate, most_insured * ones, is_relaxed),
        }
        if not stage:
            return Outcomes(market.node, data, event_chances(0.0, 0 * ones), ones)
        years, fund = setting.times[stage] - setting.times[stage - 1], market.data["growth.fund"]
        for name, factor in zip(("cash", *setting.risky_assets), steps.asset_factors[stage - 1], strict=True):
            data[f"growth.{name}"] = factor * market.data[f"growth.{name}"]
        data["data.inflow"] = schedule.inflow(stage - 1, market.data[CASH_GROWTH] ** (1 / years) - 1)
        dates = schedule.dates(stage - 1)[0]
        data |= index_data(steps, dates, fund[:, None] ** ((dates - dates[0]) / years))
        chances = event_chances(steps[stage - 1].q, steps.lapse_chances(stage - 1, fund))
        discount = (
            1 / market.data[CASH_GROWTH]
            if isinstance(setting.discount, str)
            else ones * (1.0 + setting.discount) ** -years
        )
        return Outcomes(market.node, data, chances, discount)


def path_data(terms: NodeTerms, highest_growth: Floats) -> Iterator[Data]:
    """For each stage of a tree or a fan, what the program of a lattice reads."""
    tree, steps = terms.tree, terms.steps
    for stage, count in enumerate(tree.nodes_per_stage):
        data = market_data(terms, tree.stage_slice(stage))
        has_cover = stage < tree.depth and steps[stage].cover_price
        most_insured = (
            terms.death_benefit_after(stage, highest_growth[stage]) if has_cover else np.zeros(count)
        )
        data |= cover_data(steps, stage, data[RATE], most_insured, False)
        if stage and memory_of(terms.setting.contract).variables:
            dates = terms.schedule.dates(stage - 1)[0]
            data |= index_data(steps, dates, fund_prices(tree, stage, on_months(dates - terms.first.time)))
        yield data


def cover_data(
    steps: StepData, stage: int, rate: Floats, most_insured: Floats, is_relaxed: bool
) -> dict[str, Floats]:
    """If it `is_relaxed`, the program bounds the death benefit by its own states."""
    step, most_advance = steps[stage], np.zeros(len(rate))
    if step.premiums_inside and step.cover_price:
        years = steps.schedule.times[stage + 1] - steps.schedule.times[stage]
        later = steps.schedule.inflow(stage, rate) / (steps.asset_factors[stage, 0] * (1 + rate) ** years)
        most_advance = later if is_relaxed else flows.most_advance(step, most_insured, later)
    return {
        "data.most_insured": most_insured,
        "data.most_advance": most_advance,
        "data.is_relaxed": np.full(len(rate), float(is_relaxed)),
    }


def index_data(steps: StepData, dates: Floats, prices: Floats) -> dict[str, Floats]:
    """`prices` has a column for each of a step's `dates`."""
    growth = prices[:, 1:] / prices[:, :-1] * np.exp(-steps.fund_charges[0] * np.diff(dates))
    return {f"data.index_{date}": each for date, each in enumerate(growth.T, 1)}
