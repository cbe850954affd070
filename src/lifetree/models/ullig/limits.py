"""Risk limits: stating them, checking them against the policy, and saying why they cannot be met."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

import numpy as np

from lifetree.errors import InputError, LimitError, SolveError
from lifetree.models.ullig.ledger import Ledger
from lifetree.models.ullig.problem import Problem
from lifetree.programs.builder import TreeProgram
from lifetree.programs.risk_limits import least_attainable, state_limits
from lifetree.programs.ullig import state_ullig
from lifetree.solvers.highs import OutOfTimeError

if TYPE_CHECKING:
    from lifetree.models.ullig.model import UlligModel

_MOST_BINARIES = 1_000
_ROUNDING = 1e-7


def stated(model: UlligModel, problem: Problem) -> TreeProgram:
    """The whole program in Pyomo, with the model's limits."""
    program, limits = TreeProgram(problem.product), model.limits._given
    ends, solver = np.count_nonzero(problem.product.child_count == 0), model.solver
    if "shortfall_probability" in limits and ends > _MOST_BINARIES and not (solver.time_limit or solver.name):
        raise InputError(
            f"needs a yes-or-no variable for each of {ends:,} ends, and more than {_MOST_BINARIES:,} can take "
            "hours. Use a smaller `branching`, set solver.time_limit, or limit the CVaR instead.",
            "limits.shortfall_probability",
        )
    state_ullig(program, problem.data)
    scaled = {name: limit / _unit(model, name) for name, limit in limits.items()}
    state_limits(program, scaled, problem.data.owed, model.risk_level)
    return program


def outcome(model: UlligModel, ledger: Ledger) -> dict[str, dict[str, float | None]]:
    """For each limit: its value, the policy's figure, and the gain in the objective for a unit more."""
    found: dict[str, dict[str, float | None]] = {}
    for name, limit in model.limits._given.items():
        value, price = getattr(ledger, name), None
        if value > limit + _ROUNDING * (limit + _unit(model, name)):
            raise SolveError(
                f"the solver's policy has a {name} of {value:.8g}, above the limit of {limit:.8g}. "
                "Check for amounts or probabilities of extreme size."
            )
        with suppress(SolveError):  # integers leave no shadow prices
            price = model._program.shadow_price(f"max_{name}")
        found[name] = {"limit": limit, "value": value, "shadow_price": price}
    return found


@contextmanager
def explained(model: UlligModel, program: TreeProgram) -> Iterator[None]:
    """Where the limits leave no policy, find how near a policy can come."""
    try:
        yield
    except OutOfTimeError:
        raise
    except SolveError:  # HiGHS does not always recognise limits that cannot be met
        limits = model.limits._given

        def solve() -> float:
            return program.solve(model.solver.time_limit, model.solver.name)

        for together in (False, True):
            least = {}
            for name, limit in limits.items():
                found = least_attainable(program, name, [name] if together else list(limits), solve)
                if found is not None and found * _unit(model, name) > limit:
                    least[name] = found * _unit(model, name)
            if least:
                faults = [
                    f"limits.{name} is {limits[name]:g}, but the best attainable is {_rounded_up(value):g}"
                    for name, value in least.items()
                ]
                raise LimitError(
                    f"no policy meets the limits: {'; '.join(faults)}{' beside the others' * together}. "
                    "Raise the limit, or lower the benefits.",
                    least,
                ) from None
        raise


def _unit(model: UlligModel, figure: str) -> float:
    return 1.0 if figure == "shortfall_probability" else model.money_unit


def _rounded_up(value: float) -> float:
    """To six digits, so that the number shown can be met."""
    scale = 10.0 ** (5 - np.floor(np.log10(value)))
    return float(np.ceil(value * scale * (1 - 1e-12)) / scale)
