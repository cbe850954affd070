"""What to know before relying on a solved ULLIG contract."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from lifetree.contracts.rules import Cppi
from lifetree.contracts.ullig import formulas_of, price_dates
from lifetree.markets.rates import extrapolation_warning
from lifetree.models.ullig.accounts.ledger import Ledger
from lifetree.models.ullig.accounts.tables import given_death
from lifetree.models.ullig.analysis.findings import Findings
from lifetree.models.ullig.analysis.step_effect import StepEffect
from lifetree.models.ullig.report import trial
from lifetree.models.ullig.routes.solution import Solution
from lifetree.models.ullig.setting import Setting
from lifetree.reports.formats import show
from lifetree.trees.arbitrage import arbitrage_warning
from lifetree.trees.dates import in_year
from lifetree.trees.market import Market
from lifetree.trees.moment_fit import MatchedTree

_OF_CONTRIBUTIONS = 0.01  # what needless cover or the length of the steps may amount to in silence
_UNCOVERED = 0.05  # of the death benefit, in the mean over one year's deaths


def warnings(findings: Findings) -> list[str]:
    solution = findings.solution
    return [
        *_unproven(solution),
        *_of_the_tree(solution),
        *of_the_inputs(solution.setting),
        *_of_the_cover(findings.ledger),
        *of_the_steps(findings.step_effect),
        *(trial.warnings(findings.trial) if findings.trial else ()),
        *(findings.pricing.remarks if findings.pricing else ()),
        *(findings.values.remarks if findings.values else ()),
        *solution.warnings,
        *(of_the_optimum(findings.optimum.optimum) if findings.optimum else ()),
    ]


def of_the_optimum(optimum: Solution) -> list[str]:
    """Those that the same contract with a rule does not have too."""
    found = *_unproven(optimum), *_of_the_tree(optimum), *_of_the_cover(optimum.ledger), *optimum.warnings
    return [f"Of the optimal strategy: {each}" for each in found]


def _unproven(solution: Solution) -> Iterator[str]:
    solver, limit = solution.solver, solution.setting.solver.time_limit
    if solution.is_sampled or solution.setting.rule:  # the route says what its bound is worth
        return
    if math.isinf(solver.gap):
        yield f"The strategy meets every constraint, but {solver.name} gave no bound that proves it the best."
    elif not solver.optimal:
        ran_out = limit is not None and solver.seconds > limit / 2
        yield (
            "The solve stopped before the strategy was proven optimal: the best objective may be up to "
            f"{show(solver.gap, 'money')} higher, and its risk figures may differ."
            + " Give it more time."
            * ran_out
        )


def _of_the_tree(solution: Solution) -> Iterator[str]:
    contract, tree = solution.setting.contract, solution.ledger.terms.tree
    if solution.basis == "tree" and (arbitrage := arbitrage_warning(tree)):
        yield arbitrage
    if isinstance(tree, MatchedTree) and (missed := tree.fit_warning()):
        yield missed
    dates = price_dates(contract)
    if not np.isin(dates[dates > solution.setting.start], solution.setting.schedule.times).all():
        yield (
            "The benefits read the fund's price on dates inside the steps, where it is taken to grow evenly. That "
            "hides its swings, so what is owed may be understated. Out-of-sample paths have a price of their "
            "own in each year."
        )


def of_the_inputs(setting: Setting) -> Iterator[str]:
    """Those that need no solve."""
    contract, market, investment = setting.contract, setting.given_market, setting.investment
    if isinstance(market, Market) and (beyond := extrapolation_warning(market.rate, setting.times[-1])):
        yield beyond
    if setting.today.warning:
        yield setting.today.warning
    if setting.start and investment.transaction_cost:
        yield (
            "Today's portfolio counts as cash, so buying the funds costs up to "
            f"{100 * investment.transaction_cost:g}% of it once more, though it may hold them already."
        )
    if setting.rule and not isinstance(setting.rule, Cppi):
        shares, years = setting.rule_multiples.sum(axis=1), np.floor(setting.schedule.times[:-1]) + 1
        least, most = in_year(investment.min_fund_share, years), in_year(investment.max_fund_share, years)
        if ((shares < least - 1e-9) | (shares > most + 1e-9)).any():
            yield "The given shares lie outside the limits of [investment] in some years, and are moved onto them."
    premiums = 1 - contract.deposit / contract.contributions
    for name, benefit in formulas_of(contract):
        if benefit.ignores_premiums and premiums > 0:
            yield (
                f"A formula of contract.{name} counts the deposit alone and ignores the regular premiums, "
                f"which are {premiums:.0%} of what the client pays. annual_increase, contributions, "
                "ratchet and yield_to_maturity count them."
            )


def _of_the_cover(ledger: Ledger) -> Iterator[str]:
    setting = ledger.terms.setting
    if setting.rule and setting.rule.cover == "none":
        return
    share = ledger.expected_needless_cover / ledger.expected_contributions
    if setting.rule and share > _OF_CONTRIBUTIONS:
        yield (
            f"The strategy spends {share:.1%} of the client's contributions on cover beyond the sum at risk, since it "
            "insures against a bad step. Shorter steps lower that."
        )
    elif setting.count_cover and share > _OF_CONTRIBUTIONS:
        yield (
            f"The strategy spends {share:.1%} of the client's contributions on "
            "needless cover, beyond the sum at risk, because the objective counts its payout as surplus. Set "
            "objective.count_cover = false to remove it."
        )
    deaths = given_death(ledger)
    unpaid = deaths["expected_shortfall"] / np.maximum(deaths["owed"], 1e-300)
    if count := int((unpaid > _UNCOVERED).sum()):
        remedy = "Raise objective.death_penalty" if setting.contract.cover_efficiency else "Offer cover"
        remedy = 'Set strategy.cover = "none" if that is meant' if setting.rule else remedy
        yield (
            f"Deaths are left uncovered in {count} year(s). At worst, in year {deaths['year'][unpaid.argmax()]}, "
            f"{unpaid.max():.0%} of the death benefit is lacking on average. {remedy}, or lower the death benefit."
        )


def of_the_steps(effect: StepEffect | None) -> Iterator[str]:
    if effect and abs(effect.excess) > _OF_CONTRIBUTIONS:
        finer = {12: "yearly steps", 1: "monthly steps"}.get(
            effect.months, f"steps of {effect.months} months"
        )
        yield (
            "The steps are longer than the contract's calendar: those who die or lapse in a step keep paying, "
            f"and are paid, at its end. Without the fund, that makes the objective {abs(effect.excess):.1%} of "
            f"all contributions {'higher' if effect.excess > 0 else 'lower'} than with {finer}. Use shorter steps."
        )
