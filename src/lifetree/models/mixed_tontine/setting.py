"""A mixed pool's inputs, checked, and its members as cohorts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property

import numpy as np

from lifetree import checks
from lifetree.checks import Floats, Ints
from lifetree.contracts.life import SEXES
from lifetree.contracts.mixed_pool import NaturalPayout, PoolMember
from lifetree.contracts.pool import erosion
from lifetree.errors import InputError, located
from lifetree.markets.curves import YieldCurve
from lifetree.markets.rates import HullWhite, Rate, Vasicek, curve_of
from lifetree.markets.step_rates import factor_of
from lifetree.models.base import Model
from lifetree.models.quantiles import checked_levels
from lifetree.mortality.base import Mortality
from lifetree.mortality.lee_carter import Trend, trend_of
from lifetree.mortality.shock import LongevityShock
from lifetree.reports.formats import plain_amount
from lifetree.trees.market import Market

SHARINGS = ("equitable", "proportional", "accounts")
_MOST_YEARS, _NOBODY, _HARDLY_ANYBODY = 200, 1e-14, 1e-6
_LEAST_FACTOR = 0.01  # on mortality; nearer to 0, lives would have no end
_CELLS, _USUAL_PATHS = 300_000, (400, 20_000)  # paths times cohorts, and the limits on the paths


@dataclass(frozen=True)
class Setting(Model):
    members: Sequence[PoolMember]
    mortality: Mortality | Mapping[str | None, Mortality]
    market: Market | Rate
    _: KW_ONLY
    sharing: str = "equitable"
    payout: NaturalPayout | None = None
    fund_share: float = 0.0
    assumed_rate: float | None = None
    paths: int | None = None
    seed: int = 0
    quantiles: Sequence[float] = ()
    longevity_shock: LongevityShock = field(default_factory=LongevityShock)
    management_charge: float = 0.0
    inflation: float = 0.0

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
        checks.of_type("longevity_shock", self.longevity_shock, LongevityShock)
        self._check_investment()
        if self.paths is not None:
            object.__setattr__(self, "paths", checks.whole_number("paths", self.paths, at_least=100))
        object.__setattr__(self, "seed", checks.whole_number("seed", self.seed))

    @property
    def _in_words(self) -> str:
        ages, paid = (
            [each.age for each in self.members],
            sum(each.count * each.stake for each in self.members),
        )
        aged = f"{min(ages):g}" + f" to {max(ages):g}" * (max(ages) > min(ages))
        return (
            f"{sum(each.count for each in self.members):,} members aged {aged} pay {plain_amount(paid)} in all, "
            "for an income for life. Those who live share the money of those who die. No amount is guaranteed."
        )

    def _check_investment(self) -> None:
        checks.number("fund_share", self.fund_share, at_least=0, at_most=1, hint="Write 0.6 for 60%.")
        if self.assumed_rate is not None:
            checks.yearly_rate("assumed_rate", self.assumed_rate)
        checks.number(
            "management_charge", self.management_charge, at_least=0, below=1, hint="Write 0.01 for 1%."
        )
        checks.yearly_rate("inflation", self.inflation)
        if not isinstance(self.market, Market):
            if not isinstance(self.market, Vasicek | YieldCurve | HullWhite):
                checks.yearly_rate("market", self.market)
            if self.fund_share:
                raise InputError("needs a market with a fund; add one, or remove this.", "fund_share")
        elif self.market.other_funds or self.market.step != 1 or self.market.branching:
            raise InputError(
                "a mixed pool has one fund, yearly steps and no tree; remove the other keys.", "market"
            )
        elif self.inflation:
            raise InputError("is for a market that is a rate alone; give it to the Market.", "inflation")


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
    def rate(self) -> Rate:
        market = self.setting.market
        return market.rate if isinstance(market, Market) else market

    @property
    def inflation(self) -> float:
        market = self.setting.market
        return market.inflation if isinstance(market, Market) else self.setting.inflation

    @property
    def assumed_return(self) -> float | YieldCurve:
        """That at which payouts are planned, before inflation and the charge: a yearly rate, or a curve's."""
        given = self.setting.assumed_rate
        return given if given is not None else curve_of(self.rate) or factor_of(self.rate).start

    def erosion(self, times: Floats) -> Floats:
        return erosion(times, self.inflation, self.setting.management_charge)

    def planned_price(self, times: Floats) -> Floats:
        """What must be invested today to pay one unit of today's money at `times`, if the assumed return is earned."""
        assumed = self.assumed_return
        discount = (
            assumed.discount_factors(times) if isinstance(assumed, YieldCurve) else (1 + assumed) ** -times
        )
        return discount / self.erosion(times)

    @property
    def paths(self) -> int:
        return self.setting.paths or int(np.clip(_CELLS // len(self.each), *_USUAL_PATHS))

    @cached_property
    def years(self) -> int:
        """By when nobody lives, the life that shapes the payout included, even after a large shock."""
        times = np.arange(_MOST_YEARS + 1.0)
        hazard, shape = self.hazard(times).min(axis=1), self._payout_hazard(times)
        factor = max(1 - float(self.setting.longevity_shock.quantile(1 - _HARDLY_ANYBODY)), _LEAST_FACTOR)
        gone = np.exp(-factor * (hazard if shape is None else np.minimum(hazard, shape))) <= _NOBODY
        if not gone.any():
            raise InputError(
                f"leaves members alive after {_MOST_YEARS} years; check its parameters.", "mortality"
            )
        return int(gone.argmax())

    @property
    def years_that_count(self) -> int:
        """Those that more than one member in a million lives through. A yield curve must reach so far."""
        return int((self.survival(np.arange(self.years + 1.0)).max(axis=1) > _HARDLY_ANYBODY).sum())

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
        """The mean over the shock. It has a row for each of `times` and a column for each cohort."""
        return self.setting.longevity_shock.survival(self.hazard(times))

    def hazard(self, times: Floats) -> Floats:
        """The cumulative hazard before the shock, shaped likewise."""
        curves: dict[tuple[float, str | None], Floats] = {}
        for place, member in enumerate(self.setting.members):
            if (life := (member.age, member.sex)) not in curves:
                with located(f"members.{place}"):
                    curves[life] = self._hazard(*life, times)
        return np.column_stack([curves[each.age, each.sex] for each in self.each])

    @cached_property
    def trends(self) -> dict[tuple[int, str | None], Trend]:
        """By whole age and sex, for those whose mortality has one."""
        lives = {(int(each.age), each.sex) for each in self.each}
        return {
            (age, sex): trend
            for age, sex in lives
            if (trend := trend_of(self.mortality_of(sex), age, self.years))
        }

    def payout_survival(self, times: Floats) -> Floats | None:
        """Of the life that shapes the payout, if one is named. Its sex defaults to that of all the members."""
        hazard = self._payout_hazard(times)
        return None if hazard is None else self.setting.longevity_shock.survival(hazard)

    def _payout_hazard(self, times: Floats) -> Floats | None:
        payout, sexes = self.setting.payout, {each.sex for each in self.each}
        if payout is None or payout.age is None:
            return None
        with located("payout"):
            return self._hazard(payout.age, payout.sex or (sexes.pop() if len(sexes) == 1 else None), times)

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

    def _hazard(self, age: float, sex: str | None, times: Floats) -> Floats:
        mortality = self.mortality_of(sex)
        with located("age"):
            hazard = mortality.for_whole_life().cumulative_hazard(age, np.append(1.0, times))
            if not np.exp(-hazard[0]):
                raise InputError(
                    f"is {age:g}, at which the mortality lets nobody live a year. Give a longer table."
                )
        return hazard[1:]
