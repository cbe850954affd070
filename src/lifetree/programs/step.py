"""What the function that states a step is given."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr.relational_expr import RelationalExpression

from lifetree import checks
from lifetree.checks import Floats
from lifetree.errors import InputError, suggestion
from lifetree.solvers.steps.forms import DEATH, IN_FORCE, LAPSE, RATE


class Moment(NamedTuple):
    """A stage and an event. `known` are the names of its nodes' data: RATE, "growth.NAME" and "data.NAME"."""

    stage: int
    time: float
    event: str
    is_last: bool
    q: float
    known: Sequence[str]

    @property
    def is_end(self) -> bool:
        return self.is_last or self.event != IN_FORCE


def life_events(q: Floats, lapse: Floats) -> list[dict[str, float]]:
    """For each stage up to a certain death, the chance of each event that can befall a contract in force.

    `lapse` is the chance of one who survives the step. The order is that of the life's event tree.
    """
    events = [{IN_FORCE: 1.0}]
    for dies, lapses in zip(q.tolist(), lapse.tolist(), strict=True):
        chances = {IN_FORCE: (1 - dies) * (1 - lapses), DEATH: dies, LAPSE: (1 - dies) * lapses}
        events.append({event: chance for event, chance in chances.items() if chance > 0})
        if dies == 1:
            break
    return events


def moments_of(
    times: Floats, q: Floats, events: Sequence[Iterable[str]], known: Callable[[int], Sequence[str]]
) -> list[list[Moment]]:
    """For each stage of `events`. `known` gives the names of a stage's data."""
    moments, last = [], len(times) - 1
    for stage, of_the_stage in enumerate(events):
        time, names, coming = float(times[stage]), known(stage), float(q[stage]) if stage < last else 0.0
        moments.append(
            [
                Moment(stage, time, each, stage == last, coming * (each == IN_FORCE), names)
                for each in of_the_stage
            ]
        )
    return moments


class State:
    """What is carried from step to step: `before` comes in, and `after` is a variable of the step."""

    def __init__(self, before: Any, new_variable: Callable[[], Any]) -> None:
        self.before, self._new_variable = before, new_variable

    @cached_property
    def after(self) -> Any:
        return self._new_variable()


