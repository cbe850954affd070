"""How a ULLIG model is solved and checked."""

from __future__ import annotations

from dataclasses import dataclass

from lifetree import checks

METHODS = ("auto", "general", "dual", "subtrees", "backward")


@dataclass(frozen=True)
class SolverOptions:
    """`method` names the route. After `time_limit` seconds, the best policy so far is given."""

    method: str = "auto"
    time_limit: float | None = None

    def __post_init__(self) -> None:
        checks.one_of("method", self.method, METHODS)
        if self.time_limit is not None:
            checks.number("time_limit", self.time_limit, above=0)


@dataclass(frozen=True)
class ValidationOptions:
    """The fresh paths on which a solved policy is tried. `paths = 0` turns that off."""

    paths: int = 20_000
    seed: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "paths", checks.whole_number("paths", self.paths))
        object.__setattr__(self, "seed", checks.whole_number("seed", self.seed))
