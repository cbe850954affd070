"""The numbers of each step, packed once for the program, the forward simulation and the backward recursion."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.expenses import expense_amounts
from lifetree.contracts.rules import by_fund
from lifetree.contracts.schedule import Schedule
from lifetree.contracts.ullig import SURRENDER_VALUE, pays_portfolio, portfolio_ratchets
from lifetree.errors import InputError, located
from lifetree.models.ullig.setting import Setting
from lifetree.trees.dates import in_year

Amount = Any  # a float, or an array of them
CAUSES = ("death", "lapse", "maturity")
BENEFITS = ("death_benefit", SURRENDER_VALUE, "guarantee")  # what each cause is owed
DEATH, LAPSE, MATURITY = range(3)


class Step(NamedTuple):
    """All of a step that no market path changes. A switch is 1 or 0. By default, nothing happens in the step.

    With arrays for its fields, it stands for several steps.
    """

    # At its start
    payment: Amount = 0.0  # that day's, after its fee
    min_fund_share: Amount = 0.0
    max_fund_share: Amount = 1.0
    transaction_cost: Amount = 0.0
    cover_price: Amount = 0.0  # of a unit that is insured; 0 without cover
    running_expenses: Amount = 0.0
    # Inside it
    premiums_inside: Amount = 0.0
    fee_rate: Amount = 0.0  # the insurer's fees, for each unit that they leave
    q: Amount = 0.0
    lapse_force: Amount = 0.0  # before the fund's influence
    # For a contract that ends with it
    is_last: Amount = 0.0
    paid: Amount = 0.0  # by the client so far
    tax_rate: Amount = 0.0
    cover_payout: Amount = 0.0  # on death, for each unit spent on cover
    surrender_share: Amount = 1.0  # what the surrender charge leaves
    death_pays_portfolio: Amount = 0.0
    lapse_pays_portfolio: Amount = 0.0
    claim_expenses: Amount = 0.0
    # For one that goes on
    premium: Amount = 0.0
    fee_factor: Amount = 1.0  # what the annual fee leaves
    # The objective
    penalty: Amount = 1.0
    death_penalty: Amount = 1.0
    count_cover: Amount = 1.0
    risk_aversion: Amount = 0.0
    contributions: Amount = 1.0  # all that the client is to pay in, which is the scale of the utility
    tail_penalty: Amount = 0.0  # a further cost of each unit of shortfall beyond `tail_start`
    tail_start: Amount = 0.0


_MONEY = (
    "payment",
    "running_expenses",
    "premiums_inside",
    "paid",
    "claim_expenses",
    "premium",
    "contributions",
    "tail_start",
)
_IS_MONEY = np.isin(Step._fields, _MONEY)
_COLUMN = {name: column for column, name in enumerate(Step._fields)}


def owed_shares(step: Step) -> tuple[float, float, float]:
    """By cause, the share of its benefit's formula that is owed at the step's end; 0 if it cannot happen."""
    return float(step.q > 0), step.surrender_share * (step.lapse_force > 0), step.is_last


class Lock(NamedTuple):
    """A ratchet of the portfolio. Its level is `least` plus a gain that never falls. Arrays run over the stages."""

    floor: float  # the share of the contributions that it guarantees
    least: Floats  # before the stage's premium
    share: Floats  # of the portfolio, that is locked in; 0 between anniversaries
    parts: Floats  # a column for each cause: the share of the level that it is owed


@dataclass(frozen=True, eq=False)
class StepData:
    """The steps of `schedule`. `first_payment` is what today brings, by default the contract's wealth."""

    setting: Setting
    schedule: Schedule
    first_payment: float | None = None

    def __getitem__(self, step: int) -> Step:
        return Step(*self.table[step].tolist())

    @cached_property
    def table(self) -> Floats:
        """A column for each field of Step, and a row for each step. An idle step follows, which is also step -1."""
        setting, schedule, contract = self.setting, self.schedule, self.schedule.contract
        starts, price = schedule.times[:-1], schedule.cover_price[:-1]
        years, today = (
            np.floor(starts) + 1,
            setting.first_wealth if self.first_payment is None else self.first_payment,
        )
        running_expenses, claim_expenses = expense_amounts(setting.expenses, schedule)
        columns = {
            "payment": np.where(starts > setting.start, (schedule.fee_factor * schedule.premium)[:-1], today),
            "min_fund_share": in_year(setting.investment.min_fund_share, years),
            "max_fund_share": in_year(setting.investment.max_fund_share, years),
            "transaction_cost": setting.investment.transaction_cost,
            "cover_price": price,
            "running_expenses": running_expenses,
            "premiums_inside": schedule.premiums_inside,
            "fee_rate": 1 / schedule.fee_factor_inside - 1,
            "q": schedule.q,
            "lapse_force": self._lapse_force() if contract.lapse else 0,
            "is_last": schedule.times[1:] == contract.term,
            "paid": schedule.paid[1:],
            "tax_rate": contract.tax_rate,
            "cover_payout": 1 / np.where(price > 0, price, np.inf),
            "surrender_share": schedule.surrender_share[1:] if contract.lapse else 1,
            "death_pays_portfolio": pays_portfolio(contract, "death_benefit"),
            "lapse_pays_portfolio": pays_portfolio(contract, SURRENDER_VALUE),
            "claim_expenses": claim_expenses,
            "premium": schedule.premium[1:],
            "fee_factor": schedule.fee_factor[1:],
            "penalty": setting.penalty,
            "death_penalty": setting.death_penalty,
            "count_cover": setting.count_cover,
            "risk_aversion": setting.risk_aversion,
            "contributions": contract.contributions,
        }
        table = np.empty((len(starts) + 1, len(Step._fields)))
        table[:] = Step()
        for name, column in columns.items():
            table[:-1, _COLUMN[name]] = column
        return table

    @cached_property
    def scaled_table(self) -> Floats:
        """The same with amounts as shares of all contributions, as solvers want them."""
        return self.table / np.where(_IS_MONEY, self.setting.money_unit, 1)

    @cached_property
    def asset_factors(self) -> Floats:
        """By step and asset, cash first: the share of the market's growth that running costs leave."""
        yearly = np.concatenate([[0], self.fund_charges, np.zeros(len(self.setting.bonds.names))])
        charges = np.outer(np.diff(self.schedule.times), yearly)
        return self.schedule.fee_factor_inside[:, None] * np.exp(-charges)

    @cached_property
    def fund_charges(self) -> Floats:
        with located("investment"):
            return by_fund(
                "fund_charges", self.setting.investment.fund_charges, self.setting.fund_names, np.zeros(1)
            )[0]

    def lapse_chances(self, step: int, growth: Floats) -> Floats:
        """A survivor's, for each `growth` of the first fund in a step that is at least a year long, or the first."""
        lapse, times = self.schedule.contract.lapse, self.schedule.times
        power = -(lapse.sensitivity if lapse else 0) / max(times[step + 1] - times[step], 1)
        return -np.expm1(-self[step].lapse_force * growth**power)

    def in_money(self, scaled: Step) -> Step:
        """A step of the `scaled_table`."""
        return Step(*(np.array(scaled) * np.where(_IS_MONEY, self.setting.money_unit, 1)).tolist())

    def _lapse_force(self) -> Floats:
        """Clients see the fund's growth over the last year after its charge."""
        times, lapse = self.schedule.times, self.schedule.contract.lapse
        charged = self.fund_charges[0] * np.minimum(times[1:] - times[0], 1)
        return self.schedule.lapse_force * np.exp(charged * (lapse.sensitivity if lapse else 0))

    @cached_property
    def locks(self) -> list[Lock]:
        schedule, times = self.schedule, self.schedule.times
        if not (ratchets := portfolio_ratchets(schedule.contract)):
            return []
        if schedule.has_anniversary_inside:
            raise InputError(
                "passes over an anniversary, but a ratchet of the portfolio reads it on each. Use steps that end on "
                "every anniversary.",
                "market.step",
            )
        is_anniversary, parts = (times % 1 == 0) & (times > times[0]), np.ones((len(times), len(CAUSES)))
        parts[:, LAPSE] = schedule.surrender_share
        return [
            Lock(
                each.floor,
                each.floor * schedule.paid,
                each.share * is_anniversary,
                parts * np.isin(BENEFITS, raised),
            )
            for each, raised in ratchets.items()
        ]
