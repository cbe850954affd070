"""The tontine model: a pool, its members' life and preferences, and a market."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import lifetree.programs  # noqa: F401  # before SciPy, whose statistics Pyomo would otherwise load
from lifetree import checks
from lifetree.checks import Floats
from lifetree.contracts.life import Life
from lifetree.contracts.pool import Pool
from lifetree.contracts.preferences import Preferences
from lifetree.errors import InputError, warn
from lifetree.models.base import Model, copied_fields, keeping_notes
from lifetree.models.options import SolverOptions, ValidationOptions
from lifetree.models.quantiles import checked_levels
from lifetree.models.tontine.conflicts import check_setting
from lifetree.models.tontine.result import TontineResult
from lifetree.models.tontine.routes import choice
from lifetree.models.tontine.routes.tree import Statement
from lifetree.models.tontine.setting import Budget, Setting
from lifetree.models.tontine.trial import try_out
from lifetree.mortality.base import Mortality
from lifetree.mortality.shock import LongevityShock
from lifetree.output import PathLike
from lifetree.programs.builder import program_format
from lifetree.trees.binomial import BinomialMarket
from lifetree.trees.market import Market
from lifetree.trees.tree import MarketTree, Tree


@dataclass(frozen=True)
class TontineModel(Model):
    """Maximise a member's expected utility of payouts. The provider prices with `pricing_mortality`.

    With a `bequest_weight`, what a member leaves counts too: as much as that many years of an equal yearly income.
    `quantiles` adds levels to the tables by age.

    Each member of the `pool` is like `life`, has these `preferences` and faces the `longevity_shock`. Savings are
    invested in `market`. `budget` lays the problem out, `solver` chooses the route, and `validation` the paths out
    of sample.
    """

    pool: Pool
    life: Life
    market: Market | MarketTree
    preferences: Preferences
    _: KW_ONLY
    pricing_mortality: Mortality | None = None
    longevity_shock: LongevityShock = field(default_factory=LongevityShock)
    budget: Budget = field(default_factory=Budget)
    bequest_weight: float = 0.0
    solver: SolverOptions = field(default_factory=SolverOptions)
    validation: ValidationOptions = field(default_factory=ValidationOptions)
    quantiles: Sequence[float] = ()

    def __post_init__(self) -> None:
        parts: dict[str, Any] = {
            "pool": Pool,
            "life": Life,
            "market": Market | MarketTree,
            "preferences": Preferences,
        }
        for name, kind in parts.items():
            checks.of_type(name, getattr(self, name), kind)
        object.__setattr__(self, "quantiles", checked_levels(self.quantiles))
        checks.number("preferences.bequest_weight", self.bequest_weight, at_least=0)
        check_setting(self._setting)

    def hazard(self, times: Floats, *, pricing: bool = False) -> Floats:
        """The cumulative hazard at `times` before any shock; with `pricing`, that of the pricing mortality."""
        return self._setting.hazard(times, pricing=pricing)

    @property
    def step_lengths(self) -> Floats:
        """The years for which each stage's payout lasts, up to the last stage with anyone alive."""
        return self._setting.step_lengths

    @property
    def count_branches(self) -> int | None:
        """The most outcomes of a step in the number alive, in `nodes`; None if the count's law is kept whole."""
        return self._setting.count_branches

    @property
    def market_tree(self) -> MarketTree:
        return self._on_tree.market_tree

    @property
    def nodes(self) -> Tree | BinomialMarket:
        """Where a whole program decides: the market's nodes, times the survivor tree's if payouts follow the pool."""
        return self._on_tree.nodes

    @property
    def money_unit(self) -> float:
        """The amount that counts as 1 in the Pyomo model: the premium."""
        return self.pool.premium

    @property
    def pyomo(self) -> Any:
        """The Pyomo model, with `tontine`, `annuity`, `bond` and `fund` for `nodes`, as in a result's `policy`.

        Constraints added to it hold in each later `solve` of this model, which is then on that tree.
        """
        return self._statement.program.pyomo

    @keeping_notes
    def solve(self) -> TontineResult:
        """Find the best strategy, what its floor costs and, where there are paths for that, try it out of sample."""
        return solved(self, with_trial=True)

    def export(self, path: PathLike) -> None:
        """Write the program on `nodes` to a `path` that ends in .mps or .lp, with tangents in place of utility.

        Its objective is the certainty equivalent, and the variables of `pyomo` are in `money_unit`.
        """
        program_format(path)
        with choice.floor_refusal(self._setting):
            (self._opened or self._stated()).program.export(path)
        if not (self._setting.has_tree or self._opened):
            warn(
                f"the file holds the program on a tree of {len(self.nodes):,} nodes, but a solve goes backwards. "
                'Set solver.method = "general" to get the same certainty equivalent from both.'
            )

    @cached_property
    def _setting(self) -> Setting:
        return Setting(**{each.name: getattr(self, each.name) for each in fields(Setting)})

    @property
    def _in_words(self) -> str:
        return self._setting._in_words

    @cached_property
    def _on_tree(self) -> Setting:
        return (
            self._setting
            if self._setting.has_tree
            else replace(self._setting, solver=SolverOptions("general"))
        )

    @cached_property
    def _statement(self) -> Statement:
        return self._stated()

    @property
    def _opened(self) -> Statement | None:
        """The Pyomo model, once the user has asked for it."""
        return vars(self).get("_statement")

    def _stated(self) -> Statement:
        if self.pool.participation:
            raise InputError(
                "sets the payout by a formula, so there is no program; remove it.", "pool.participation"
            )
        if self.budget.form != "nodes":
            raise InputError(
                f"is '{self.budget.form}', which is solved without a program; use 'nodes'.", "budget.form"
            )
        return Statement(choice.with_chosen_terms(self._on_tree)).opened()

    def __getstate__(self) -> dict[str, Any]:
        return copied_fields(self, is_opened=self._opened is not None)

    def _has_changed_program(self) -> bool:
        """Whether the user has changed the Pyomo model, which no copy of this one would have."""
        return self._opened is not None and self._opened.program.is_changed()


def solved(model: TontineModel, *, with_trial: bool) -> TontineResult:
    solution, trial = choice.solve(model._setting, model._opened), None
    if with_trial and model._setting.has_trial:
        try:
            trial = try_out(solution.bare, model.validation)
        except InputError as error:
            if model.validation != ValidationOptions():
                raise
            # Nobody asked for these paths, so the solve must not be lost for them.
            remark = f"The strategy was not tried out of sample: {error.message}"
            solution = replace(solution, remarks=(*solution.remarks, remark))
    return TontineResult(solution, trial, model)
