"""The ULLIG model: a contract, a life, a market and the insurer's objective."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree import checks
from lifetree.contracts.life import Life
from lifetree.contracts.ullig import Ullig
from lifetree.errors import InputError, located
from lifetree.models.base import Model, Result
from lifetree.models.ullig.options import SolverOptions, ValidationOptions
from lifetree.models.ullig.tree_route import program_data, solve_on_tree
from lifetree.output import PathLike
from lifetree.programs.builder import TreeProgram
from lifetree.programs.ullig import UlligData, state_ullig
from lifetree.trees.events import life_event_tree
from lifetree.trees.market import Market
from lifetree.trees.product import tensor_product
from lifetree.trees.size import check_size, node_limit
from lifetree.trees.tree import MarketTree, Tree

if TYPE_CHECKING:
    from lifetree.models.ullig.result import UlligResult

# Memory for each market node, and the sizes at which the automatic route changes.
_BYTES_IN_PYOMO, _BYTES_AS_ARRAYS = 12_000, 4_000
_LARGEST_WHOLE, _LARGEST_UNASKED = 10_000, 200_000


@dataclass(frozen=True)
class UlligModel(Model):
    """Maximise the discounted surplus, with each unit of shortfall costing `penalty`.

    `discount` is an annual effective rate or "short_rate". `risk_level` is the level of the reported
    value at risk and CVaR.
    """

    contract: Ullig
    life: Life
    market: Market | MarketTree
    penalty: float = 10
    discount: float | str = 0.0
    risk_level: float = field(default=0.99, kw_only=True)
    solver: SolverOptions = field(default=SolverOptions(), kw_only=True)
    validation: ValidationOptions = field(default=ValidationOptions(), kw_only=True)

    def __post_init__(self) -> None:
        with located("objective"):
            checks.number(
                "penalty", self.penalty, above=1, hint="A shortfall must cost more than a surplus earns."
            )
            checks.number("risk_level", self.risk_level, above=0, below=1)
            if isinstance(self.discount, str):
                checks.one_of("discount", self.discount, ["short_rate"])
            else:
                checks.yearly_rate("discount", self.discount)
        with located("mortality"):
            self.contract.yearly_q(self.life)
        if isinstance(self.market, MarketTree):
            self._check_tree(self.market, "market.tree")

    @cached_property
    def tree(self) -> MarketTree:
        """The market tree, up to the end of the term."""
        term, market = self.contract.term, self.market
        self._check_size(_BYTES_AS_ARRAYS)
        with located("market"):
            tree = market.truncated(term) if isinstance(market, MarketTree) else market.tree(term)
        self._check_tree(tree, "market")
        return tree

    @cached_property
    def product_tree(self) -> Tree:
        """The market tree times the life's event tree. Its node numbers index the Pyomo model."""
        return tensor_product(self.tree, self._events)

    @property
    def money_unit(self) -> float:
        """The amount that counts as 1 in the Pyomo model: all that the client can pay in."""
        return self.contract.deposit + self.contract.premium * (self.contract.term - 1) or 1.0

    @property
    def pyomo(self) -> Any:
        """The Pyomo model. Constraints added to it hold in each later `solve` of this model."""
        self.__dict__["_is_open"] = True
        return self._program.pyomo

    def solve(self) -> UlligResult:
        """Find the best policy and, where the market model is known, try it on fresh paths."""
        result = replace(self._solve_in_study(None), warm=None)
        if isinstance(self.market, Market) and self.validation.paths:
            from lifetree.models.ullig.validation import validate

            result = replace(
                result, validation=validate(result, paths=self.validation.paths, seed=self.validation.seed)
            )
        return result

    def export(self, path: PathLike) -> None:
        """Write the program as *.mps or *.lp. Its objective is in money, its variables in `money_unit`."""
        self._program.export(path, self.money_unit)

    def _solve_in_study(self, previous: Result | None) -> UlligResult:
        method = self._method()
        if method == "backward":
            from lifetree.models.ullig.backward import solve_backward

            return solve_backward(self)
        return solve_on_tree(self, method, previous)

    def _method(self) -> str:
        method, term = self.solver.method, self.contract.term
        if "_is_open" in self.__dict__:
            if method not in ("auto", "general"):
                raise InputError(
                    f"is '{method}', but a changed Pyomo model needs 'general'.", "solver.method"
                )
            return "general"
        if method == "backward" or (method == "auto" and self._tree_is_too_large()):
            from lifetree.models.ullig.backward import refusal

            if (reason := refusal(self)) is None:
                return "backward"
            if method == "backward":
                raise InputError(reason, "solver.method")
            self._check_size(_BYTES_AS_ARRAYS, reason)
        if method == "auto":
            splits = self._market_nodes() > _LARGEST_WHOLE or self.solver.time_limit is not None
            method = "subtrees" if splits else "dual"
        return "dual" if method == "subtrees" and term < 2 else method

    def _market_nodes(self) -> int:
        term, market = self.contract.term, self.market
        with located("market"):
            return len(market.truncated(term)) if isinstance(market, MarketTree) else market.node_count(term)

    def _tree_is_too_large(self) -> bool:
        """A tree that the user did not ask for must be quick; one with a chosen branching need only fit."""
        if isinstance(self.market, MarketTree):
            return False
        if self.market.branching is None:
            return self._market_nodes() > _LARGEST_UNASKED
        return self._market_nodes() > node_limit(_BYTES_AS_ARRAYS)

    def _check_size(self, bytes_per_node: int, reason: str = "") -> None:
        nodes, remedy = self._market_nodes(), f"Use fewer branches or a shorter term. {reason}".strip()
        with located("market"):
            check_size(nodes, "the market tree", remedy, bytes_per_node)

    @cached_property
    def _events(self) -> Tree:
        return life_event_tree(self.contract.yearly_q(self.life), self.tree.times)

    @cached_property
    def _data(self) -> UlligData:
        return program_data(self)

    @cached_property
    def _program(self) -> TreeProgram:
        self._check_size(_BYTES_IN_PYOMO)
        program = TreeProgram(self.product_tree)
        state_ullig(program, self._data)
        return program

    def __getstate__(self) -> dict[str, Any]:
        if "_is_open" in self.__dict__:
            raise InputError(
                "a model whose Pyomo model was opened cannot be copied; solve it in this process."
            )
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def _check_tree(self, tree: MarketTree, key: str) -> None:
        term = self.contract.term
        if others := tree.fund_names[1:]:
            raise InputError(
                f"has the further fund '{others[0]}', but this contract invests in one; remove it.", key
            )
        if tree.depth < term:
            raise InputError(
                f"has {tree.depth} steps, but the term is {term} years. "
                "Shorten the term or give a deeper tree.",
                key,
            )
        if not np.allclose(tree.times[: term + 1], np.arange(term + 1), rtol=0, atol=1e-9):
            raise InputError("has steps that are not one year long; this contract needs yearly steps.", key)
