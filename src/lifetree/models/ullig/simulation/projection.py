"""A contract on a fan of paths: its present values on each path, and its mean cash flows in each step."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lifetree.checks import Floats
from lifetree.models.ullig.simulation.forward import Decide, simulate
from lifetree.models.ullig.step.data import Amount
from lifetree.models.ullig.step.flows import CashFlows
from lifetree.models.ullig.step.nodes import NodeTerms


class PathTotals(NamedTuple):
    """What a path adds up. The first six are present values."""

    fees: Amount
    surplus_kept: Amount
    expenses: Amount
    death_guarantee: Amount
    lapse_guarantee: Amount
    maturity_guarantee: Amount
    shortfall: Amount
    shortfall_chance: Amount


class AtMaturity(NamedTuple):
    chance: Amount
    proceeds: Amount
    guarantee: Amount


PRESENT_VALUES = PathTotals._fields[:6]


class Projection(NamedTuple):
    """`by_path` has a row for each field of PathTotals and then of AtMaturity, and `by_step` for each of CashFlows."""

    by_path: Floats
    by_step: Floats

    @property
    def present_values(self) -> Floats:
        return self.by_path[: len(PRESENT_VALUES)]

    @property
    def totals(self) -> PathTotals:
        return PathTotals(*self.by_path[: len(PathTotals._fields)])

    @property
    def at_maturity(self) -> AtMaturity:
        return AtMaturity(*self.by_path[len(PathTotals._fields) :])

    @property
    def flows(self) -> CashFlows:
        return CashFlows(*self.by_step)


def path_totals(flows: CashFlows, start_discount: Amount, discount: Amount) -> PathTotals:
    """What one step adds, with the discount factors of its start and its end."""
    return PathTotals(
        fees=discount * (flows.fees_inside + flows.annual_fees),
        surplus_kept=discount * flows.surplus_kept,
        expenses=start_discount * flows.running_expenses + discount * flows.claim_expenses,
        death_guarantee=discount * flows.death_guarantee,
        lapse_guarantee=discount * flows.lapse_guarantee,
        maturity_guarantee=discount * flows.maturity_guarantee,
        shortfall=flows.death_guarantee + flows.lapse_guarantee + flows.maturity_guarantee,
        shortfall_chance=flows.shortfall_chance,
    )


def project(terms: NodeTerms, decide: Decide, discount: Floats) -> Projection:
    """`discount` has a row for each stage, and a column for each path of the fan."""
    totals, means = np.zeros((len(PathTotals._fields), discount.shape[1])), []
    PathTotals(*totals).fees[:] = terms.setting.first_fee
    for stage, move in enumerate(simulate(terms, decide)):
        flows = move.cash_flows()
        for row, amounts in zip(
            totals, path_totals(flows, discount[stage], discount[stage + 1]), strict=True
        ):
            row += amounts
        means.append([amounts.mean() for amounts in flows])
    last = AtMaturity(move.chances.maturity, move.arrival.proceeds, move.owed[-1])
    return Projection(np.vstack([totals, *last]), np.transpose(means))


def joined(parts: Sequence[Projection]) -> Projection:
    """Those of several sets of paths as one."""
    by_step = np.average(
        [part.by_step for part in parts], axis=0, weights=[part.by_path.shape[1] for part in parts]
    )
    return Projection(np.hstack([part.by_path for part in parts]), by_step)
