"""The ULLIG model: a contract, a life, a market and the insurer's objective."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

from lifetree import checks
from lifetree.contracts.expenses import Expenses
from lifetree.contracts.in_force import InForce
from lifetree.contracts.investment import Investment
from lifetree.contracts.life import Life
from lifetree.contracts.rules import Rule
from lifetree.contracts.ullig import Ullig
from lifetree.errors import InputError, located, warn
from lifetree.models.base import Model, copied_fields, keeping_notes
from lifetree.models.options import SolverOptions, ValidationOptions
from lifetree.models.ullig.analysis.diagnostics import compare
from lifetree.models.ullig.analysis.findings import Findings
from lifetree.models.ullig.analysis.optimum import beside_optimum
from lifetree.models.ullig.analysis.prices import FEES_TRIED, Prices, prices_of
from lifetree.models.ullig.analysis.trial import try_out
from lifetree.models.ullig.options import AnalysisOptions, RiskLimits, ValuationOptions, given_limits
from lifetree.models.ullig.report.warnings import solution_warnings
from lifetree.models.ullig.result import UlligResult
from lifetree.models.ullig.routes import choice, size
from lifetree.models.ullig.routes.solution import Solution
from lifetree.models.ullig.routes.tree import Statement
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.step.nodes import NodeTerms
from lifetree.models.ullig.step.on_tree import Problem
from lifetree.models.ullig.valuation.projector import Projector
from lifetree.models.ullig.valuation.values import market_values
from lifetree.output import PathLike
from lifetree.programs.compiling import parameters_of
from lifetree.solvers.sddp.training import interruptible
from lifetree.trees.lattice import has_open_branching
from lifetree.trees.market import Market
from lifetree.trees.tree import MarketTree, Tree

_MOST_RISK_AVERSION = 10  # beyond it, good outcomes differ in utility by less than a solver sees
_PARTS: dict[str, Any] = {
    "contract": Ullig,
    "life": Life,
    "market": Market | MarketTree,
    "investment": Investment,
    "limits": RiskLimits,
    "solver": SolverOptions,
    "validation": ValidationOptions,
    "analysis": AnalysisOptions,
    "in_force": InForce,
    "expenses": Expenses,
    "valuation": ValuationOptions,
}


@dataclass(frozen=True)
class UlligModel(Model):
    """Maximise the discounted surplus, with each unit of shortfall costing `penalty`.

    `discount` is an annual effective rate or "short_rate". `risk_level` is the level of value at risk and CVaR.
    `death_penalty` is the cost of a unit of shortfall on death, by default `penalty`. Without `count_cover`, the
    payout of cover only averts a shortfall and is never surplus, so no needless cover is bought. With a
    `risk_aversion` above 0, each further unit of surplus counts less than the last, as in a power utility. A `strategy`
    is followed in place of the optimal one. `in_force` starts the contract part of the way through.

    The `contract` insures `life`, and is invested in `market` within the bounds of `investment` and the risk
    `limits`. `expenses` count in its profit and values. `solver` chooses the route, `validation` the paths out of
    sample, `analysis` what else a solve works out, and `valuation` the risk-neutral paths.

    An `extension` is called with each `Step` of the contract's program, and may add to it. Its keyword arguments keep
    their defaults, unless `parameters` names them.
    """

    contract: Ullig
    life: Life
    market: Market | MarketTree
    penalty: float = 10
    discount: float | str = 0.0
    _: KW_ONLY
    risk_level: float = 0.99
    death_penalty: float | None = None
    count_cover: bool = True
    risk_aversion: float = 0.0
    investment: Investment = field(default_factory=Investment)
    limits: RiskLimits = field(default_factory=RiskLimits)
    solver: SolverOptions = field(default_factory=SolverOptions)
    validation: ValidationOptions = field(default_factory=ValidationOptions)
    analysis: AnalysisOptions = field(default_factory=AnalysisOptions)
    strategy: Rule | None = None
    in_force: InForce = field(default_factory=InForce)
    expenses: Expenses = field(default_factory=Expenses)
    valuation: ValuationOptions = field(default_factory=ValuationOptions)
    extension: Callable[..., Any] | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        for name, kind in _PARTS.items():
            checks.of_type(name, getattr(self, name), kind)
        with located("objective"):
            hint = "A shortfall must cost more than a surplus earns."
            checks.number("penalty", self.penalty, above=1, hint=hint)
            if self.death_penalty is not None:
                checks.number("death_penalty", self.death_penalty, above=1, hint=hint)
            checks.true_or_false("count_cover", self.count_cover)
            hint = "0 is a linear objective, and 2 to 5 are usual."
            checks.number(
                "risk_aversion", self.risk_aversion, at_least=0, at_most=_MOST_RISK_AVERSION, hint=hint
            )
            checks.number("risk_level", self.risk_level, above=0, below=1)
            if isinstance(self.discount, str):
                checks.one_of("discount", self.discount, ["short_rate"])
            else:
                checks.yearly_rate("discount", self.discount)
        if self.strategy is not None and not isinstance(self.strategy, Rule):
            raise InputError(f"is {self.strategy!r}; give a FixedMix, a GlidePath or a Cppi.", "strategy")
        if self.extension is not None and self.strategy is not None:
            raise InputError(
                "is for the optimal strategy, and a given one would not keep it; remove one.", "extension"
            )
        if self.parameters and self.extension is None:
            raise InputError("are those of an `extension`; give one, or leave them out.", "parameters")
        if self.analysis.optimum and self.strategy is None:
            raise InputError(
                "needs a given [strategy] to set beside the optimal one; add one.", "analysis.optimum"
            )
        # Each of these refuses parts that do not fit together.
        setting = self._setting
        _ = setting.today, setting.schedule.q, setting.bonds, self.strategy and setting.rule_multiples

    @cached_property
    def tree(self) -> MarketTree:
        """The market tree, up to the end of the term."""
        return size.market_tree(self._setting)

    @cached_property
    def product_tree(self) -> Tree:
        """The market tree times the life's event tree. Its node numbers index the Pyomo model."""
        return Problem.of(NodeTerms(self._setting, self.tree)).product

    @property
    def money_unit(self) -> float:
        """The amount that counts as 1 in the Pyomo model: all that the client can pay in."""
        return self._setting.money_unit

    @property
    def pyomo(self) -> Any:
        """The Pyomo model. Constraints added to it hold in each later `solve` of this model."""
        return self._statement.program.pyomo

    @keeping_notes
    def solve(self) -> UlligResult:
        """Find the best strategy or follow the given one and, where there are paths for that, try it out of sample."""
        with interruptible():
            solution = self._solution()
        return self._result(replace(solution, warm=None), with_trial=self._setting.has_trial)

    def export(self, path: PathLike) -> None:
        """Write the program to a `path` that ends in .mps or .lp.

        Its objective is in money, its variables in `money_unit`.
        """
        setting, market = self._setting, self._setting.market
        (self._opened or Statement.of(setting)).program.export(path, self.money_unit)
        if self.risk_aversion:
            warn(
                "the file holds tangents of the risk-averse utility, so its optimum lies a little above that of a solve."
            )
        if (
            isinstance(market, Market)
            and has_open_branching(market)
            and not self._opened
            and choice.chosen_method(setting) in ("backward", "sddp")
        ):
            warn(
                f"the file holds the program on a tree with branching {list(market.branching_for(None))}, but a "
                "solve uses a richer lattice. Set that branching to get the same objective from both."
            )

    @cached_property
    def _setting(self) -> Setting:
        return Setting(
            contract=self.contract,
            life=self.life,
            given_market=self.market,
            investment=self.investment,
            penalty=self.penalty,
            death_penalty=self.death_penalty or self.penalty,
            count_cover=self.count_cover,
            discount=self.discount,
            risk_level=self.risk_level,
            limits=given_limits(self.limits),
            solver=self.solver,
            validation=self.validation,
            rule=self.strategy,
            in_force=self.in_force,
            expenses=self.expenses,
            valuation=self.valuation,
            extension=self.extension,
            parameters=self._parameters,
            risk_aversion=self.risk_aversion,
        )

    @property
    def _in_words(self) -> str:
        return self._setting._in_words

    @property
    def _parameters(self) -> Mapping[str, Any]:
        return {} if self.extension is None else parameters_of(self.extension, self.parameters, "extension")

    @cached_property
    def _statement(self) -> Statement:
        return Statement.of(
            self._setting, "Or add your constraints by an `extension`, which takes any term."
        ).opened()

    @property
    def _opened(self) -> Statement | None:
        """The Pyomo model, once the user has asked for it."""
        return vars(self).get("_statement")

    def _solution(self, previous: Solution | None = None) -> Solution:
        return choice.solve(self._setting, self._opened, previous)

    def _result(self, solution: Solution, *, with_trial: bool) -> UlligResult:
        analysis = self.analysis
        beside = (
            beside_optimum(solution) if self.strategy and (analysis.optimum or analysis.diagnostics) else None
        )
        findings = Findings(
            solution,
            prices=prices_of(solution, "annual") if analysis.prices else None,
            diagnostics=compare(beside.optimum if beside else solution) if analysis.diagnostics else None,
            values=market_values(Projector.solved(solution)) if analysis.values else None,
            optimum=beside,
            trial=try_out(solution.bare, self.validation) if with_trial else None,
        )
        return UlligResult(solution.ledger, self, findings)

    def __getstate__(self) -> dict[str, Any]:
        return copied_fields(self, is_opened=self._opened is not None)

    def _has_changed_program(self) -> bool:
        """Whether the user has changed the Pyomo model, which no copy of this one would have."""
        return self._opened is not None and self._opened.is_changed()


def solve_after(
    model: UlligModel, previous: UlligResult | None = None, *, with_trial: bool = False
) -> UlligResult:
    """Solve, reusing what is valid of the work on a neighbouring contract."""
    solution = model._solution(previous._solution if previous else None)
    return model._result(solution, with_trial=with_trial and model._setting.has_trial)


@keeping_notes
def price(model: UlligModel, fee: str = "annual") -> Prices:
    """Price the contract of a `model`. `fee` is the fee whose break-even level is sought: "annual" or "initial"."""
    if not isinstance(model, UlligModel):
        raise InputError("only a 'ullig' contract has these prices; solve the others with `run`.", "model")
    if checks.one_of("fee", fee, FEES_TRIED) == "initial" and model.in_force.portfolio is not None:
        raise InputError("is 'initial', which a contract in force has paid already; choose 'annual'.", "fee")
    solution = model._solution()
    prices = prices_of(solution, fee)
    return replace(prices, _remarks=[*solution_warnings(solution), *prices._remarks])
