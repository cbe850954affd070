"""A solved tontine's strategy as the records of a saved result, and back.

A `strategy` has the `pool` with its open terms as they were chosen, and one of three kinds of `decisions`:

- `tree_plan`: by node, the `wealth` for each head, each leg's `levels` and the `fund_share`.
- `value_functions`: for each `date`, tables of what savings and a payout are worth. A table's `points` have the axes
  row, point and (excess, value, slope in money, slope in the payout, slack, fund), and its `rows` the columns
  (reserve, rise, scale, payout). Amounts are shares of the premium.
- `linked`: the units' `fund_share` and `first_value`.
"""

from __future__ import annotations

from dataclasses import replace

from lifetree.models.saving.records import Record, record
from lifetree.models.tontine.routes.solution import BareSolution
from lifetree.models.tontine.setting import Setting
from lifetree.models.tontine.strategies.base import Strategy
from lifetree.models.tontine.strategies.linked import LinkedStrategy
from lifetree.models.tontine.strategies.menu import Menu
from lifetree.models.tontine.strategies.tree import TreeStrategy
from lifetree.models.tontine.tariff import Tariff

_FIGURES = ("basis", "states", "certainty_equivalent", "floor_probability", "floor_cost")
_TREE_PLAN = ("stage", "weight", "wealth", "levels", "fund_share")


def stored(solution: BareSolution) -> Record:
    return record(
        "tontine.solution",
        strategy=_stored_strategy(solution.strategy),
        without_floor=solution.without_floor and _stored_strategy(solution.without_floor),
        **{name: getattr(solution, name) for name in _FIGURES},
    )


def restored(solution: Record, setting: Setting) -> BareSolution:
    return BareSolution(
        strategy=_restored_strategy(solution["strategy"], setting),
        without_floor=solution["without_floor"] and _restored_strategy(solution["without_floor"], setting),
        **{name: solution[name] for name in _FIGURES},
    )


def _stored_strategy(strategy: Strategy) -> Record:
    setting = strategy.tariff.setting
    return record(
        "tontine.strategy", pool=setting.pool, solver=setting.solver, decisions=_decisions(strategy)
    )


def _decisions(strategy: Strategy) -> Record:
    if isinstance(strategy, LinkedStrategy):
        return record("tontine.linked", fund_share=strategy.fund_share, first_value=strategy.first_value)
    if isinstance(strategy, TreeStrategy):
        return Record("tontine.tree_plan", {name: getattr(strategy, name) for name in _TREE_PLAN})
    from lifetree.models.tontine.strategies.values import ValueStrategy  # loads Numba

    assert isinstance(strategy, ValueStrategy)
    dates = [
        Record(
            "tontine.date",
            date._asdict()
            | {name: Record("tontine.table", getattr(date, name)._asdict()) for name in ("saved", "income")},
        )
        for date in strategy.dates
    ]
    return record(
        "tontine.value_functions",
        dates=dates,
        rates=strategy.rates,
        counts=strategy.counts,
        worst_growth=strategy.worst,
    )


def _restored_strategy(saved: Record, setting: Setting) -> Strategy:
    tariff, decisions = (
        Tariff(replace(setting, pool=saved["pool"], solver=saved["solver"])),
        saved["decisions"],
    )
    if decisions.kind == "tontine.linked":
        return LinkedStrategy(tariff, **decisions.fields)
    if decisions.kind == "tontine.tree_plan":
        return TreeStrategy(tariff, **decisions.fields)
    from lifetree.models.tontine.compiled.spending import Date
    from lifetree.models.tontine.compiled.tables import Table
    from lifetree.models.tontine.strategies.values import ValueStrategy

    dates = [
        Date(**{**date.fields, **{name: Table(**date[name].fields) for name in ("saved", "income")}})
        for date in decisions["dates"]
    ]
    return ValueStrategy(
        tariff, Menu(tariff), dates, decisions["rates"], decisions["counts"], decisions["worst_growth"]
    )
