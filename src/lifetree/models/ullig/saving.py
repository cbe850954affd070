"""A solved ULLIG strategy as the records of a saved result, and back.

- `tree_plan`: the money in cash (`bond`), the `funds` and any long `bonds` (a row each), `cover` and the `advance`,
  at each node of `tree`.
- `value_functions`: for each `stage`, the breakpoints of a function of `wealth` for each rate and each point of the
  grid `axes`, with its `value`, the `slope` to its right and its `holdings` (columns as in a plan). Each function
  begins at its entry of `starts`. Amounts are shares of all contributions.
- `band`: the value functions that it sells down to, and those that it buys up to.
- `cuts`: the `strategy` as for a StepModel, and the first fund's `highest_growth` in each step.
- `rule`: the funds' and bonds' `multiples` of the exposure by step, and the `extreme_growth` by step, side and fund.
"""

from __future__ import annotations

import numpy as np

from lifetree.models.builder.saving import restored_cuts, stored_cuts
from lifetree.models.saving.records import Record, record
from lifetree.models.ullig.routes.solution import BareSolution
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.simulation.forward import Holdings, as_given
from lifetree.models.ullig.simulation.ledger import keep_ledger
from lifetree.models.ullig.step.benefits import Benefits
from lifetree.models.ullig.step.data import StepData
from lifetree.models.ullig.step.nodes import NodeTerms
from lifetree.models.ullig.strategies.base import Strategy
from lifetree.models.ullig.strategies.cuts import CutsStrategy
from lifetree.models.ullig.strategies.rules import RuleStrategy
from lifetree.models.ullig.strategies.tree import TreeStrategy


def stored(solution: BareSolution) -> Record:
    return record(
        "ullig.solution",
        strategy=_stored_strategy(solution.strategy),
        basis=solution.basis,
        figures=solution.figures,
        has_own_constraints=solution.has_own_constraints,
    )


def restored(solution: Record, setting: Setting) -> BareSolution:
    strategy = _restored_strategy(solution["strategy"], setting)
    return BareSolution(
        setting, strategy, solution["basis"], solution["figures"], solution["has_own_constraints"]
    )


def _stored_strategy(strategy: Strategy) -> Record:
    if isinstance(strategy, RuleStrategy):
        return record(
            "ullig.rule",
            multiples=strategy.multiples,
            floor=strategy.floor,
            buys_cover=strategy.buys_cover,
            extreme_growth=strategy.extremes,
        )
    if isinstance(strategy, CutsStrategy):
        return record(
            "ullig.cuts", strategy=stored_cuts(strategy.by_cuts), highest_growth=strategy.highest_growth
        )
    if isinstance(strategy, TreeStrategy):
        held, tree = strategy.known.held, strategy.known.terms.tree
        return record(
            "ullig.tree_plan",
            tree=tree,
            bond=held.cash,
            funds=held.funds,
            **({"bonds": held.bonds} if held.bond_count else {}),
            cover=held.cover,
            advance=held.advance,
        )
    from lifetree.models.ullig.strategies.band import BandStrategy  # these load Numba
    from lifetree.models.ullig.strategies.values import ValueStrategy
    from lifetree.solvers.kernels.rows import HELD, SLOPE, VALUE, WEALTH

    if isinstance(strategy, BandStrategy):
        return record(
            "ullig.band", selling=_stored_strategy(strategy.selling), buying=_stored_strategy(strategy.buying)
        )
    assert isinstance(strategy, ValueStrategy)
    stages = [
        record(
            "ullig.stage",
            axes=stage.grid.axes,
            scale=stage.grid.scale,
            relative=stage.grid.relative,
            starts=stage.starts,
            wealth=stage.points[:, WEALTH],
            value=stage.points[:, VALUE],
            slope=stage.points[:, SLOPE],
            holdings=stage.points[:, HELD:],
            safe_wealth=stage.safe,
            extreme_growth=extremes,
        )
        for stage, extremes in zip(strategy.stages, strategy.extreme_growth, strict=True)
    ]
    first_price = strategy.benefits.first_price
    return record(
        "ullig.value_functions",
        stages=stages,
        rates=strategy.rates,
        funds=strategy.funds,
        first_price=first_price,
    )


def _restored_strategy(saved: Record, setting: Setting) -> Strategy:
    if saved.kind == "ullig.rule":
        return RuleStrategy(saved["multiples"], saved["floor"], saved["buys_cover"], saved["extreme_growth"])
    if saved.kind == "ullig.cuts":
        by_cuts = restored_cuts(saved["strategy"])
        return CutsStrategy(by_cuts, saved["highest_growth"], StepData(setting, setting.schedule))
    if saved.kind == "ullig.tree_plan":
        held = Holdings.of(
            saved["bond"],
            saved["funds"],
            saved.fields.get("bonds", saved["funds"][:0]),
            saved["cover"],
            saved["advance"],
        )
        return TreeStrategy(keep_ledger(NodeTerms(setting, saved["tree"]), as_given(held)))
    from lifetree.models.ullig.strategies.band import BandStrategy
    from lifetree.models.ullig.strategies.grid import StateGrid
    from lifetree.models.ullig.strategies.values import StageValues, ValueStrategy

    def stage_values(stage: Record) -> StageValues:
        grid = StateGrid(list(stage["axes"]), stage["scale"], stage["relative"])
        points = np.column_stack([stage[name] for name in ("wealth", "value", "slope", "holdings")])
        return StageValues(grid, np.ascontiguousarray(points), stage["starts"], stage["safe_wealth"])

    def value_functions(functions: Record) -> ValueStrategy:
        stages = functions["stages"]
        extremes = np.array([stage["extreme_growth"] for stage in stages])
        benefits = Benefits(StepData(setting, setting.schedule), functions["first_price"])
        return ValueStrategy(
            list(map(stage_values, stages)), functions["rates"], functions["funds"], extremes, benefits
        )

    if saved.kind == "ullig.band":
        sides = value_functions(saved["selling"]), value_functions(saved["buying"])
        return BandStrategy(*sides, setting.investment.transaction_cost)
    return value_functions(saved)