class Step:
    """One step of a model, at one `moment`: a stage and an event. The model's function states it by these methods.

    `stage` counts from 0, which is today, and `time` is in years. `q` is the chance of dying in the coming step.
    These, `is_first`, `is_last`, `is_death`, `is_lapse` and `is_end` are plain values, to branch on. An end is a
    death, a lapse or the last stage.

    `growth[name]` is that of "cash", "fund" or another asset over the step just ended, and `data[name]` a number of
    the node. They are Pyomo parameters, since one statement serves all nodes. `pyomo` is the step's block.
    """

    def __init__(self, moment: Moment) -> None:
        self.stage, self.time, self.q = moment.stage, moment.time, moment.q
        self.is_first, self.is_last, self.is_end = moment.stage == 0, moment.is_last, moment.is_end
        self.is_death, self.is_lapse = moment.event == DEATH, moment.event == LAPSE
        self.growth, self.data = _Numbers(self, "growth"), _Numbers(self, "data")
        self.pyomo = pyo.ConcreteModel(name="step")
        self._moment = moment
        self._parameters: dict[str, Any] = {}
        self._variables: dict[str, Any] = {}
        self._states: dict[str, State] = {}
        self._starts: dict[str, float] = {}
        self._constraints: dict[str, Any] = {}
        self._records: dict[str, Any] = {}
        self._rewards: list[Any] = []
        self._costs: list[Any] = []

    @property
    def rate(self) -> Any:
        """The annual effective rate that cash earns in the coming step."""
        if RATE not in self._moment.known:
            raise InputError("step.rate needs a Market or a MarketTree; other numbers are in step.data.")
        return self._parameter(RATE)

    def state(self, name: str, start: float = 0, lower: Any = 0, upper: Any = None) -> State:
        """The state of this `name`, which is `start` before the first step and stays from `lower` to `upper`.

        Asking again gives the same state. One that a step does not ask for is carried on unchanged.
        """
        if name not in self._states:
            self._starts[self._free(name)] = checks.number(f"the start of '{name}'", start)
            self._states[name] = State(_variable(f"{name}.before"), partial(self._new, name, lower, upper))
            if not self.is_end:  # an end gets the variable only if it uses it
                _ = self._states[name].after
        return self._states[name]

    def variable(self, name: str, lower: Any = 0, upper: Any = None, integer: bool = False) -> Any:
        """A decision called `name`, from `lower` to `upper`; None is no bound. An `integer` needs the whole tree."""
        return self._new(self._free(name), lower, upper, integer)

    def constraint(self, name: str, relation: Any) -> None:
        """Under this `name`, a `relation` by <=, == or >= that is linear in the variables and the states."""
        if _checked(name) in self._constraints:
            raise InputError(f"there is a constraint '{name}' already; give each its own name.")
        if isinstance(relation, RelationalExpression):
            self._constraints[name] = relation
        elif not isinstance(relation, bool | np.bool_):
            raise InputError(f"the constraint '{name}' is no relation; write it with <=, == or >=.")
        elif not relation:
            raise InputError(f"the constraint '{name}' compares plain numbers, and never holds; check them.")

    def maximise(self, reward: Any) -> None:
        """Add a `reward` to the objective, which is the expected discounted sum over all steps."""
        self._rewards.append(_amount("a reward", reward))

    def minimise(self, cost: Any) -> None:
        """Add a `cost` to the objective. In a model that has rewards too, it counts against them."""
        self._costs.append(_amount("a cost", cost))

    def record(self, name: str, expression: Any) -> None:
        """Report an `expression` under this `name`. It need not be linear."""
        if _checked(name) in self._records:
            raise InputError(f"there is a record '{name}' already; give each its own name.")
        self._records[name] = _amount(f"the record '{name}'", expression)

    def _free(self, name: str) -> str:
        if _checked(name) in self._variables or name in self._states:
            raise InputError(
                f"there is a variable or a state '{name}' already. Choose another name, or use step.pyomo.{name}."
            )
        return name

    def _new(self, name: str, lower: Any, upper: Any, integer: bool = False) -> Any:
        variable = self._variables[name] = _variable(name, pyo.Integers if integer else pyo.Reals)
        if not hasattr(self.pyomo, name):  # Pyomo keeps some names for itself
            self.pyomo.add_component(name, variable)
        for side, bound, set_bound in (("lower", lower, variable.setlb), ("upper", upper, variable.setub)):
            if isinstance(bound, Real) and not math.isnan(bound):
                set_bound(float(bound))
            elif bound is not None:
                self.constraint(f"{name}.{side}", variable >= bound if side == "lower" else variable <= bound)
        return variable

    def _parameter(self, name: str) -> Any:
        if name not in self._parameters:
            # It gets no value, so that nothing can use one in silence.
            self._parameters[name] = pyo.Param(name=name, mutable=True, within=pyo.Reals)
            self._parameters[name].construct()
        return self._parameters[name]


class _UnknownNumberError(InputError, KeyError):
    pass


class _Numbers(Mapping[str, Any]):
    def __init__(self, step: Step, kind: str) -> None:
        self._step, self._kind = step, kind

    def __iter__(self) -> Iterator[str]:
        prefix = f"{self._kind}."
        return (name.removeprefix(prefix) for name in self._step._moment.known if name.startswith(prefix))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __getitem__(self, name: str) -> Any:
        step, key = self._step, f"{self._kind}.{name}"
        if key in step._moment.known:
            return step._parameter(key)
        if key.removesuffix("_price") in ("growth.matching_bond", "growth.bond_fund", "data.matching_bond"):
            hint = "A model offers bonds by matching_bond=True, or by a duration such as bond_fund=7."
        elif len(self):
            hint = suggestion(name, self)
        elif self._kind == "growth":
            hint = "Growth comes from a Market or a MarketTree; other numbers are in step.data."
        elif RATE in step._moment.known:
            hint = "A market's numbers are step.growth and step.rate."
        else:
            hint = "A lattice has numbers from stage 1 on, so branch on step.is_first."
        raise _UnknownNumberError(f"step.{self._kind} has no {name!r}. {hint}")


def _variable(name: str, domain: Any = pyo.Reals) -> Any:
    variable = pyo.Var(name=name, within=domain)
    variable.construct()
    return variable


def _checked(name: object) -> str:
    if not (isinstance(name, str) and name):
        raise InputError(f"a name is {name!s}; give text as the first argument.")
    return name


def _amount(what: str, expression: Any) -> Any:
    if isinstance(expression, State):
        raise InputError(f"{what} is a whole state; use its .before or its .after.")
    if not (isinstance(expression, Real) or getattr(expression, "is_numeric_type", bool)()):
        raise InputError(f"{what} is of type {type(expression).__name__}; give a number or an expression.")
    return expression
