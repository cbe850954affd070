"""Claims without mortality, against Cox-Ross-Rubinstein, Black-Scholes and the martingale method."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize_scalar
from uneven import uneven_market

import lifetree as lt


def binomial(steps, volatility=0.2, rate=0.05):
    up = np.exp(volatility / steps**0.5)
    chance = ((1 + rate) ** (1 / steps) - 1 / up) / (up - 1 / up)
    return lt.Market(lt.Discrete([1 / up - 1, up - 1], [0.4, 0.6]), rate, step=1 / steps), up, chance


@pytest.mark.parametrize("claim", [lt.Call(10.5), lt.Put(9.5, 1e6), lambda path: float(path[-1] > 10.1)])
def test_with_short_sales_the_price_is_cox_ross_rubinsteins(claim):
    market, up, chance = binomial(6)
    wanted = sum(stats.binom.pmf(k, 6, chance) * claim([10 * up ** (2 * k - 6)]) for k in range(7)) / 1.05
    result = lt.ClaimModel(claim, market, 1, short_sales=True).solve()
    assert result.price == pytest.approx(wanted)
    assert result.expected_surplus == pytest.approx(0, abs=1e-9 * wanted)


def test_the_price_tends_to_black_scholes():
    score = (np.log(1.05) + 0.02) / 0.2
    wanted = 10 * stats.norm.cdf(score) - 10 / 1.05 * stats.norm.cdf(score - 0.2)
    misses = [
        abs(lt.ClaimModel(lt.Call(10), binomial(n)[0], 1, short_sales=True).solve().price / wanted - 1)
        for n in (3, 6, 12)
    ]
    assert misses[0] > misses[1] > misses[2] and misses[2] < 0.02


def test_without_short_sales_a_put_needs_its_worst_payoff_in_the_bond():
    market, up, _ = binomial(4)
    assert lt.ClaimModel(lt.Put(10), market, 1).solve().price == pytest.approx((10 - 10 / up**4) / 1.05)


def test_on_an_uneven_tree_the_price_is_that_of_the_worst_state_prices():
    tree = uneven_market(3)
    value = np.zeros(len(tree))
    value[tree.child_count == 0] = np.abs(tree.paths(tree.fund, 3).mean(axis=1) - 10)
    for node in np.flatnonzero(tree.child_count)[::-1]:
        gain = {
            child: tree.fund[child] / tree.fund[node] - 1 - tree.rate[node]
            for child in np.flatnonzero(tree.parent == node)
        }
        pairs = [(a, b) for a in gain for b in gain if gain[a] < 0 < gain[b]]
        value[node] = max(
            (gain[b] * value[a] - gain[a] * value[b]) / (gain[b] - gain[a]) for a, b in pairs
        ) / (1 + tree.rate[node])
    assert lt.ClaimModel(value[tree.child_count == 0], tree, short_sales=True).solve().price == pytest.approx(
        value[0]
    )


@pytest.mark.parametrize("aversion", [0.5, 1, 4, 10])
def test_management_in_a_complete_market_follows_the_martingale_method(aversion):
    market, _, chance = binomial(4)
    result = lt.ClaimModel(
        lt.Call(10), market, 1, short_sales=True, wealth=3, preferences=lt.Preferences(aversion)
    ).solve()
    real, neutral = (stats.binom.pmf(range(5), 4, each) for each in (0.6, chance))
    surplus = (neutral / real) ** (-1 / aversion)
    surplus *= 1.05 * (3 - result.price) / (neutral @ surplus)
    wanted = stats.pmean(surplus, 1 - aversion, weights=real)
    assert result.certainty_equivalent == pytest.approx(wanted, rel=1e-6)
    assert result.outcomes["surplus"].iloc[[0, -1]].tolist() == pytest.approx(surplus[[0, -1]], rel=0.01)
    assert not result.warnings


def test_management_in_an_incomplete_market_equals_a_direct_search():
    returns, chances, owed = np.array([-0.3, 0.05, 0.4]), np.array([0.2, 0.5, 0.3]), np.array([0, 3, 8.0])
    model = lt.ClaimModel(
        owed, lt.Market(lt.Discrete(returns, chances), 0.0), 1, wealth=7, preferences=lt.Preferences(3)
    )
    best = minimize_scalar(
        lambda fund: -stats.pmean(7 + fund * returns - owed, -2, weights=chances),
        bounds=(2.51, 7),
        options={"xatol": 1e-9},
    )
    assert model.solve().certainty_equivalent == pytest.approx(-best.fun, rel=1e-6)


def test_too_little_wealth_and_an_arbitrage_are_refused():
    with pytest.raises(lt.InputError, match="it takes"):
        lt.ClaimModel(lt.Call(10), binomial(2)[0], 1, wealth=0.1, preferences=lt.Preferences(2)).solve()
    with pytest.raises(lt.InputError, match="arbitrage"):
        lt.ClaimModel(lt.Call(10), binomial(2, 0.01)[0], 1, short_sales=True).solve()


def test_the_example_runs_and_reports(cli, tmp_path):
    found = cli(
        "price",
        Path(__file__).parents[3] / "models" / "claim.toml",
        "--report",
        tmp_path / "c.html",
        "--json",
    ).json
    assert sum(found["first_decision"].values()) == pytest.approx(300)
    assert 0 < found["price"] < 300 and not found["warnings"]
    assert "Claim and final wealth" in (tmp_path / "c.html").read_text(encoding="utf-8")
