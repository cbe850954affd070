"""Calling a step's function once for each stage and event, and turning what it states into forms."""

from __future__ import annotations

import inspect
import math
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr.numeric_expr import MonomialTermExpression
from pyomo.core.expr.relational_expr import EqualityExpression
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn.standard_repn import generate_standard_repn

from lifetree.errors import InputError, LifetreeError, suggestion
from lifetree.programs.step import Moment, Step
from lifetree.solvers.lp import is_integer
from lifetree.solvers.named import quiet_pyomo
from lifetree.solvers.steps.forms import AT_LEAST, AT_MOST, EQUAL, Form, StepProgram, place_text
from lifetree.solvers.steps.formulas import BEFORE, DATA, OPERATIONS, VARIABLE, Formula

_LIBRARIES = Path(__file__).parents[1], Path(pyo.__file__).parents[1], Path(np.__file__).parent
_NO_VALUE = (
    "One statement serves all nodes, so variables and the node's numbers have no value in it. Branch only on plain "
    "values such as step.stage or step.is_end. For the larger of two amounts, use a variable that is at least both; "
    "in a record or of market numbers, (a + b + abs(a - b)) / 2. Take exp, log and sqrt from pyomo.environ."
)
# How Pyomo and NumPy word that fault.
_NEEDS_A_VALUE = (
    "to bool",
    "Implicit conversion",
    "Error evaluating Param",
    "uninitialized",
    "loop of ufunc",
)


def parameters_of(function: Any, given: Mapping[str, Any], field: str) -> dict[str, Any]:
    """The keyword arguments of a step's function: their defaults, unless they are `given`."""
    try:
        _, *arguments = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        raise InputError(
            f"is {function!r}; give a function whose first argument is the step.", field
        ) from None
    if not isinstance(given, Mapping):
        raise InputError(f"is {given!r}; give a value for each name.", "parameters")
    named = {
        each.name: each.default
        for each in arguments
        if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
    }
    for name in () if any(each.kind == each.VAR_KEYWORD for each in arguments) else given:
        if name not in named:
            hint = suggestion(name, named) if named else "The function has no keyword arguments."
            raise InputError(f"unknown key. {hint}", f"parameters.{name}")
    for name, value in (values := named | dict(given)).items():
        if value is inspect.Parameter.empty:
            raise InputError("has no value; give it one, or a default in the function.", f"parameters.{name}")
    return values


def compile_steps(function: Callable[[Step], Any], moments: Sequence[Sequence[Moment]]) -> StepProgram:
    """`moments` has those of each stage."""
    steps, starts = [Step(moment) for stage in moments for moment in stage], dict[str, float]()
    with quiet_pyomo():
        for step in steps:
            with _explained(step._moment):
                function(step)
            starts = step._starts | starts  # the first to ask sets it
        states = list(dict.fromkeys(name for step in steps for name in step._states))
        forms: list[dict[str, Form]] = [{} for _ in moments]
        for step in steps:
            with _explained(step._moment):
                forms[step.stage][step._moment.event] = _form(step, states)
    is_cost = any(step._costs for step in steps) and not any(step._rewards for step in steps)
    return StepProgram(states, np.array([starts[name] for name in states]), forms, is_cost)


@contextmanager
def _explained(moment: Moment) -> Iterator[None]:
    """Any fault gets its step, and its line in the user's code."""
    try:
        yield
    except Exception as error:
        frames = [
            each
            for each in traceback.extract_tb(error.__traceback__)
            if Path(each.filename).name != "contextlib.py"
            and not any(map(Path(each.filename).is_relative_to, _LIBRARIES))
        ]
        if isinstance(error, LifetreeError):
            cause = str(error)
        elif any(words in str(error) for words in _NEEDS_A_VALUE):
            cause = f"{f'`{frames[-1].line}`' if frames and frames[-1].line else 'it'} needs a number. {_NO_VALUE}"
        else:
            cause = f"{type(error).__name__}: {str(error).rstrip('.')}."
            cause += " Use a state's .before or its .after." * ("'State'" in cause)
            cause += " Pyomo does no arithmetic with True and False, so wrap them in int()." * (
                "'bool'" in cause
            )
        line, file = (f"line {frames[-1].lineno}", frames[-1].filename) if frames else (None, None)
        raise InputError(f"in the step {place_text(*moment[:3])}, {cause}", line, file) from error


def _form(step: Step, states: Sequence[str]) -> Form:
    for name in () if step.is_end else [name for name in states if name not in step._states]:
        carried = step.state(name, lower=None)
        step.constraint(f"{name}.carried", carried.after == carried.before)
    if next(step.pyomo.component_data_objects(pyo.Objective, active=True), None) is not None:
        raise InputError("step.pyomo has an objective; use step.maximise or step.minimise.")
    own = set(map(id, step._variables.values()))
    others = {each.name: each for each in step.pyomo.component_data_objects(pyo.Var) if id(each) not in own}
    variables = step._variables | others
    table = _Table(step, list(variables.values()), states)
    for name, variable in variables.items():
        for side, sense, bound in (("lower", AT_LEAST, variable.lower), ("upper", AT_MOST, variable.upper)):
            if bound is not None and not pyo.is_constant(bound):
                table.add_constraint(f"{name}.{side}", variable - bound, sense)
    for name, relation in step._constraints.items():
        table.add_relation(name, relation)
    for constraint in step.pyomo.component_data_objects(pyo.Constraint, active=True):
        table.add_relation(constraint.name, constraint.expr)
    table.add_row("the objective", sum(step._rewards) - sum(step._costs))
    lower, upper = np.array([_bounds(*each) for each in variables.items()], float).reshape(-1, 2).T
    places = {name: place for place, name in enumerate(variables)}
    return Form(
        *step._moment[:3],
        is_end=step.is_end,
        variables=list(variables),
        lower=lower,
        upper=upper,
        is_integer=np.array(list(map(is_integer, variables.values())), bool),
        after=np.array([] if step.is_end else [places[name] for name in states], np.int64),
        constraints=list(table.senses),
        senses=np.array(list(table.senses.values()), np.int64),
        rows=np.array(table.rows, np.int64),
        columns=np.array(table.columns, np.int64),
        coefficients=table.coefficients,
        records={name: table.formula(each, f"the record '{name}'") for name, each in step._records.items()},
    )


