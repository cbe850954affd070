"""A mixed pool's inputs, checked, and its members as cohorts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property

import numpy as np

from lifetree import checks
from lifetree.checks import Floats, Ints
from lifetree.contracts.life import SEXES
from lifetree.contracts.mixed_pool import NaturalPayout, PoolMember
from lifetree.errors import InputError, located
from lifetree.markets.rates import curve_of
from lifetree.models.base import Model
from lifetree.models.quantiles import checked_levels
from lifetree.mortality.base import Mortality
from lifetree.trees.market import Market, first_rate

SHARINGS = ("equitable", "proportional", "accounts")
_MOST_YEARS, _NOBODY = 200, 1e-14
_CELLS, _USUAL_PATHS = 300_000, (400, 20_000)  # paths times cohorts, and the limits on the paths


@dataclass(frozen=True)
class Setting(Model):
    members: Sequence[PoolMember]
    mortality: Mortality | Mapping[str | None, Mortality]
    market: Market | float
    _: KW_ONLY
    sharing: str = "equitable"
    payout: NaturalPayout | None = None
    fund_share: float = 0.0
    assumed_rate: float | None = None
    paths: int | None = None
    seed: int = 0
    quantiles: Sequence[float] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "quantiles", checked_levels(self.quantiles))
        members = tuple(self.members) if isinstance(self.members, Sequence) else ()
        if not members or not all(isinstance(each, PoolMember) for each in members):
            raise InputError("give a list of one or more members, each with an age and a stake.", "members")
        object.__setattr__(self, "members", members)
        laws = self.mortality.values() if isinstance(self.mortality, Mapping) else [self.mortality]
        if not all(isinstance(each, Mortality) for each in laws):
            raise InputError("give a life table or a law, or one for each sex.", "mortality")
        checks.one_of("sharing", self.sharing, SHARINGS)
        if not isinstance(self.payout, NaturalPayout | None):
            raise InputError(f"is {self.payout!r}; give a NaturalPayout.", "payout")
        if self.payout is not None and self.sharing == "accounts":
            raise InputError(
                "does not apply to accounts, from which each member draws her own income; remove it.",
                "payout",
            )
        self._check_investment()
        if self.paths is not None:
            object.__setattr__(self, "paths", checks.whole_number("paths", self.paths, at_least=100))
        object.__setattr__(self, "seed", checks.whole_number("seed", self.seed))

    def _check_investment(self) -> None:
        checks.number("fund_share", self.fund_share, at_least=0, at_most=1, hint="Write 0.6 for 60%.")
        if self.assumed_rate is not None:
            checks.yearly_rate("assumed_rate", self.assumed_rate)
        if not isinstance(self.market, Market):
            checks.yearly_rate("market", self.market)
            if self.fund_share:
                raise InputError("needs a market with a fund; add one, or remove this.", "fund_share")
        elif self.market.other_funds or self.market.step != 1 or self.market.branching:
            raise InputError(
                "a mixed pool has one fund, yearly steps and no tree; remove the other keys.", "market"
            )
        elif curve_of(self.market.rate):
            raise InputError(
                "is a curve, but a mixed pool plans its payouts at one rate. Give a constant or a Vasicek rate.",
                "market.rate",
            )


@dataclass(frozen=True, eq=False)
class Cohorts:
    """The members, with those of one age, sex and stake taken together."""

    setting: Setting

    @cached_property
    def _grouped(self) -> tuple[list[PoolMember], Ints]:
        places: dict[tuple[float, str | None, float], int] = {}
        cohorts: list[PoolMember] = []
        of_member = []
        for member in self.setting.members:
            of_member.append(place := places.setdefault((member.age, member.sex, member.stake), len(places)))
            if place == len(cohorts):
                cohorts.append(member)
            else:
                cohorts[place] = replace(member, count=cohorts[place].count + member.count, name=None)
        return cohorts, np.array(of_member)

    @property
    def each(self) -> list[PoolMember]:
        return self._grouped[0]

    @property
    def of_member(self) -> Ints:
        return self._grouped[1]

    @cached_property
    def counts(self) -> Floats:
        return np.array([each.count for each in self.each], float)

    @cached_property
    def stakes(self) -> Floats:
        return np.array([each.stake for each in self.each], float)

    @property
    def assumed_rate(self) -> float:
        """The yearly return at which payouts are planned."""
        market, given = self.setting.market, self.setting.assumed_rate
        return given if given is not None else first_rate(market) if isinstance(market, Market) else market

    @property
    def paths(self) -> int:
        return self.setting.paths or int(np.clip(_CELLS // len(self.each), *_USUAL_PATHS))

    @cached_property
    def years(self) -> int:
        """By when nobody lives, the life that shapes the payout included."""
        times = np.arange(_MOST_YEARS + 1.0)
        alive, shape = self.survival(times).max(axis=1), self.payout_survival(times)
        gone = (alive if shape is None else np.maximum(alive, shape)) <= _NOBODY
        if not gone.any():
            raise InputError(
                f"leaves members alive after {_MOST_YEARS} years; check its parameters.", "mortality"
            )
        return int(gone.argmax())

    @cached_property
    def is_unisex(self) -> bool:
        """Whether women and men both have a mortality, and it is the same."""
        mortality, age = self.setting.mortality, min(each.age for each in self.each)
        if not isinstance(mortality, Mapping):
            return True
        curves = [
            mortality[sex].for_whole_life().survival(age, np.arange(100.0))
            for sex in SEXES
            if sex in mortality
        ]
        return len(curves) > 1 and np.array_equal(curves[0], curves[1])

    def survival(self, times: Floats) -> Floats:
        """A row for each of `times` and a column for each cohort."""
        curves: dict[tuple[float, str | None], Floats] = {}
        for place, member in enumerate(self.setting.members):
            if (life := (member.age, member.sex)) not in curves:
                with located(f"members.{place}"):
                    curves[life] = self._survival(*life, times)
        return np.column_stack([curves[each.age, each.sex] for each in self.each])

    def payout_survival(self, times: Floats) -> Floats | None:
        """Of the life that shapes the payout, if one is named. Its sex defaults to that of all the members."""
        payout, sexes = self.setting.payout, {each.sex for each in self.each}
        if payout is None or payout.age is None:
            return None
        with located("payout"):
            return self._survival(payout.age, payout.sex or (sexes.pop() if len(sexes) == 1 else None), times)

    def mortality_of(self, sex: str | None) -> Mortality:
        mortality = self.setting.mortality
        if isinstance(mortality, Mapping):
            if sex is None and None not in mortality and self.is_unisex:
                sex = next(iter(mortality))
            if sex not in mortality:
                known = " or ".join(filter(None, mortality))
                raise InputError(
                    f"is {sex or 'missing'}, but the mortality goes by sex; give {known}.", "sex"
                )
            return mortality[sex]
        return mortality

    def _survival(self, age: float, sex: str | None, times: Floats) -> Floats:
        mortality = self.mortality_of(sex)
        with located("age"):
            alive = mortality.for_whole_life().survival(age, np.append(1.0, times))
            if not alive[0]:
                raise InputError(
                    f"is {age:g}, at which the mortality lets nobody live a year. Give a longer table."
                )
        return alive[1:]
