"""The ULLIG model: a contract, a life, a market and the insurer's objective."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, get_args

from lifetree import checks
from lifetree.checks import Floats
from lifetree.contracts.investment import Investment
from lifetree.contracts.life import Life
from lifetree.contracts.schedule import Schedule
from lifetree.contracts.ullig import Ullig
from lifetree.errors import InputError, located, warn
from lifetree.models.base import Model, Result
from lifetree.models.ullig import limits, routing
from lifetree.models.ullig.options import AnalysisOptions, RiskLimits, SolverOptions, ValidationOptions
from lifetree.models.ullig.problem import Problem
from lifetree.models.ullig.terms import NodeTerms
from lifetree.models.ullig.tree_route import solve_on_tree
from lifetree.output import PathLike
from lifetree.programs.builder import TreeProgram
from lifetree.trees.dates import on_months
from lifetree.trees.market import Market
from lifetree.trees.tree import MarketTree, Tree

if TYPE_CHECKING:
    from lifetree.models.ullig.result import UlligResult

_PARTS: dict[str, Any] = {
    "contract": Ullig,
    "life": Life,
    "market": Market | MarketTree,
    "investment": Investment,
    "limits": RiskLimits,
    "solver": SolverOptions,
    "validation": ValidationOptions,
    "analysis": AnalysisOptions,
}


@dataclass(frozen=True)
class UlligModel(Model):
    """Maximise the discounted surplus, with each unit of shortfall costing `penalty`.

    `discount` is an annual effective rate or "short_rate". `risk_level` is the level of value at risk and CVaR.
    """

    contract: Ullig
    life: Life
    market: Market | MarketTree
    penalty: float = 10
    discount: float | str = 0.0
    _: KW_ONLY
    risk_level: float = 0.99
    investment: Investment = field(default_factory=Investment)
    limits: RiskLimits = field(default_factory=RiskLimits)
    solver: SolverOptions = field(default_factory=SolverOptions)
    validation: ValidationOptions = field(default_factory=ValidationOptions)
    analysis: AnalysisOptions = field(default_factory=AnalysisOptions)

    def __post_init__(self) -> None:
        for name, kind in _PARTS.items():
            if not isinstance(part := getattr(self, name), kind):
                wanted = " or ".join(f"lifetree.{each.__name__}" for each in get_args(kind) or [kind])
                raise InputError(f"is of type {type(part).__name__}; give a {wanted}.", name)
        with located("objective"):
            checks.number(
                "penalty", self.penalty, above=1, hint="A shortfall must cost more than a surplus earns."
            )
            checks.number("risk_level", self.risk_level, above=0, below=1)
            if isinstance(self.discount, str):
                checks.one_of("discount", self.discount, ["short_rate"])
            else:
                checks.yearly_rate("discount", self.discount)
        _ = self._schedule.q  # the market and the mortality must both reach the end of the term

    @cached_property
    def tree(self) -> MarketTree:
        """The market tree, up to the end of the term."""
        routing.check_fit(self, routing.BYTES_AS_ARRAYS)
        with located("market"):
            return self._market.tree() if isinstance(self._market, Market) else self._market

    @property
    def product_tree(self) -> Tree:
        """The market tree times the life's event tree. Its node numbers index the Pyomo model."""
        return self._problem.product

    @property
    def money_unit(self) -> float:
        """The amount that counts as 1 in the Pyomo model: all that the client can pay in."""
        return self.contract.contributions

    @property
    def pyomo(self) -> Any:
        """The Pyomo model. Constraints added to it hold in each later `solve` of this model."""
        self.__dict__["_opened"] = True
        return self._program.pyomo

    def solve(self) -> UlligResult:
        """Find the best policy and, where there is a source of fresh paths, try it on them."""
        result = replace(self._solve_in_study(None), _warm=None)
        if self._has_fresh_paths:
            from lifetree.models.ullig.validation import validate

            result = replace(result, validation=validate(result))
        return result

    def export(self, path: PathLike) -> None:
        """Write the program as *.mps or *.lp. Its objective is in money, its variables in `money_unit`."""
        self._program.export(path, self.money_unit)
        if (
            isinstance(market := self._market, Market)
            and not market.branching
            and routing.route(self) == "backward"
        ):
            warn(
                f"the file holds the program on a tree with branching {list(market.branching_for(None))}, but a "
                "solve uses a richer lattice. Set that branching to get the same objective from both."
            )

    def _solve_in_study(self, previous: Result | None) -> UlligResult:
        result = self._optimise(previous)
        if self.analysis.prices:
            from lifetree.models.ullig.prices import prices_of

            result = replace(result, prices=prices_of(result, "annual"))
        if self.analysis.diagnostics:
            from lifetree.models.ullig.diagnostics import diagnose

            result = replace(result, diagnostics=diagnose(result))
        return result

    def _optimise(self, previous: Result | None = None) -> UlligResult:
        if (method := routing.route(self)) == "backward":
            from lifetree.models.ullig.backward import solve_backward

            return solve_backward(self)
        return solve_on_tree(self, method, previous)

    @property
    def _is_open(self) -> bool:
        return "_opened" in self.__dict__

    @property
    def _has_fresh_paths(self) -> bool:
        options = self.validation
        return options.paths > 0 and (options.source is not None or isinstance(self.market, Market))

    @cached_property
    def _market(self) -> Market | MarketTree:
        """The market, cut off at the end of the term."""
        with located("market.tree" if isinstance(self.market, MarketTree) else "market"):
            return routing.sized_for_limits(self, self.market.until(self.contract.term))

    @cached_property
    def _times(self) -> Floats:
        return on_months(self._market.times() if isinstance(self._market, Market) else self._market.times)

    @cached_property
    def _schedule(self) -> Schedule:
        return Schedule(self.contract, self.life, self._times)

    @cached_property
    def _terms(self) -> NodeTerms:
        return NodeTerms(self, self.tree)

    @cached_property
    def _problem(self) -> Problem:
        return Problem.of(self._terms)

    @cached_property
    def _program(self) -> TreeProgram:
        routing.check_fit(self, routing.BYTES_IN_PYOMO)
        return limits.stated(self, self._problem)

    def __getstate__(self) -> dict[str, Any]:
        if self._is_open:
            raise InputError(
                "a model whose Pyomo model was opened cannot be copied; solve it in this process."
            )
        return {each.name: getattr(self, each.name) for each in fields(self)}
