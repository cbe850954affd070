"""Every amount that enters or leaves the portfolio, and the insurer's expenses."""

from __future__ import annotations

import numpy as np

from lifetree.checks import Floats
from lifetree.errors import SolveError
from lifetree.models.ullig.accounts.ledger import Ledger
from lifetree.models.ullig.accounts.profit import expenses_by_node, fees_by_node
from lifetree.models.ullig.accounts.settling import costs_of_ending

CAUSES = ("death", "lapse", "maturity")
INFLOWS = ("premiums", "returns", "cover_payouts", *(f"{cause}_guarantee" for cause in CAUSES))
OUTFLOWS = ("fees", "cover", "costs_and_tax", *(f"{cause}_benefits" for cause in CAUSES), "surplus_kept")
# The last two are no flows of their own. They show how well the cover fits.
FLOWS = ("in_force", *INFLOWS, *OUTFLOWS, "expenses", "owed_on_death", "needless_payouts")
_BALANCE = 1e-7


def flows_by_node(ledger: Ledger) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The flows as the step from each node starts, and those as the step to each node ends.

    Each is an amount times its chance, given the market's path. The premiums due inside a step are left out.
    """
    terms, held = ledger.terms, ledger.held
    setting, tree, schedule, in_force = terms.setting, terms.tree, terms.schedule, terms.in_force
    (fees_inside, fees_on_the_day), (claims, running) = fees_by_node(ledger), expenses_by_node(terms)
    going_on, entering = in_force * (tree.stage < tree.depth), in_force[tree.parent]
    premiums = schedule.premium[tree.stage]
    premiums[0] = 0 if setting.start else setting.contract.deposit
    starting = {
        "in_force": going_on,
        "premiums": going_on * premiums,
        "fees": fees_on_the_day,
        "cover": going_on * held.cover,
        "costs_and_tax": going_on * (ledger.wealth - held.spent) * bool(setting.investment.transaction_cost),
        "expenses": running,
    }
    before = held.at(tree.parent)
    grown, gross = before.grown(terms.growth), terms.growth / terms.after_step(schedule.kept_within, 1.0)
    inside = terms.after_step(schedule.premiums_inside, 0.0)
    earned = before.grown(gross - 1).sum(axis=0) + terms.premiums_inside(after_fees=False) - inside
    costs = np.add(
        *costs_of_ending(setting, grown, grown.sum(axis=0) + terms.inflow, schedule.paid[tree.stage])
    )
    ending = {
        "returns": entering * earned,
        "cover_payouts": entering * before.cover * setting.contract.cover_efficiency,
        "fees": fees_inside,
        "costs_and_tax": (entering - going_on) * costs,
        "surplus_kept": np.zeros(len(tree)),
        "expenses": claims,
    }
    for cause, ends in ledger.ends.items():
        chance = ends.probability / tree.path_probability[ends.node]
        ending[f"{cause}_guarantee"], ending[f"{cause}_benefits"] = np.zeros((2, len(tree)))
        ending[f"{cause}_guarantee"][ends.node] = chance * ends.shortfall
        ending[f"{cause}_benefits"][ends.node] = chance * (ends.owed + ends.surplus - ends.profit)
        ending["surplus_kept"][ends.node] += chance * (ends.profit + ends.shortfall)
    deaths, q = ledger.deaths, terms.after_step(schedule.q, 0.0)
    payouts = before.cover[deaths.node] * setting.contract.cover_efficiency / q[deaths.node]
    for name, amounts in (
        ("owed_on_death", deaths.owed),
        ("needless_payouts", deaths.surplus.clip(0, payouts)),
    ):
        ending[name] = np.zeros(len(tree))
        ending[name][deaths.node] = (entering * q)[deaths.node] * amounts
    _check_balance(ledger, starting, ending, entering * inside)
    return starting, ending


def _check_balance(
    ledger: Ledger, starting: dict[str, Floats], ending: dict[str, Floats], inside: Floats
) -> None:
    """The flows come from the holdings and the ends, so they must lead from each wealth to the next."""
    tree, held = ledger.terms.tree, starting["in_force"] * ledger.wealth
    invested = held - starting["cover"] - starting["costs_and_tax"]
    arrived = invested[tree.parent] + inside + starting["premiums"] - starting["fees"]
    for names, sign in ((INFLOWS, 1), (OUTFLOWS, -1)):
        arrived += sign * sum(ending[name] for name in names if name in ending)
    miss = (np.abs(arrived - held) / np.maximum(ledger.wealth, ledger.terms.setting.money_unit))[1:].max()
    if not miss <= _BALANCE:
        raise SolveError(
            f"the portfolio's roll-forward misses by {miss:.1e}. Check for amounts of extreme size."
        )
