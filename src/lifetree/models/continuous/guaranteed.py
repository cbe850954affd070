"""Optimal investment for one contract with a guarantee: a collective fund of one member."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree import checks
from lifetree.analytic.continuous.endowment import Endowment, ExpectedFlows
from lifetree.analytic.continuous.floor import FloorFund
from lifetree.analytic.continuous.members import Member, Scheme
from lifetree.checks import Floats
from lifetree.contracts.life import Life
from lifetree.contracts.preferences import Preferences
from lifetree.errors import InputError
from lifetree.markets.kernels import Factor, LognormalMarket, OptionQuote
from lifetree.models.base import Model
from lifetree.models.continuous.fund_plots import plot_hedge, plot_payoff
from lifetree.models.continuous.hedging import FundResult
from lifetree.reports.page import Facts, Figure, Plot, Section, Summary, Table, Unit
from lifetree.reports.plotting import BLUE, ORANGE, labelled_axes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_FIGURES: dict[str, tuple[str, Unit, str]] = {
    "expected_return": ("Expected return", "percent", "log return a year on the net capital"),
    "survivor_certainty_equivalent": ("Certainty equivalent", "money", "for a survivor"),
    "binding_probability": ("Chance of only the guarantee", "percent", ""),
    "highest_guarantee": ("Highest guarantee", "money", "that the net capital can finance"),
    "net_capital": ("Net capital", "money", "premiums less death cover"),
    "premium_value": ("Value of the premiums", "money", ""),
    "cover_value": ("Value of the death cover", "money", ""),
}
# Returns fall fastest just below the highest guarantee.
_FRONTIER = (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.995, 0.9999)


@dataclass(frozen=True)
class GuaranteedInvestmentModel(Model):
    """The strategy with the highest expected utility of the survival benefit that always meets the guarantee."""

    contract: Endowment
    life: Life
    market: LognormalMarket
    preferences: Preferences = field(default_factory=partial(Preferences, 1.0))

    def __post_init__(self) -> None:
        if self.preferences.time_preference:
            raise InputError(
                "has no effect on a single final payment; leave it out.", "preferences.time_preference"
            )
        if self.contract.guarantee >= (highest := self._flows.highest_guarantee):
            raise InputError(
                f"is {self.contract.guarantee:,.2f}, but the net capital finances only guarantees below "
                f"{highest:,.2f}. Lower it, or raise the premiums.",
                "contract.guarantee",
            )
        _ = self._fund  # refuses other markets

    def solve(self) -> GuaranteedInvestmentResult:
        flows, fund = self._flows, self._fund
        geometric_mean = fund.certainty_equivalents("equal", np.ones(1))[0]
        return GuaranteedInvestmentResult(
            self,
            expected_return=math.log(geometric_mean / flows.net_capital) / fund.term,
            survivor_certainty_equivalent=float(fund.certainty_equivalents("equal")[0] / flows.survival),
            binding_probability=fund.binding_probability,
            highest_guarantee=flows.highest_guarantee,
            net_capital=flows.net_capital,
            premium_value=flows.premium_value,
            cover_value=flows.cover_value,
            multiplier=float(np.exp(fund.log_multiplier)),
        )

    @cached_property
    def _flows(self) -> ExpectedFlows:
        return ExpectedFlows(self.contract, self.life, self.market)

    @cached_property
    def _fund(self) -> FloorFund:
        floor = self.contract.guarantee * self._flows.survival
        member = Member(self._flows.net_capital, self.preferences.risk_aversion, floor)
        return FloorFund([member], Scheme(self.contract.term), self.market)


@dataclass(frozen=True, repr=False, eq=False)
class GuaranteedInvestmentResult(FundResult):
    """Values are per policy sold; guarantees and the certainty equivalent are per survivor.

    `hedge` also gives `assets_in_hand`: wealth less the value of the net flows still to come.
    """

    model: GuaranteedInvestmentModel
    expected_return: float
    survivor_certainty_equivalent: float
    binding_probability: float
    highest_guarantee: float
    net_capital: float
    premium_value: float
    cover_value: float
    multiplier: float

    def frontier(self, guarantees: Sequence[float] | None = None) -> pd.DataFrame:
        """What each guarantee costs, by default from none to nearly the highest."""
        import pandas as pd

        if guarantees is None:
            guarantees = [part * self.highest_guarantee for part in _FRONTIER]
        amounts, model = checks.numbers("guarantees", guarantees, at_least=0), self.model
        results = [
            replace(model, contract=replace(model.contract, guarantee=each)).solve() for each in amounts
        ]
        names = ("expected_return", "survivor_certainty_equivalent", "binding_probability")
        columns = {name: [getattr(result, name) for result in results] for name in names}
        return pd.DataFrame(columns, pd.Index(amounts, name="guarantee"))

    @property
    def _fund(self) -> FloorFund:
        return self.model._fund

    def _holdings(
        self, time: float, states: Floats, factor: Factor = None, option: OptionQuote | None = None
    ) -> dict[str, Floats]:
        held = super()._holdings(time, states, factor, option)
        return {**held, "assets_in_hand": held["wealth"] - self.model._flows.value_after(time, factor)}

    def _figures(self) -> dict[str, Any]:
        return {
            **{key: getattr(self, key) for key in (*_FIGURES, "multiplier")},
            "hedge": self._first_holdings(),
        }

    def _summary(self) -> Summary:
        warnings, first = self._borrowing_warnings(), self._first_holdings()
        if (stock := first["stock"] * first["wealth"]) > first[
            "assets_in_hand"
        ] and self.model.contract.premium:
            warnings.append(
                f"The strategy borrows against future premiums: it starts with {stock:,.2f} in the stock and "
                f"{first['assets_in_hand']:,.2f} in hand."
            )
        figures = [
            Figure(key, label, getattr(self, key), unit, note)
            for key, (label, unit, note) in _FIGURES.items()
        ]
        return Summary(
            "Investment under a guarantee",
            f"With {self.model.contract.guarantee:,.2f} guaranteed, the best strategy has an expected return of "
            f"{self.expected_return:.2%} a year.",
            [*figures, *self._holding_figures()],
            warnings=warnings,
        )

    def _sections(self) -> Sequence[Section]:
        model, contract = self.model, self.model.contract
        units: dict[str, Unit] = {
            "guarantee": "money",
            **{key: unit for key, (_, unit, _) in _FIGURES.items()},
        }
        premiums = (
            f"{contract.first_premium:,.2f}, then {contract.premium:,.2f} a period "
            f"({contract.periods_per_year:g} a year)"
        )
        facts = [
            ("Insured", f"{model.life.describe()}, risk aversion {model.preferences.risk_aversion:g}"),
            ("Mortality", model.life.mortality.describe()),
            ("Term", f"{contract.term:g} years"),
            ("Premiums", premiums),
            ("Death benefit", f"{contract.death_benefit:,.2f}"),
            ("Market", model.market.describe()),
        ]
        return [
            Section(
                "What the guarantee costs",
                [
                    Plot("Return against the guarantee", partial(plot_frontier, self)),
                    Table("Guarantees", self.frontier(), units),
                ],
            ),
            Section(
                "The strategy, per policy sold",
                [Plot("Payoff", partial(plot_payoff, self)), Plot("Hedge", partial(plot_hedge, self))],
            ),
            Section("Assumptions", [Facts(facts)]),
        ]


def plot_frontier(result: GuaranteedInvestmentResult, ax: Axes | None = None) -> Axes:
    """The expected return against the guarantee."""
    ax = labelled_axes(ax, "Survival guarantee", "Expected return, a year", percent="y")
    ax.plot(result.frontier()["expected_return"], color=BLUE)
    ax.plot(result.model.contract.guarantee, result.expected_return, "o", color=ORANGE, label="this contract")
    ax.axvline(result.highest_guarantee, ls=":", color="grey", label="highest guarantee")
    ax.legend()
    return ax
