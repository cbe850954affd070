"""A tontine's strategy on paths that it was not fitted to."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import InputError
from lifetree.models.income_spread import FEW_ALIVE, SOURCES, shares, spreads
from lifetree.models.intervals import chance_interval, error_of_mean
from lifetree.models.options import ValidationOptions
from lifetree.models.paths import out_of_sample_paths
from lifetree.models.tontine.accounts.following import Scenarios, draw_scenarios, follow, with_expected_deaths
from lifetree.models.tontine.accounts.ledger import Ledger
from lifetree.models.tontine.routes.solution import BareSolution


@dataclass(frozen=True, eq=False)
class Trial:
    """In `out_of_sample`, each `<key>_interval` has 95% confidence."""

    solution: BareSolution
    out_of_sample: dict[str, Any]
    options: ValidationOptions

    @property
    def is_own_market(self) -> bool:
        return self.options.source is None

    @property
    def in_sample(self) -> dict[str, float]:
        solution = self.solution
        return {
            "certainty_equivalent": solution.certainty_equivalent,
            "floor_probability": solution.floor_probability,
            "floor_cost": solution.floor_cost,
        }


def try_out(solution: BareSolution, options: ValidationOptions) -> Trial:
    if not options.paths:
        raise InputError("is 0; give 2 or more.", "paths")
    setting = solution.setting
    paths = out_of_sample_paths(setting.market, setting.times, options)
    scenarios = draw_scenarios(setting, paths, options.seed, spare_one=True)
    free = solution.without_floor and Ledger(follow(solution.without_floor, scenarios)).utility
    ledger = Ledger(follow(solution.strategy, scenarios))
    sure, effects = ledger.utility
    figures: dict[str, Any] = {
        "certainty_equivalent": sure,
        "certainty_equivalent_interval": _around(sure, effects),
    }
    for key in ("floor_breach_probability", "fall_breach_probability", "floor_probability"):
        chance = getattr(ledger, key)
        applies = setting.keep if key.startswith("fall") else setting.floor_amount
        figures |= {key: chance, f"{key}_interval": chance_interval(chance, len(paths), float(bool(applies)))}
    # Both strategies meet the same markets and deaths, so most of their sampling errors cancel.
    kept, effects = (sure / free[0], effects - free[1]) if free and free[0] else (1.0, 0 * effects)
    figures["floor_cost"] = max(1 - kept, 0.0)
    figures["floor_cost_interval"] = [max(1 - each, 0.0) for each in _around(kept, effects)[::-1]]
    figures |= {"by_age": ledger.by_age, "paths": len(paths), "seed": options.seed, "source": paths.source}
    figures |= (
        {"spread_by_source": None, "spread_by_age": None}
        if setting.trend is None
        else _spread(solution, scenarios, ledger)
    )
    return Trial(solution, figures, options)


def _spread(solution: BareSolution, scenarios: Scenarios, ledger: Ledger) -> dict[str, Any]:
    setting = solution.setting
    calmer = (
        with_expected_deaths(scenarios, setting.pool.size, each)
        for each in (setting.alive[:, None], scenarios.survival)
    )
    incomes = [*(Ledger(follow(solution.strategy, each)).received for each in calmer), ledger.received]
    shown = setting.alive >= FEW_ALIVE
    by_age = spreads([each[shown].T for each in incomes], scenarios.survival[shown].T).T
    rows = zip((setting.life.age + setting.times[shown]).tolist(), by_age.tolist(), strict=True)
    return {
        "spread_by_source": shares(by_age, (setting.alive * setting.step_lengths)[shown]),
        "spread_by_age": [{"age": age, **dict(zip(SOURCES, row, strict=True))} for age, row in rows],
    }


def _around(estimate: float, log_effects: Floats) -> list[float]:
    return (estimate * np.exp(np.array([-1, 1]) * error_of_mean(log_effects))).tolist()
