"""Limits on the shortfall, held inside the ULLIG program."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from lifetree.checks import Floats
from lifetree.programs.builder import TreeProgram
from lifetree.solvers.highs import InfeasibleError


def state_limits(program: TreeProgram, limits: Mapping[str, float], owed: Floats, level: float) -> None:
    """Add a constraint `max_<figure>` for each figure in `limits`. Amounts are in the program's units."""
    shortfall, most = program.pyomo.shortfall, owed.tolist()

    def chance_of_shortfall() -> Any:
        is_short = program.variable("is_short", shortfall, 0, 1, integer=True)
        # Holdings are not negative, so no shortfall exceeds what is owed.
        program.constraint(
            "only_if_short", shortfall, lambda end: shortfall[end] - most[end] * is_short[end] <= 0
        )
        return program.expectation(is_short.__getitem__)

    figures: dict[str, Callable[[], Any]] = {
        "expected_shortfall": lambda: program.expectation(shortfall.__getitem__),
        "cvar": lambda: program.cvar("cvar", shortfall.__getitem__, level),
        "shortfall_probability": chance_of_shortfall,
    }
    for figure, limit in limits.items():
        program.limit(f"max_{figure}", figures[figure](), limit)


def least_attainable(
    program: TreeProgram, figure: str, lifted: Sequence[str], solve: Callable[[], float]
) -> float | None:
    """The least value of a limited figure with the limits on `lifted` set aside; None if no strategy is left."""
    objective = program.pyomo.objective.expr
    rows = [program.pyomo.component(f"max_{name}") for name in lifted]
    if "shortfall_probability" in lifted and figure != "shortfall_probability":
        rows.append(program.pyomo.only_if_short)  # without its integers, the program is a plain LP
    try:
        for row in rows:
            row.deactivate()
        program.minimise(program.pyomo.component(f"max_{figure}").body)
        return solve()
    except InfeasibleError:
        return None
    finally:
        program.maximise(objective)
        for row in rows:
            row.activate()
