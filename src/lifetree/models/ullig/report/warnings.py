"""What to know before relying on a ULLIG contract's figures. Every command gets it from `contract_warnings`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from lifetree.contracts.rules import Cppi
from lifetree.contracts.ullig import formulas_of, premiums_of, price_dates
from lifetree.markets.rates import extrapolation_warning
from lifetree.models.ullig.analysis.cautions import CoverUse, step_effect
from lifetree.models.ullig.analysis.findings import Findings
from lifetree.models.ullig.analysis.funding import gambling_chance
from lifetree.models.ullig.analysis.trial import Trial
from lifetree.models.ullig.report.labels import RISK_FIGURES
from lifetree.models.ullig.routes.solution import Solution
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.simulation.ledger import Ledger
from lifetree.reports.formats import show
from lifetree.trees.arbitrage import arbitrage_warning
from lifetree.trees.dates import in_year
from lifetree.trees.market import Market
from lifetree.trees.moment_fit import MatchedTree

_OF_CONTRIBUTIONS = 0.01  # what needless cover or the length of the steps may amount to in silence
_MATERIAL = 1.2  # the factor by which a risk out of sample may exceed that in sample in silence
_GAMBLING = 0.03  # the chance from which a bet on a recovery is told
_UNCOVERED = 0.05  # of the death benefit, in the mean over one year's deaths


def contract_warnings(
    setting: Setting, cover: CoverUse, solution: Solution | None = None, *, with_steps: bool = True
) -> list[str]:
    """`cover` is real-world. A given strategy needs no `solution`. Judging the steps takes two small projections."""
    return [
        *(() if solution is None else (*_unproven(solution), *_of_the_tree(solution))),
        *_of_the_inputs(setting),
        *_of_the_cover(setting, cover),
        *(of_the_steps(setting) if with_steps else ()),
        *(() if solution is None else solution.warnings),
    ]


def solution_warnings(solution: Solution, ledger: Ledger | None = None) -> list[str]:
    """`ledger` is the course to judge the strategy by, by default that in sample."""
    ledger = ledger or solution.ledger
    return [
        *contract_warnings(solution.setting, CoverUse.of_ledger(ledger), solution),
        *of_the_funding(ledger),
    ]


def warnings(findings: Findings) -> list[str]:
    """Those of a solve, and of all that was worked out from it."""
    solution = findings.solution
    remarks = [
        *solution_warnings(solution, findings.ledger),
        *(trial_warnings(findings.trial) if findings.trial else ()),
        *(findings.prices._remarks if findings.prices else ()),
        *(findings.values.remarks if findings.values else ()),
    ]
    return with_optimum(remarks, solution_warnings(findings.optimum.optimum)) if findings.optimum else remarks


def with_optimum(own: Sequence[str], of_the_optimum: Sequence[str]) -> list[str]:
    """Those of a given strategy, and then those that only the optimal one has."""
    return [*own, *(f"Of the optimal strategy: {each}" for each in of_the_optimum if each not in own)]


def _unproven(solution: Solution) -> Iterator[str]:
    solver, limit = solution.solver, solution.setting.solver.time_limit
    if (
        solution.is_sampled or solution.setting.rule or solution.convergence
    ):  # the route says what its bound is worth
        return
    if math.isinf(solver.gap):
        yield f"The strategy meets every constraint, but {solver.name} gave no bound that proves it the best."
    elif not solver.optimal and solution.has_own_constraints and solution.setting.risk_aversion:
        yield (
            "A changed Pyomo model keeps fixed tangents of the risk-averse utility, so the best objective may be up to "
            f"{show(solver.gap, 'money')} higher. Add the constraints by an `extension` to close that gap."
        )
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
    if solution.basis == "tree" and (
        arbitrage := arbitrage_warning(tree, solution.ledger.terms.bonds.growth)
    ):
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


def _of_the_inputs(setting: Setting) -> Iterator[str]:
    """Those that need no solve."""
    contract, market, investment = setting.contract, setting.given_market, setting.investment
    if isinstance(market, Market) and (beyond := extrapolation_warning(market.rate, setting.bonds.last_date)):
        yield beyond
    if setting.today.warning:
        yield setting.today.warning
    if setting.start and investment.transaction_cost:
        yield (
            "Today's portfolio counts as cash, so buying the funds costs up to "
            f"{100 * investment.transaction_cost:g}% of it once more, though it may hold them already."
        )
    if setting.rule and not isinstance(setting.rule, Cppi):
        shares = setting.rule_multiples[:, : len(setting.fund_names)].sum(axis=1)
        years = np.floor(setting.schedule.times[:-1]) + 1
        least, most = in_year(investment.min_fund_share, years), in_year(investment.max_fund_share, years)
        if ((shares < least - 1e-9) | (shares > most + 1e-9)).any():
            yield "The given shares lie outside the limits of [investment] in some years, and are moved onto them."
    listed = premiums_of(contract).by_year
    if len(listed) > 1 and contract.premiums_per_year == 1 and listed[0] not in (0, contract.deposit):
        yield (
            f"The first entry of contract.premium, {listed[0]:,.2f}, is not paid: with yearly premiums, the deposit is the "
            "only payment of the first year. Add it to the deposit if it is due too, and write 0 in its place."
        )
    premiums = 1 - contract.deposit / contract.contributions
    for name, benefit in formulas_of(contract):
        if benefit.ignores_premiums and premiums > 0:
            yield (
                f"A formula of contract.{name} counts the deposit alone and ignores the regular premiums, "
                f"which are {premiums:.0%} of what the client pays. annual_increase, contributions, "
                "ratchet and yield_to_maturity count them."
            )


def _of_the_cover(setting: Setting, cover: CoverUse) -> Iterator[str]:
    if setting.rule and setting.rule.cover == "none":
        return
    spends = f"The strategy spends {cover.needless:.1%} of the client's contributions on"
    if cover.needless > _OF_CONTRIBUTIONS and setting.count_cover and not setting.rule:
        yield (
            f"{spends} needless cover, beyond the sum at risk, because the objective counts its payout as surplus. Set "
            "objective.count_cover = false to remove it."
        )
    elif cover.needless > _OF_CONTRIBUTIONS:
        remedy = "Shorter steps lower that" + (
            "" if setting.rule else ", and so does a lower objective.death_penalty"
        )
        yield f"{spends} needless cover beyond the sum at risk, since it insures against a bad step. {remedy}."
    unpaid = cover.unpaid
    if count := int((unpaid > _UNCOVERED).sum()):
        remedy = "Raise objective.death_penalty" if setting.contract.cover_efficiency else "Offer cover"
        remedy = 'Set strategy.cover = "none" if that is meant' if setting.rule else remedy
        yield (
            f"Deaths are left uncovered in {count} year(s). At worst, in year {cover.years[unpaid.argmax()]}, "
            f"{unpaid.max():.0%} of the death benefit is lacking on average. {remedy}, or lower the death benefit."
        )


def of_the_funding(ledger: Ledger) -> Iterator[str]:
    """A given strategy holds what its user chose, so only an optimised one gets this."""
    setting = ledger.terms.setting
    if setting.rule or (chance := gambling_chance(ledger)) < _GAMBLING:
        return
    remedies = [
        *([] if setting.risk_aversion else ["set objective.risk_aversion"]),
        *(
            []
            if setting.bonds.has_sure_rate or setting.investment.matching_bond
            else ["offer investment.matching_bond"]
        ),
        "raise objective.penalty, or lower the guarantee",
    ]
    yield (
        f"With a chance of {chance:.0%}, the contract is underfunded at some time and the strategy then holds mostly "
        "funds: it bets on a recovery, because each unit of shortfall costs the same. To make that rarer, "
        f"{', '.join(remedies)}. To stop the bet, set investment.max_fund_share or limits.cvar."
    )


def of_the_steps(setting: Setting) -> Iterator[str]:
    if (effect := step_effect(setting)) and abs(effect.excess) > _OF_CONTRIBUTIONS:
        finer = {12: "yearly steps", 1: "monthly steps"}.get(
            effect.months, f"steps of {effect.months} months"
        )
        yield (
            "The steps are longer than the contract's calendar: those who die or lapse in a step keep paying, "
            f"and are paid, at its end. Without the fund, that makes the objective {abs(effect.excess):.1%} of "
            f"all contributions {'higher' if effect.excess > 0 else 'lower'} than with {finer}. Use shorter steps."
        )


def trial_warnings(trial: Trial) -> Sequence[str]:
    def above(key: str, level: float, factor: float) -> list[str]:
        (label, unit, _), fresh = RISK_FIGURES[key], trial.out_of_sample
        told = f"{label if key == 'cvar' else label.lower()} is {show(fresh[key], unit)} against {show(level, unit)}"
        return [told] if fresh[f"{key}_interval"][0] > factor * level + 1e-6 else []

    solution, keys, remarks = trial.solution, ("shortfall_probability", "expected_shortfall"), []
    worse = " and ".join(told for key in keys for told in above(key, trial.in_sample[key], _MATERIAL))
    if worse and not (solution.basis == "sample" and trial.is_own_market):
        remarks.append(
            f"The {solution.basis} flatters its strategy: out of sample, {worse}. Rely on the figures out of "
            f"sample{', or use more branches' * (solution.basis == 'tree')}."
            if trial.is_own_market
            else f"The strategy does worse on these paths than on its {solution.basis}: {worse}."
        )
    # A rule may break a limit in sample too, and its route has then said so.
    limits = {
        key: limit
        for key, limit in solution.setting.limits.items()
        if trial.in_sample[key] <= limit or not solution.setting.rule
    }
    if broken := " and ".join(told for key, limit in limits.items() for told in above(key, limit, 1)):
        where = "in the model's own market" if solution.basis == "lattice" else f"on the {solution.basis}"
        remarks.append(
            f"The limits hold {where} only: out of sample, {broken}. Tighten them to allow for that."
        )
    bonds = solution.setting.bonds
    if bonds.names and not (trial.is_own_market and isinstance(bonds.market, Market)):
        priced = "take their price from that day's rate as they do in the model's market"
        remarks.append(
            f"On these paths the bonds {'count as cash, since the model has a sure rate' if bonds.has_sure_rate else priced}"
            ". A real yield curve would move otherwise."
        )
    if trial.ledger.accounts:
        remarks += trial.ledger.accounts.warnings("out of sample")
    if solution.has_own_constraints:
        remarks.append(
            "The added constraints hold on the tree only. Out of sample the strategy imitates the "
            "tree's decisions, and may break them."
        )
    return remarks
