"""Random contracts with a rule, in force or new, in which each term is on or off by chance."""

from dataclasses import replace

import numpy as np

import lifetree as lt

CURVE = lt.YieldCurve([1, 3, 10], [0.015, 0.025, 0.02])


def model_with_a_rule(seed, paths=60):
    rng = np.random.default_rng(seed)

    def one_of(*options):
        return options[rng.integers(len(options))]

    ratchet, bands = lt.Ratchet(0.9, 0.85, of="portfolio"), lt.AgeBands([0, 52], [3, 1.5])
    guarantee = one_of(lt.Fixed(2500), lt.AnnualIncrease(0.02), ratchet, [ratchet, lt.Contributions()])
    locks = [ratchet] * (guarantee is ratchet or isinstance(guarantee, list))
    surrender = one_of(lt.Portfolio(0), lt.Portfolio(1500), lt.Contributions(0.9), *locks)
    contract = lt.Ullig(
        term=int(one_of(3, 5)),
        deposit=one_of(1000, 1000, 0.5),
        premium=one_of(0, 600),
        premiums_per_year=one_of(1, 4, 12),
        death_benefit=one_of(
            lt.Fixed(1200), lt.Portfolio(9000), [lt.Portfolio(0), lt.Contributions(bands)], *locks
        ),
        guarantee=guarantee,
        initial_fee=one_of(0, 0.03),
        annual_fee=one_of(0, 0.01),
        management_charge=one_of(0, 0.015),
        tax_rate=one_of(0, 0.25),
        final_year_death=one_of("death_benefit", "survival_benefit"),
        lapse=one_of(None, lt.Lapse([0.1, 0, 0.05], [0.06, 0.02], one_of(0, 1.5), surrender)),
    )
    others = one_of([], ["property"])
    market = lt.Market(
        lt.Lognormal(0.07, 0.2),
        one_of(0.03, CURVE, lt.HullWhite(CURVE, 0.1, 0.01), lt.Vasicek(0.02, 0.04, 0.2, 0.01)),
        correlation=-0.3,
        step=one_of(1, 0.25, *[2] * (not locks)),
        other_funds={name: lt.Lognormal(0.05, 0.1) for name in others},
        fund_correlation=[[1, 0.5], [0.5, 1]] if others else [[1]],
    )
    shares, cover = {"fund": 0.5, **dict.fromkeys(others, 0.3)}, one_of("none", "sum_at_risk", "sum_at_risk")
    rule = one_of(
        lt.FixedMix(shares, cover=cover),
        lt.GlidePath(shares, {"fund": 0.1}, 2, cover=cover),
        lt.Cppi(3, 0.8, shares, cover=cover),
    )
    return lt.UlligModel(
        contract,
        lt.Life(50, rng.uniform(0, 0.03, 5) * (rng.random(5) > 0.15)),
        market,
        strategy=rule,
        investment=lt.Investment(0, one_of(0, 0.2), one_of(1, [0.9, 0.6])),
        in_force=one_of(lt.InForce(), lt.InForce(one_of(1, 17 / 12), 1700, *[2300] * len(locks))),
        expenses=lt.Expenses(
            initial=40, initial_share=0.02, premium_share=0.01, yearly=12, claim=25, inflation=0.03
        ),
        valuation=lt.ValuationOptions(paths=paths, fair_charge=False),
        validation=lt.ValidationOptions(paths=paths),
    )


def with_more_state(model, seed):
    """With transaction costs, or benefits that follow the fund, or a second ratchet of the portfolio."""
    contract, ratchet = model.contract, lt.Ratchet(1, 0.8)
    changes = [
        {},
        {"guarantee": ratchet, "death_benefit": ratchet},
        {"guarantee": lt.YieldToMaturity(0.01), "death_benefit": lt.YieldToMaturity(0, 1.5)},
        {"guarantee": lt.HighWater(0.9, 1, 0.8), "lapse": lt.Lapse(0.05, 0.03, 0, lt.FundLinked(100, 0.5))},
        {
            "guarantee": lt.Ratchet(0.5, 0.9, of="portfolio"),
            "death_benefit": lt.Ratchet(1.5, 0.7, of="portfolio"),
        },
    ][seed % 5]
    return replace(
        model,
        contract=replace(contract, **changes),
        market=replace(model.market, step=min(model.market.step, 1)),
        investment=replace(model.investment, transaction_cost=0.02 * (seed % 5 == 0 or seed % 2)),
        in_force=lt.InForce() if changes else model.in_force,
    )


def with_bonds(model, seed):
    """The rule names a bond or both, or CPPI only has the matching one in place of cash."""
    matching, duration = [(True, None), (False, 4.5), (True, 1.5)][seed % 3]
    named = {"matching_bond": 0.05} if matching and seed % 2 else {}
    named |= {"bond_fund": 0.15} if duration else {}
    return replace(
        model,
        investment=replace(model.investment, matching_bond=matching, bond_fund=duration),
        strategy=replace(model.strategy, shares=model.strategy.shares | named),
    )
