"""A ULLIG contract in the sentences that a page starts with."""

from __future__ import annotations

from lifetree.contracts.in_force import InForce
from lifetree.contracts.life import Life
from lifetree.contracts.ullig import Ullig, benefits_of, has_premiums, premiums_of
from lifetree.reports.formats import plain_amount, plain_percent, without_cents


def in_words(contract: Ullig, life: Life, in_force: InForce) -> str:
    """Who pays what, what is guaranteed, and on which date the contract is seen."""
    paid, premiums = f"{plain_amount(contract.deposit)} once", premiums_of(contract)
    if has_premiums(contract):
        paid = f"{plain_amount(contract.deposit)} at the start and then {premiums.describe(contract.term)},"
        if len(premiums.by_year) == 1 and premiums.end >= contract.term:
            often = {1: "a year", 4: "a quarter", 12: "a month"}.get(
                premiums.per_year, f"every {12 // premiums.per_year} months"
            )
            growth = f", changing by {plain_percent(premiums.growth)} a year," * bool(premiums.growth)
            each = plain_amount(premiums.by_year[0] / premiums.per_year)
            paid = f"{plain_amount(contract.deposit)} at the start and then {each} {often}{growth}"
    sentences = [
        f"A {life.describe()} pays {paid} for a term of {contract.term} year{'s' * (contract.term > 1)}{_fees(contract)}.",
        promises(contract),
    ]
    if in_force.duration:
        years, months = divmod(round(12 * in_force.duration), 12)
        since = " and ".join(
            f"{count} {unit}{'s' * (count > 1)}"
            for count, unit in ((years, "year"), (months, "month"))
            if count
        )
        sentences.append(
            f"It is valued {since} after entry, with a portfolio of {plain_amount(in_force.portfolio or 0)}."
        )
    return without_cents(" ".join(sentences))


def promises(contract: Ullig) -> str:
    benefits = benefits_of(contract)
    return (
        f"At maturity the client gets the portfolio, and at least {benefits['guarantee'].describe()}. "
        f"A death pays {benefits['death_benefit'].describe()}."
    )


def _fees(contract: Ullig) -> str:
    fees = {
        f"{plain_percent(contract.initial_fee)} of the deposit": contract.initial_fee,
        f"{plain_percent(contract.annual_fee + contract.management_charge)} a year": contract.annual_fee
        + contract.management_charge,
    }
    told = " and ".join(text for text, fee in fees.items() if fee)
    return f", and is charged {told}" * bool(told)
