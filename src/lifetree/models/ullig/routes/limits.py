"""Risk limits: stating them, checking them against the strategy, and saying why they cannot be met."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import InputError, LimitError, SolveError, warn
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.simulation.forward import BESIDE_ASSETS
from lifetree.models.ullig.simulation.ledger import Ledger
from lifetree.models.ullig.step.on_tree import Problem
from lifetree.programs.builder import TreeProgram, solve_as_arrays
from lifetree.programs.laying import tree_program
from lifetree.programs.risk_limits import least_attainable, state_limits
from lifetree.solvers.highs import OutOfTimeError
from lifetree.solvers.steps.expansion import Expansion

_MOST_BINARIES, _MOST_QUICK_ENDS = 1_000, 25_000
_ROUNDING, _STOPPED_EARLY = 1e-7, 1e-6


@dataclass(frozen=True, eq=False)
class Stated:
    """The `program` in Pyomo, with its variable for each column of the `expansion`; None where that has no use."""

    program: TreeProgram
    expansion: Expansion
    variables: Sequence[Any]

    def columns(self) -> Floats:
        """Their values in the last solution."""
        return np.array([0.0 if each is None else each.value for each in self.variables])


def stated(setting: Setting, problem: Problem, expansion: Expansion) -> Stated:
    """The whole program, with the model's limits."""
    limits = setting.limits
    ends, solver = np.count_nonzero(problem.product.child_count == 0), setting.solver
    if "shortfall_probability" in limits and ends > _MOST_BINARIES and not (solver.time_limit or solver.name):
        raise InputError(
            f"needs a yes-or-no variable for each of {ends:,} ends, and more than {_MOST_BINARIES:,} can take "
            "hours. Use a smaller `branching`, set solver.time_limit, or limit the CVaR instead.",
            "limits.shortfall_probability",
        )
    if limits and ends > _MOST_QUICK_ENDS and not solver.time_limit:
        warn(
            f"risk limits over {ends:,} ends can take many minutes, since the time grows with the square of that "
            "number. A smaller tree is far quicker."
        )
    program, variables = tree_program(expansion, problem.product, {"cash": "bond"})
    for name in (name for name in BESIDE_ASSETS if not hasattr(program.pyomo, name)):
        program.variable(name, ())
    scaled = {name: limit / _unit(setting, name) for name, limit in limits.items()}
    most_owed = problem.owed + (problem.largest_amounts() if problem.step.locks else 0)
    state_limits(program, scaled, most_owed, setting.risk_level)
    return Stated(program, expansion, variables)


def outcome(setting: Setting, program: TreeProgram, ledger: Ledger) -> dict[str, dict[str, float | None]]:
    """For each limit: its value, the strategy's figure, and the gain in the objective for a unit more."""
    by_limit: dict[str, dict[str, float | None]] = {}
    for name, limit in setting.limits.items():
        value, price = getattr(ledger, name), None
        if value > limit + _ROUNDING * (limit + _unit(setting, name)):
            raise SolveError(
                f"the solver's strategy has a {name} of {value:.8g}, above the limit of {limit:.8g}. "
                "Check for amounts or probabilities of extreme size."
            )
        with suppress(SolveError):  # integers leave no shadow prices
            price = program.shadow_price(f"max_{name}")
        by_limit[name] = {"limit": limit, "value": value, "shadow_price": price}
    return by_limit


@contextmanager
def explained(setting: Setting, program: TreeProgram) -> Iterator[None]:
    """Where the limits leave no strategy, find how near a strategy can come."""
    limits = setting.limits
    names = tuple(limits)

    unproven: set[str] = set()

    @cache
    def out_of_reach(name: str, lifted: tuple[str, ...]) -> float | None:
        """The least value of a figure, if that is above its limit."""

        def minimum() -> float:
            solution = solve_as_arrays(program, setting.solver.time_limit, setting.solver.name)[1]
            if solution.bound is not None and solution.bound - solution.objective > _STOPPED_EARLY:
                unproven.add(name)
            return -solution.objective  # the solver maximises the figure's negative

        least = (least_attainable(program, name, lifted, minimum) or 0.0) * _unit(setting, name)
        return least if least > limits[name] + 1e-10 * _unit(setting, name) else None

    def refuse(faults: dict[str, float | None], *, beside_others: bool) -> None:
        if least := {name: value for name, value in faults.items() if value is not None}:
            proven = not unproven.intersection(least)
            raise limit_error(limits, least, proven=proven, beside_others=beside_others) from None

    def check(place: int) -> None:
        if (least := out_of_reach(names[place], names[place:])) is not None:
            refuse({name: out_of_reach(name, names) for name in names}, beside_others=False)
            refuse({names[place]: least}, beside_others=True)

    # The simplex method can take ages to prove that no strategy is left, so each limit is first tried with those
    # before it. The one on the probability comes last, and is left to branching.
    for place, name in enumerate(names):
        if name != "shortfall_probability":
            check(place)
    try:
        yield
    except SolveError as error:
        if "shortfall_probability" in limits and not isinstance(error, OutOfTimeError):
            check(len(names) - 1)
        raise


def verdict(proven: bool) -> str:
    return (
        "no strategy meets the limits on this tree"
        if proven
        else "no strategy was found that meets the limits"
    )


def limit_error(
    limits: Mapping[str, float], least: Mapping[str, float], *, proven: bool, beside_others: bool = False
) -> LimitError:
    """`least` has the lowest value of each figure at fault. It is `proven` if the tree's program allows no lower."""
    best = "the best attainable is" if proven else "the best one found gives"
    faults = "; ".join(
        f"limits.{name} is {limits[name]:g}, but {best} {_rounded_up(value):g}"
        for name, value in least.items()
    )
    beside = " beside the others" if beside_others else ""
    return LimitError(
        f"{verdict(proven)}: {faults}{beside}. Raise the limit, or lower the benefits.", dict(least), proven
    )


def _unit(setting: Setting, figure: str) -> float:
    return 1.0 if figure == "shortfall_probability" else setting.money_unit


def _rounded_up(value: float) -> float:
    """To six digits, so that the number shown can be met."""
    scale = 10.0 ** (5 - np.floor(np.log10(value)))
    return float(np.ceil(value * scale * (1 - 1e-12)) / scale)
