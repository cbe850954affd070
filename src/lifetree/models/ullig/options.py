"""How a ULLIG model is limited, solved, checked and analysed."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import Any

from lifetree import checks
from lifetree.errors import InputError
from lifetree.trees.market import Market
from lifetree.trees.paths import MarketPaths, PathDrawer

METHODS = ("auto", "general", "dual", "subtrees", "backward")
PathSource = Market | MarketPaths | PathDrawer


@dataclass(frozen=True, kw_only=True)
class RiskLimits:
    """What the strategy must keep to on the tree. CVaR is at the model's `risk_level`."""

    expected_shortfall: float | None = None
    cvar: float | None = None
    shortfall_probability: float | None = None

    def __post_init__(self) -> None:
        for name, limit in given_limits(self).items():
            if name == "shortfall_probability":
                checks.number(name, limit, at_least=0, at_most=1, hint="Write 0.05 for 5%.")
            else:
                checks.number(name, limit, at_least=0)


def given_limits(limits: RiskLimits) -> dict[str, float]:
    return {name: limit for name, limit in asdict(limits).items() if limit is not None}


@dataclass(frozen=True)
class SolverOptions:
    """`method` names the route, and `name` a Pyomo solver to use instead of the built-in HiGHS.

    After `time_limit` seconds, the best strategy so far is given.
    """

    method: str = "auto"
    time_limit: float | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        checks.one_of("method", self.method, METHODS)
        if self.time_limit is not None:
            checks.number("time_limit", self.time_limit, above=0)
        if self.name is not None and not (isinstance(self.name, str) and self.name):
            raise InputError(f'is {self.name!r}; give the name of a Pyomo solver, such as "glpk".', "name")


@dataclass(frozen=True)
class ValidationOptions:
    """The out-of-sample paths on which a solved strategy is tried. `paths = 0` turns that off.

    They come from `source`, by default the model's market. Given `MarketPaths` are all used.
    """

    paths: int = 20_000
    seed: int = 0
    source: PathSource | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "paths", checks.whole_number("paths", self.paths))
        object.__setattr__(self, "seed", checks.whole_number("seed", self.seed))
        if self.paths == 1:
            raise InputError("is 1; give 2 or more, or 0 for no trial.", "paths")
        if not isinstance(self.source, PathSource | None):
            raise InputError(f"is {self.source!r}; give a Market, MarketPaths or ResampledHistory.", "source")


def for_trial(options: ValidationOptions, **given: Any) -> ValidationOptions:
    """The options with what is `given` and not None. A trial that was turned off gets the usual paths."""
    changes = {name: value for name, value in given.items() if value is not None}
    return replace(options, **{"paths": options.paths or ValidationOptions.paths, **changes})


@dataclass(frozen=True, kw_only=True)
class AnalysisOptions:
    """Whether each solve also works out `price(model)` and `diagnose(result)`."""

    prices: bool = False
    diagnostics: bool = False

    def __post_init__(self) -> None:
        for name, wanted in asdict(self).items():
            checks.true_or_false(name, wanted)
