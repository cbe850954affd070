"""A solved step model: its figures, its tables and its strategy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from lifetree import checks
from lifetree.errors import InputError
from lifetree.models.base import Model, Result
from lifetree.models.builder import pages, report
from lifetree.models.builder.routes import Solution
from lifetree.models.builder.saving import stored
from lifetree.models.builder.trial import BareSolution, Trial, try_out
from lifetree.models.options import for_trial
from lifetree.models.saving.lost_code import LostFunction, function_name
from lifetree.reports.page import Section, Summary
from lifetree.solvers.info import SolverInfo
from lifetree.solvers.steps.forms import IN_FORCE
from lifetree.trees.tree import Tree

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class StepValidation(Result):
    """A step model's figures as solved, beside those out of sample. Each `<key>_interval` has 95% confidence."""

    _trial: Trial

    @property
    def in_sample(self) -> dict[str, Any]:
        return self._trial.in_sample

    @property
    def out_of_sample(self) -> dict[str, Any]:
        return self._trial.out_of_sample

    @property
    def by_date(self) -> pd.DataFrame:
        """As in the result, on these paths."""
        return self._trial.accounts.by_date

    def _figures(self) -> dict[str, Any]:
        return self._trial.figures()

    def _summary(self) -> Summary:
        return report.trial_summary(self._trial)

    def _sections(self) -> Sequence[Section]:
        return report.trial_sections(self._trial)

    def _inputs(self) -> Any:
        return replace(self._trial.solution.setting, validation=self._trial.options)


@dataclass(frozen=True, repr=False, eq=False)
class StepResult(Result):
    """The figures to rely on are in `out_of_sample`, if the model has other paths. All others are in sample.

    The four figures of the shortfall are None unless the model has a variable or a record called "shortfall".
    """

    model: Model
    _solution: Solution
    _trial: Trial | None

    @property
    def solver(self) -> SolverInfo:
        return self._solution.solver

    @property
    def objective(self) -> float:
        """What the strategy earns or costs: the expected discounted sum over all steps."""
        return self._solution.figures["objective"]

    @property
    def objective_interval(self) -> list[float] | None:
        """With 95% confidence; None where the objective is exact."""
        return self._solution.figures.get("objective_interval")

    @property
    def first_decision(self) -> dict[str, float]:
        """The variables and the states of stage 0."""
        return self._solution.accounts.first_decision

    @property
    def shortfall_probability(self) -> float | None:
        """The chance that the shortfall, summed along a path, is above 0."""
        return self._solution.figures.get("shortfall_probability")

    @property
    def expected_shortfall(self) -> float | None:
        """The mean of that sum, not discounted. This is not CVaR."""
        return self._solution.figures.get("expected_shortfall")

    @property
    def value_at_risk(self) -> float | None:
        """Its quantile at the model's `risk_level`."""
        return self._solution.figures.get("value_at_risk")

    @property
    def cvar(self) -> float | None:
        """Its mean in the worst 1 - `risk_level` of outcomes."""
        return self._solution.figures.get("cvar")

    @property
    def totals(self) -> dict[str, Any]:
        """For each record, the mean of its sum over all dates, not discounted."""
        return self._solution.figures["totals"]

    @property
    def out_of_sample(self) -> dict[str, Any] | None:
        """The figures on paths that the strategy was not fitted to, with intervals; None without such paths."""
        return self._trial.out_of_sample if self._trial else None

    @property
    def by_date(self) -> pd.DataFrame:
        """The mean and the quantiles of each state and record, by name, event and time, out of sample if there is that.

        They are given the event, whose probability is `chance`.
        """
        return (self._trial or self._solution).accounts.by_date

    @property
    def by_pass(self) -> pd.DataFrame | None:
        """After SDDP: the `bound`, the strategy's `objective`, and half its 95% interval as `error`."""
        return pages.passes_frame(convergence) if (convergence := self._solution.convergence) else None

    @cached_property
    def by_node(self) -> pd.DataFrame | None:
        """After a solve on the whole tree: a row for each node of the product tree, with its data and its variables."""
        import pandas as pd

        if not (whole := self._solution.whole):
            return None
        product, parts = whole.product, []
        for layer in whole.layers:
            form, nodes = layer.form, layer.nodes
            links = {"parent": product.parent[nodes], "time": form.time, "event": form.event}
            known = links | {"chance": product.path_probability[nodes], **layer.data}
            decided = zip(form.variables, self._solution.decisions[form].T, strict=True)
            parts.append(
                pd.DataFrame(known | {name + "_" * (name in known): each for name, each in decided}, nodes)
            )
        return pd.concat(parts).sort_index().rename_axis("node")

    def decision(
        self,
        time: float,
        state: Mapping[str, float] | None = None,
        *,
        growth: Mapping[str, float] | None = None,
        rate: float | None = None,
        data: Mapping[str, float] | None = None,
        node: int | None = None,
        event: str = IN_FORCE,
    ) -> dict[str, float]:
        """The variables, states and records of the step at `time`, with `state` coming in.

        `growth`, `rate` and `data` are what the step sees; what is sure may be left out. `node` is a place in a
        lattice's stage, and gives that node's data. `event` may also be "death" or "lapse".
        """
        strategy = self._solution.strategy
        return strategy.decision(time, state, growth=growth, rate=rate, data=data, node=node, event=event)

    def plot(self, name: str, ax: Axes | None = None) -> Axes:
        """The fan of the state or the record of this `name` by date, on `ax`."""
        return pages.plot_fan(
            self.by_date, checks.one_of("name", name, self.by_date.index.unique("name")), ax
        )

    def plot_bounds(self, ax: Axes | None = None) -> Axes:
        """The bound and the strategy's objective after each pass of SDDP, on `ax`."""
        if not self._solution.convergence:
            raise InputError("has no passes, since it was solved on the whole tree.", "result")
        return pages.plot_passes(self._solution.convergence, ax)

    def _figures(self) -> dict[str, Any]:
        solution, setting = self._solution, self._solution.setting
        passes = {"passes": len(solution.convergence.bound)} if solution.convergence else {}
        return {
            **(self._trial.figures() if self._trial else {}),
            "sense": "minimise" if setting.program.is_cost else "maximise",
            **solution.figures,
            "risk_level": setting.risk_level,
            "first_decision": self.first_decision,
            "solver": asdict(solution.solver) | passes,
        }

    def _inputs(self) -> Any:
        return self._solution.setting

    def _strategy(self) -> Mapping[str, Any] | None:
        solution, setting = self._solution, self._solution.setting
        needs_a_solve_by_node = isinstance(setting.uncertainty, Tree) and not (
            solution.by_cuts or self._trial
        )
        if setting.program.integers or needs_a_solve_by_node:
            return None
        function = LostFunction(function_name(setting.function))
        return {
            "model": replace(self.model, function=function, parameters=setting.parameters),  # type: ignore[type-var]
            "notes": self.model._notes,
            "warnings": solution.warnings,
            "solved": stored(bare(solution)),
        }

    def _warnings(self) -> Sequence[str]:
        return [*self._solution.warnings, *(self._trial.warnings() if self._trial else ())]

    def _summary(self) -> Summary:
        return report.summary(self._solution, self._trial, self._warnings())

    def _sections(self) -> Sequence[Section]:
        return report.sections(self._solution, self._trial)


def bare(solution: Solution) -> BareSolution:
    return BareSolution(solution.setting, solution.strategy, solution.basis, solution.figures)


def validate(solution: BareSolution, **changes: Any) -> StepValidation:
    return StepValidation(try_out(solution, for_trial(solution.setting.validation, **changes)))