def _bounds(name: str, variable: Any) -> tuple[float, float]:
    """Those that are plain numbers."""
    if variable.fixed:
        return variable.value, variable.value
    sides = zip((variable.lower, variable.upper), (-math.inf, math.inf), strict=True)
    lower, upper = (
        pyo.value(each) if each is not None and pyo.is_constant(each) else free for each, free in sides
    )
    if lower > upper or lower == math.inf or upper == -math.inf:
        raise InputError(
            f"'{name}' must lie from {lower:g} to {upper:g}; widen that. By default `lower` is 0."
        )
    return lower, upper


class _Table:
    """A form's entries, as its rows are added."""

    def __init__(self, step: Step, variables: Sequence[Any], states: Sequence[str]) -> None:
        self.senses: dict[str, int] = {}
        self.rows: list[int] = []
        self.columns: list[int] = []
        self.coefficients: list[Formula] = []
        self._width, self._constant = len(variables), len(variables) + len(states)
        self._leaves: dict[int, Formula] = {
            **{id(each): (VARIABLE, place) for place, each in enumerate(variables)},
            **{id(each.before): (BEFORE, states.index(name)) for name, each in step._states.items()},
            **{id(each): (DATA, name) for name, each in step._parameters.items()},
        }

    def add_relation(self, name: str, relation: Any) -> None:
        """Pyomo has turned >= into <=. A range has three sides."""
        if np.any(getattr(relation, "strict", False)) or type(relation).__name__ == "NotEqualExpression":
            raise InputError(f"the constraint '{name}' is strict; write it with <=, == or >=.")
        sides, is_equation = relation.args, isinstance(relation, EqualityExpression)
        for suffix, low, high in zip(("", ".upper"), sides, sides[1:], strict=False):
            if is_equation:
                self.add_constraint(name, low - high, EQUAL)
            elif not any(
                each is None or (isinstance(each, Real) and math.isinf(each)) for each in (low, high)
            ):
                is_floor = not pyo.is_potentially_variable(low)
                self.add_constraint(
                    name + suffix, *((high - low, AT_LEAST) if is_floor else (low - high, AT_MOST))
                )

    def add_constraint(self, name: str, body: Any, sense: int) -> None:
        if name in self.senses:
            raise InputError(f"the step has two constraints called '{name}'; give each its own name.")
        self.add_row(f"the constraint '{name}'", body)
        self.senses[name] = sense

    def add_row(self, what: str, body: Any) -> None:
        terms = generate_standard_repn(body, compute_values=False, quadratic=False)
        if terms.nonlinear_expr is not None:
            names = " and ".join(
                repr(each.name.strip("'")) for each in identify_variables(terms.nonlinear_expr)
            )
            raise InputError(
                f"{what} is not linear in {names}. Only numbers may multiply or divide a variable or a state. "
                "Multiply a ratio out, and state a convex cost by a variable that is at least each of some lines."
            )
        leaves = [self.formula(each, what) for each in terms.linear_vars]
        columns = [place + self._width * (kind == BEFORE) for kind, place in leaves]
        for column, term in zip(
            [*columns, self._constant], [*terms.linear_coefs, terms.constant], strict=True
        ):
            if (coefficient := self.formula(term, what)) != 0:
                self.rows.append(len(self.senses))
                self.columns.append(column)
                self.coefficients.append(coefficient)

    def formula(self, expression: Any, what: str) -> Formula:
        if isinstance(expression, Real) or not expression.is_expression_type():
            return self._leaf(expression, what)
        arguments = [self.formula(each, what) for each in expression.args]
        if expression.is_named_expression_type():
            return arguments[0]
        kind = "prod" if isinstance(expression, MonomialTermExpression) else expression.getname()
        if kind not in OPERATIONS:
            raise InputError(f"{what} uses {kind}; keep to arithmetic, abs, and Pyomo's exp, log and sqrt.")
        if not any(isinstance(each, tuple) for each in arguments):
            return self._leaf(OPERATIONS[kind](*arguments) if arguments else 0.0, what)
        return (kind, *arguments)

    def _leaf(self, leaf: Any, what: str) -> Formula:
        is_variable = not isinstance(leaf, Real) and leaf.is_variable_type()
        if id(leaf) in self._leaves and not (is_variable and leaf.fixed):
            return self._leaves[id(leaf)]
        if (is_variable and not leaf.fixed) or (number := pyo.value(leaf, exception=False)) is None:
            raise InputError(f"{what} uses '{leaf.name}' of another step; carry it on in a state.")
        if not math.isfinite(number):
            raise InputError(f"{what} has the number {number}; give a finite one.")
        return float(number)
