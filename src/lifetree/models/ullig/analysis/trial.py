"""A strategy on paths that it was not optimised on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from lifetree.errors import InputError
from lifetree.models.ullig.accounts.sampling import sampled_figures
from lifetree.models.ullig.options import ValidationOptions
from lifetree.models.ullig.paths import out_of_sample_fan
from lifetree.models.ullig.routes.solution import Solution
from lifetree.trees.paths import MarketPaths

_COMPARED = ("shortfall_probability", "expected_shortfall", "cvar")


@dataclass(frozen=True, eq=False)
class Trial:
    """The figures as solved, beside those out of sample. Each `<key>_interval` has 95% confidence."""

    solution: Solution
    in_sample: dict[str, float]
    out_of_sample: dict[str, Any]
    is_own_market: bool

    def figures(self) -> dict[str, Any]:
        return {"in_sample": self.in_sample, "out_of_sample": self.out_of_sample}


def try_out(solution: Solution, options: ValidationOptions) -> Trial:
    if not options.paths:
        raise InputError("is 0; give 2 or more.", "paths")
    fan = out_of_sample_fan(solution.setting, options)
    is_drawn = not isinstance(options.source, MarketPaths)
    about = {
        "paths": len(fan.record),
        "seed": options.seed if is_drawn else None,
        "source": fan.record.source,
    }
    solved = {key: getattr(solution.ledger, key) for key in _COMPARED}
    return Trial(solution, solved, sampled_figures(solution.follow(fan)) | about, options.source is None)
