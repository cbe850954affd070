"""A user's own model: one function that states a step, and what is uncertain."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

from lifetree import checks
from lifetree.contracts.life import Life
from lifetree.errors import InputError
from lifetree.models.base import Model, copied_fields, keeping_notes
from lifetree.models.builder import routes
from lifetree.models.builder.result import StepResult, bare
from lifetree.models.builder.setting import Setting, Uncertainty
from lifetree.models.builder.tree import WholeTree
from lifetree.models.builder.trial import check_source, try_out
from lifetree.models.options import SolverOptions, ValidationOptions
from lifetree.output import PathLike
from lifetree.programs.builder import program_format
from lifetree.programs.compiling import parameters_of
from lifetree.programs.laying import tree_program
from lifetree.solvers.sddp.training import interruptible
from lifetree.solvers.steps.units import Units
from lifetree.trees.market import Market
from lifetree.trees.tree import MarketTree


@dataclass(frozen=True)
class StepModel(Model):
    """The model whose every step is stated by `function`, which gets a `Step`.

    `uncertainty` is a Market, which needs a `term` in years, or a Lattice or a Tree. A path ends at the death of
    `life`, or by the yearly rate of `lapse`, which may be a list by year. `discount` is an annual effective rate or,
    with a market, "short_rate".

    The function's keyword arguments keep their defaults, unless `parameters` names them. `risk_level` is that of
    value at risk and CVaR. `solver` chooses the route, and `validation` the paths out of sample.

    A market also offers the bonds that `matching_bond` and `bond_fund` ask for, as in Investment.
    """

    function: Callable[..., Any]
    uncertainty: Uncertainty
    term: float | None = None
    life: Life | None = None
    discount: float | str = 0.0
    _: KW_ONLY
    lapse: float | Sequence[float] = 0.0
    parameters: Mapping[str, Any] = field(default_factory=dict, hash=False)
    risk_level: float = 0.99
    solver: SolverOptions = field(default_factory=SolverOptions)
    validation: ValidationOptions = field(default_factory=ValidationOptions)
    matching_bond: bool = False
    bond_fund: float | None = None

    def __post_init__(self) -> None:
        for name, kind in (
            ("uncertainty", Uncertainty),
            ("solver", SolverOptions),
            ("validation", ValidationOptions),
        ):
            checks.of_type(name, getattr(self, name), kind)
        checks.one_of("solver.method", self.solver.method, routes.METHODS)
        if self.term is not None:
            checks.number("term", self.term, above=0, at_most=10_000)
        if self.life is not None:
            checks.of_type("life", self.life, Life)
        if not isinstance(self.discount, str):
            checks.yearly_rate("discount", self.discount)
        elif checks.one_of("discount", self.discount, ["short_rate"]) and not isinstance(
            self.uncertainty, Market | MarketTree
        ):
            raise InputError(
                "is 'short_rate', which needs a Market or a MarketTree; give a number.", "discount"
            )
        lapse = checks.number_or_numbers("lapse", self.lapse, at_least=0, below=1, hint="Write 0.05 for 5%.")
        object.__setattr__(self, "lapse", lapse)
        checks.number("risk_level", self.risk_level, above=0, below=1)
        check_source(self._setting, self.validation)
        _ = self._setting.events, self._setting.bonds  # refuses parts that do not fit together

    @keeping_notes
    def solve(self) -> StepResult:
        """Find the best strategy and, where there are paths for that, try it out of sample."""
        with interruptible():
            return solved(self, with_trial=True)

    def export(self, path: PathLike) -> None:
        """Write the program on the whole tree to a `path` that ends in .mps or .lp, in the model's own units."""
        program_format(path)
        whole = WholeTree.of(self._setting, "A file holds the whole tree; use fewer branches or stages.")
        tree_program(whole.expanded(Units(1.0)), whole.product, {}, self._setting.program.sign)[0].export(
            path
        )

    @property
    def _parameters(self) -> Mapping[str, Any]:
        return self._setting.parameters

    @cached_property
    def _setting(self) -> Setting:
        inputs = copied_fields(self, is_opened=False)
        inputs["parameters"] = parameters_of(self.function, self.parameters, "function")
        return Setting(**inputs)

    def __getstate__(self) -> dict[str, Any]:
        return copied_fields(self, is_opened=False)

    def _has_changed_program(self) -> bool:
        return False


def solved(model: StepModel, *, with_trial: bool) -> StepResult:
    setting = model._setting
    solution = routes.solve(setting)
    is_tried = with_trial and setting.has_trial and not setting.program.integers
    return StepResult(model, solution, try_out(bare(solution), model.validation) if is_tried else None)
