"""A second statement of the ULLIG program, to test against.

It stands on the market tree alone, walks through each step month by month, buys and sells funds, and gives each
end a free payoff below its linear pieces. It takes the benefits of `uneven.py`. It holds a bond as units of face value,
and adds tangents to a risk-averse objective until none cuts.
"""

from collections import defaultdict

import numpy as np
from scipy.optimize import linprog

import lifetree as lt

WIDTH = 2500


def optimum_by_linprog(model, least_deposit=False):
    """The best objective or, instead, the least deposit that leaves no shortfall."""
    contract, tree, investment = model.contract, model.market, model.investment
    cost, lapse, last_month = investment.transaction_cost, contract.lapse, 12 * contract.term
    months = np.rint(12 * tree.times).astype(int)
    due = defaultdict(float, {0: contract.deposit})
    for month in range(0, last_month, 12 // contract.premiums_per_year)[1:]:
        listed, year = np.atleast_1d(contract.premium), month // 12
        if contract.premium_term is None or month < round(12 * contract.premium_term):
            yearly = listed[min(year, len(listed) - 1)] * (1 + contract.premium_growth) ** year
            due[month] = yearly / contract.premiums_per_year
    guarantee = sum(
        paid * (1 + contract.guarantee.rate) ** (contract.term - m / 12) for m, paid in due.items()
    )
    bounds, at_most, equal, losses, utilities = [(1, 1)], [], [], [], []

    def price(node, month):
        """Of the bond that matures in that month."""
        now, then = months[tree.stage[node]], months[min(tree.stage[node] + 1, tree.depth)]
        if month < then or now == then:
            return (1 + tree.rate[node]) ** ((now - month) / 12)
        later = sum(
            tree.probability[child] * price(child, month) for child in np.flatnonzero(tree.parent == node)
        )
        return later * (1 + tree.rate[node]) ** ((now - then) / 12)

    def variable(lower=0):
        bounds.append((lower, None))
        return np.eye(1, WIDTH, len(bounds) - 1)[0]

    one, objective = np.eye(1, WIDTH)[0], np.zeros(WIDTH)

    def by_year(values, month):
        values = np.atleast_1d(values)
        return values[min(month // 12, len(values) - 1)]

    def end(chance, discount, surpluses, penalty=model.penalty, counted=None):
        payoff, loss = variable(None), variable()
        if counted:
            at_most.extend(payoff - each + penalty * loss for each in counted)
        else:
            at_most.extend(payoff - slope * each for each in surpluses for slope in (1, penalty))
        at_most.extend(-each - loss for each in surpluses)
        if model.risk_aversion:
            utilities.append((payoff, utility := variable(None)))
            at_most.append(utility - payoff)
            payoff = utility
        objective[:] += chance * discount * payoff
        losses.append((chance, loss))

    def visit(node, cash, carried, chance, discount, logs):
        start, stop = months[tree.stage[node]], months[tree.stage[node] + 1]
        insured = last_month - 12 * (contract.final_year_death == "survival_benefit")
        q = 1 - np.prod(
            [(1 - model.life.mortality.q[m // 12]) ** (1 / 12) for m in range(start, min(stop, insured))]
        )
        bond, cover, funds = variable(), variable() * (q * contract.cover_efficiency > 0), {}
        for name in tree.fund_names:
            bought, sold = variable(), variable()
            funds[name] = carried[name] + bought - sold
            cash = cash - (1 + cost) * bought + (1 - cost) * sold
            at_most.append(-funds[name])
        advance, full_price = variable(), q * contract.death_benefit.amount / (contract.cover_efficiency or 1)
        at_hand = due[start] * (
            1 - (contract.annual_fee * (start % 12 == 0) if start else contract.initial_fee)
        )
        at_hand *= bool(start) or not least_deposit
        at_most.extend(
            [cover - full_price * one, advance - cover, advance - max(full_price - at_hand, 0) * one]
        )
        maturities = [last_month] * investment.matching_bond
        maturities += [max(start + 12 * investment.bond_fund, stop)] if investment.bond_fund else []
        faces = [(month, variable()) for month in maturities]
        long = sum(price(node, month) * face for month, face in faces)
        equal.append(bond + long + cover - advance - cash)
        risky = sum(funds.values())
        at_most.append(by_year(investment.min_fund_share, start) * (bond + long + risky) - risky)
        at_most.append(risky - by_year(investment.max_fund_share, start) * (bond + long + risky))
        units, own_bond, bond = 1.0, bond, bond - advance
        for month in range(start + 1, stop + 1):
            bond = bond * (1 + tree.rate[node]) ** (1 / 12)
            if month < stop:
                kept = 1 - contract.annual_fee * (month % 12 == 0)
                bond, units = kept * (bond + due[month] * one), kept * units
        # The step's premiums pay the advance back.
        at_most.append(units * (1 + tree.rate[node]) ** ((stop - start) / 12) * own_bond - bond)
        interest = tree.rate[node] if model.discount == "short_rate" else model.discount
        discount /= (1 + interest) ** ((stop - start) / 12)
        paid = sum(amount for month, amount in due.items() if month < stop)
        for child in np.flatnonzero(tree.parent == node):
            held = {
                name: units * each * tree.values[name][child] / tree.values[name][node]
                for name, each in funds.items()
            }
            liquid = bond + units * sum(price(child, month) * face for month, face in faces)
            sale, reach = liquid + (1 - cost) * sum(held.values()), chance * tree.probability[child]
            proceeds = [sale, sale - contract.tax_rate * (sale - paid * one)]
            if q:
                payout, owed = cover * contract.cover_efficiency / q, contract.death_benefit.amount * one
                capped = [payout] * isinstance(contract.death_benefit, lt.Portfolio)
                surpluses, penalty = (
                    [each + payout - owed for each in proceeds],
                    model.death_penalty or model.penalty,
                )
                end(reach * q, discount, surpluses + capped, penalty, None if model.count_cover else proceeds)
            reach, path = reach * (1 - q), [*logs, np.log(tree.fund[child])]
            if lapse:
                until = stop if stop < last_month else last_month - 12
                staying = np.prod([(1 - by_year(lapse.rate, m)) ** (1 / 12) for m in range(start, until)])
                staying **= np.exp(
                    -lapse.sensitivity * (path[-1] - np.interp(stop - 12, months[: len(path)], path))
                )
                charge, value = by_year(lapse.charge, stop - 1), lapse.surrender_value
                surpluses = [each - (1 - charge) * value.amount * one for each in proceeds]
                if staying < 1:
                    end(reach * (1 - staying), discount, surpluses)
                reach *= staying
            if stop == last_month:
                end(reach, discount, [each - guarantee * one for each in proceeds])
            else:
                kept = 1 - contract.annual_fee * (stop % 12 == 0)
                held = {name: kept * each for name, each in held.items()}
                visit(child, kept * (liquid + due[stop] * one), held, reach, discount, path)

    deposit = variable() if least_deposit else contract.deposit * one
    visit(
        0,
        (1 - contract.initial_fee) * deposit,
        dict.fromkeys(tree.fund_names, 0),
        1.0,
        1.0,
        [np.log(tree.fund[0])],
    )
    if least_deposit:
        objective = -deposit
        at_most.extend(loss for _, loss in losses)
    if model.limits.expected_shortfall is not None:
        at_most.append(sum(chance * loss for chance, loss in losses) - model.limits.expected_shortfall * one)
    if model.limits.cvar is not None:
        threshold, beyond = variable(None), [variable() for _ in losses]
        at_most.extend(loss - threshold - over for (_, loss), over in zip(losses, beyond, strict=True))
        tail = sum(chance * over for (chance, _), over in zip(losses, beyond, strict=True))
        at_most.append(threshold + tail / (1 - model.risk_level) - model.limits.cvar * one)
    equal, objective = (np.array(each)[..., : len(bounds)] for each in (equal, objective))
    at_most, one, paid = [row[: len(bounds)] for row in at_most], one[: len(bounds)], sum(due.values())
    while True:
        found = linprog(
            -1e4 * objective, at_most, np.zeros(len(at_most)), equal, np.zeros(len(equal)), bounds
        )
        if found.status == 2:
            return None
        count = len(at_most)
        for payoff, utility in (np.array(pair)[:, : len(bounds)] for pair in utilities):
            at = max(payoff @ found.x, 0)
            value, slope = (
                power_utility(at, paid, model.risk_aversion),
                (1 + at / paid) ** -model.risk_aversion,
            )
            if utility @ found.x > value + 1e-7 * paid and not least_deposit:
                at_most.append(utility - value * one - slope * (payoff - at * one))
        if len(at_most) == count:
            return found.fun / (1e4 if least_deposit else -1e4)


def power_utility(surplus, paid, aversion):
    ratio = 1 + surplus / paid
    return paid * (np.log(ratio) if aversion == 1 else (ratio ** (1 - aversion) - 1) / (1 - aversion))
