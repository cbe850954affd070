"""A step model's strategy on paths that it was not optimised on."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lifetree.errors import InputError, located
from lifetree.models.builder.accounts import Accounts
from lifetree.models.builder.setting import Setting
from lifetree.models.builder.strategy import StepStrategy
from lifetree.models.options import ValidationOptions
from lifetree.models.paths import out_of_sample_paths
from lifetree.reports.formats import show
from lifetree.reports.page import Unit
from lifetree.trees.given_lattice import Lattice
from lifetree.trees.market import Market
from lifetree.trees.paths import Fan, MarketPaths
from lifetree.trees.tree import MarketTree, Tree

_log = logging.getLogger("lifetree.solve")
_MATERIAL = 1.2  # the factor by which a risk out of sample may exceed that in sample in silence
_RISKS: list[tuple[str, str, Unit]] = [
    ("shortfall_probability", "shortfall probability", "percent"),
    ("expected_shortfall", "mean shortfall", "number"),
]


@dataclass(frozen=True, eq=False)
class BareSolution:
    """Enough of a solution to decide, and to be tried on other paths. `figures` are in sample, on its `basis`."""

    setting: Setting
    strategy: StepStrategy
    basis: str
    figures: Mapping[str, Any]

    def decision(self, *state: Any, **named: Any) -> dict[str, float]:
        return self.strategy.decision(*state, **named)


@dataclass(frozen=True, eq=False)
class Trial:
    """`seed` is None where the paths were given, not drawn."""

    solution: BareSolution
    accounts: Accounts
    source: str
    seed: int | None
    options: ValidationOptions

    @cached_property
    def out_of_sample(self) -> dict[str, Any]:
        figures = self.accounts.figures(self.solution.setting.risk_level)
        return figures | {"paths": self.accounts.paths, "seed": self.seed, "source": self.source}

    @cached_property
    def in_sample(self) -> dict[str, Any]:
        """The figures that have an interval out of sample."""
        return {
            key: each
            for key, each in self.solution.figures.items()
            if f"{key}_interval" in self.out_of_sample
        }

    def figures(self) -> dict[str, Any]:
        return {"out_of_sample": self.out_of_sample, "in_sample": self.in_sample}

    def warnings(self) -> list[str]:
        warnings, solved = self.accounts.warnings("out of sample"), self.solution.figures
        for key, words, unit in _RISKS:
            highest = solved.get(f"{key}_interval", [solved.get(key)])[-1]
            if key in solved and self.out_of_sample[f"{key}_interval"][0] > _MATERIAL * highest + 1e-6:
                warnings.append(
                    f"The {words} is {show(self.out_of_sample[key], unit)} out of sample, against "
                    f"{show(solved[key], unit)} on the {self.solution.basis}. Rely on the figures out of sample."
                )
        return warnings


def check_source(setting: Setting, options: ValidationOptions) -> None:
    if options.source is not None and not isinstance(setting.uncertainty, Market | MarketTree):
        raise InputError(
            "has market paths, which suit a model on a Market or a MarketTree only.", "validation.source"
        )


def try_out(solution: BareSolution, options: ValidationOptions) -> Trial:
    setting, strategy, source = solution.setting, solution.strategy, solution.setting.uncertainty
    check_source(setting, options)
    if not options.paths:
        raise InputError("is 0; give 2 or more.", "paths")
    _log.info("Trying the strategy out of sample")
    if isinstance(source, Lattice):
        levels = setting.chain.sampled(options.paths, np.random.default_rng([options.seed, 8]))
        return Trial(
            solution, strategy.follow(levels, options.paths), "the model's own lattice", options.seed, options
        )
    if isinstance(source, Tree) and not isinstance(source, MarketTree):
        raise InputError(
            "is a given tree, so there are no other paths to try its strategy on.", "uncertainty"
        )
    paths = out_of_sample_paths(
        setting.market if isinstance(source, Market) else source, setting.times, options
    )
    with located("validation"):
        fan = Fan.of(paths, setting.times)
    accounts = strategy.follow(setting.levels_of(fan, setting.data_of(fan), strategy.nodes), len(paths))
    is_given = isinstance(replace(setting, validation=options).path_source, MarketPaths)
    return Trial(solution, accounts, fan.source, None if is_given else options.seed, options)
