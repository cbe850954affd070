"""How a model on scenarios is solved, and on which paths its strategy is tried."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from lifetree import checks
from lifetree.errors import InputError
from lifetree.trees.from_paths import ReducedTree
from lifetree.trees.market import Market
from lifetree.trees.paths import MarketPaths, PathDrawer
from lifetree.trees.sampled_fund import SampledFund
from lifetree.trees.tree import MarketTree

METHODS = ("auto", "general", "dual", "subtrees", "backward", "sddp")
PathSource = Market | MarketPaths | PathDrawer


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

    They come from `source`, by default the model's market, and are drawn with `seed`. Given `MarketPaths` are all
    used.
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


def path_source(market: Market | MarketTree, options: ValidationOptions) -> PathSource | None:
    """Where out-of-sample paths come from, if there are any."""
    if options.source is not None:
        return options.source
    if isinstance(market, ReducedTree):
        return market.unseen
    if isinstance(market, Market) and isinstance(market.fund, SampledFund):
        return market.fund._seen_and_unseen[1]
    return market if isinstance(market, Market) else None
