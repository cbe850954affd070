"""What the policies of a book share: the dates and the random numbers of their paths, and the shocks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.in_force import InForce
from lifetree.contracts.shocks import ShockSet
from lifetree.errors import InputError
from lifetree.machine import check_size
from lifetree.models.fingerprints import fingerprint
from lifetree.models.ullig.model import UlligModel
from lifetree.models.ullig.setting import stage_times
from lifetree.models.ullig.simulation.projection import Projection
from lifetree.models.ullig.valuation import cash_flows
from lifetree.models.ullig.valuation.estimates import by_group, intrinsic_cost
from lifetree.models.ullig.valuation.martingale import FAILED_TEST, martingale_test
from lifetree.models.ullig.valuation.projector import Projector
from lifetree.models.ullig.valuation.scenarios import RealWorld, RiskNeutral, calendar_of
from lifetree.models.ullig.valuation.shocked import Shocked
from lifetree.studies.books.policies import Policy, Product
from lifetree.studies.books.totals import Total

_BYTES_PER_NODE = 200  # ten arrays for each of the two calendars that a measure keeps, and room to draw


@dataclass(frozen=True)
class Basis:
    """`model` has the book's market and its numbers of paths. Bases with the same `key` give the same paths."""

    key: str
    model: UlligModel
    dates: Floats
    shocks: ShockSet | None

    @classmethod
    def of(
        cls,
        model: UlligModel,
        policies: Iterable[Policy],
        products: Mapping[str, Product],
        shocks: ShockSet | None,
    ) -> Basis:
        calendars = {(policy.product, *calendar(model, policy)) for policy in policies}
        found = [_dates(products[code].model, term, duration) for code, term, duration in calendars]
        dates = np.unique(np.concatenate(found))
        dates = dates if len(dates) else _dates(model, model.contract.term, model.in_force.duration)
        return cls(
            fingerprint(model.market, model.validation, model.valuation, dates, shocks), model, dates, shocks
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Basis) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)


def calendar(model: UlligModel, policy: Policy) -> tuple[float, float]:
    """The row's term and duration. Where they are no numbers, the row is refused when its model is built."""
    term = policy.changes.get("contract.term", model.contract.term)
    duration = policy.changes.get("in_force.duration", model.in_force.duration)
    return (term, duration) if all(isinstance(each, int | float) for each in (term, duration)) else (0, 0)


def _dates(model: UlligModel, term: float, duration: float) -> Floats:
    with suppress(InputError):
        start = InForce(duration, 1).duration
        # Only the calendar counts here, so a formula that needs a longer term must not stand in the way.
        contract = replace(model.contract, term=max(term, model.contract.term))  # type: ignore[arg-type]
        if start < term and term % 1 == 0:
            times = stage_times(model.market, int(term), start)
            return calendar_of(contract, start).dates(model.market, times)
    return np.zeros(0)


class Measures:
    def __init__(self, basis: Basis) -> None:
        setting, shocks = basis.model._setting, basis.shocks
        self.real = RealWorld(setting.validation, basis.dates)
        self._neutral = RiskNeutral.of(setting, basis.dates)
        self._shocked = (
            [Shocked(shocks, name, setting, self._neutral) for name in shocks.shocks] if shocks else []
        )

    def check_size(self, processes: int) -> None:
        """Each process keeps a set of paths for each shock to the market."""
        noise, shocks = self._neutral.noise, sum(each.has_own_paths for each in self._shocked)
        if shocks:
            check_size(
                processes * (shocks + 2) * noise.scores[:, 0].size,
                f"the paths for {shocks:,} shock(s) to the market, in {processes} process(es),",
                "Use fewer paths or workers, or split the shocks over several runs.",
                _BYTES_PER_NODE,
            )

    def total(self, projector: Projector, real: Projection, *, checked: bool = False) -> Total:
        """Of one contract, whose real-world projection is at hand."""
        setting = projector.setting
        neutral = projector.on(self._neutral.scenarios(setting), checked=checked)
        return Total(
            np.array([1, 1, intrinsic_cost(projector, self._neutral)]),
            np.array([by_group(neutral), *(each.groups(projector) for each in self._shocked)]),
            np.array([cash_flows.by_year(setting, each) for each in (neutral, real)]),
        )

    def warnings(self, projector: Projector) -> list[str]:
        passed = martingale_test(projector.setting, self._neutral.scenarios(projector.setting))["passed"]
        return [] if passed else [FAILED_TEST]


@lru_cache(maxsize=1)  # the tasks that come to one process share it
def measures_of(basis: Basis) -> Measures:
    return Measures(basis)
