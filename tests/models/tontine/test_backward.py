"""The backward route against the whole tree, closed forms and the continuous-time models."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import binom

import lifetree as lt
from lifetree.models.tontine import (
    Budget,
    FlatFloor,
    GrowingFloor,
    ListedFloor,
    NaturalFloor,
    Pool,
    TontineModel,
)
from lifetree.models.tontine.routes.backward import passes

LAW, PRUDENT = lt.Gompertz(88.721, 10), lt.Gompertz(92, 10)
UNEVEN = lt.Market(lt.Discrete([-0.3, 0.15, 0.7], [0.25, 0.45, 0.3]), 0.02, step=[5, 7, 6])
LOGNORMAL = lt.Market(lt.Lognormal(0.06, 0.18), 0.02)
NO_TRIAL, ON_THE_TREE = lt.ValidationOptions(0), lt.SolverOptions("general")


def short(gamma, terms, **more):
    own = terms.get("payout_follows") == "pool"
    return TontineModel(
        Pool(3 if own else 4, 1250, **terms),
        lt.Life(75, LAW),
        UNEVEN,
        lt.Preferences(gamma, 0.02),
        **{"pricing_mortality": None if own else PRUDENT, "validation": NO_TRIAL} | more,
    )


def pension(gamma=3, market=LOGNORMAL, steps=45, size=1000, paths=0, **terms):
    more = {name: terms.pop(name) for name in ("longevity_shock", "bequest_weight") if name in terms}
    options = {"budget": Budget(steps=steps), "validation": lt.ValidationOptions(paths), **more}
    return TontineModel(
        Pool(size, 100_000, **terms), lt.Life(65, LAW), market, lt.Preferences(gamma, 0.02), **options
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("gamma", "terms", "bequest_weight"),
    [
        (0.6, {}, 0),
        (1, {"floor": FlatFloor(45)}, 0),
        (3, {"floor": NaturalFloor(76), "max_fund_share": 0.2}, 0),
        (2, {"floor": GrowingFloor(35, 0.02)}, 0),
        (0.5, {"floor": ListedFloor([0, 80, 40, 0])}, 0),
        (1, {"max_fall": 0.0, "tontine_loading": 0.03}, 0),
        (2, {"max_fall": 0.1, "floor": NaturalFloor(72)}, 0),
        (2, {"max_fall": 0.1, "floor": ListedFloor([0, 75, 10, 0])}, 0),
        (3, {"product": "annuity", "annuity_loading": 0.1}, 0),
        (3, {"product": "tonuity", "annuity_loading": 0.02, "floor": NaturalFloor(74)}, 0),
        (3, {"product": "mix", "annuity_loading": 0.02, "floor": NaturalFloor(78)}, 0),
        (6, {"product": "mix", "annuity_loading": 0.05, "floor": FlatFloor(48)}, 0),
        (3, {"payout_follows": "pool"}, 0),
        (3, {"payout_follows": "pool", "floor": FlatFloor(48)}, 0),
        (1, {"payout_follows": "pool", "floor": NaturalFloor(60), "max_fall": 0.1, "max_fund_share": 0.5}, 0),
        (2, {"payout_follows": "pool", "floor": FlatFloor(55), "max_fall": 0.1}, 0),
        (3, {"bequest_share": 0.3, "floor": NaturalFloor(68)}, 0),
        (3, {"floor": NaturalFloor(68)}, 3),
        (2, {"payout_follows": "pool", "bequest_share": 0.3, "floor": NaturalFloor(55)}, 3),
    ],
)
def test_it_equals_the_tree_on_a_short_discrete_market(gamma, terms, bequest_weight):
    model = short(gamma, terms, bequest_weight=bequest_weight)
    backward, tree = model.solve(), replace(model, solver=ON_THE_TREE).solve()
    assert (backward.solver.method, tree.solver.method) == ("backward", "tangents")
    assert backward.certainty_equivalent == pytest.approx(tree.certainty_equivalent, rel=1e-6 + backward.gap)
    assert tree.certainty_equivalent * (1 - 1e-9) <= backward.solver.bound
    assert backward.gap < (5e-4 if "floor" in terms and "max_fall" in terms else 1e-5)
    assert backward.first_payout == pytest.approx(tree.first_payout, rel=3e-3)
    assert (backward.switch_age, backward.bequest_share) == (tree.switch_age, tree.bequest_share)
    assert (tree.floor_cost > 1e-5) == ("floor" in terms)
    # These come from 10,000 simulated pools.
    assert backward.floor_probability == pytest.approx(tree.floor_probability, abs=0.015)
    assert backward.annuity_share == pytest.approx(tree.annuity_share, abs=0.005)
    shared = tree.by_age.columns.intersection(["alive", "mean", "fund_share", "bequest"])
    assert backward.by_age[shared].to_numpy() == pytest.approx(
        tree.by_age[shared].to_numpy(), rel=0.03, abs=0.005, nan_ok=True
    )


def test_it_equals_the_tree_with_a_shock_while_the_count_is_the_whole_history():
    model = short(
        3, {"payout_follows": "pool", "floor": NaturalFloor(55)}, longevity_shock=lt.LongevityShock(0.05, 0.3)
    )
    model = replace(model, market=replace(UNEVEN, step=[9, 8]))
    found = [replace(model, **each).solve().certainty_equivalent for each in ({}, {"solver": ON_THE_TREE})]
    assert found[0] == pytest.approx(found[1], rel=2e-6)
    assert (
        abs(
            replace(model, longevity_shock=lt.LongevityShock(0.05)).solve().certainty_equivalent / found[0]
            - 1
        )
        > 1e-4
    )


@pytest.mark.slow
def test_the_grid_of_counts_is_close_to_the_whole_law():
    model = replace(
        pension(size=60, steps=7, payout_follows="pool", floor=FlatFloor(2500)),
        market=replace(LOGNORMAL, step=5),
    )
    whole = replace(model, budget=Budget(steps=7, count_branches=61)).solve()
    assert model.solve().certainty_equivalent == pytest.approx(whole.certainty_equivalent, rel=2e-4)


def closed_form(gamma, size, growth, dates=46):
    """The certainty equivalent and the first payout, where savings grow by the sure equivalent `growth`."""
    times, counts = np.arange(dates), np.arange(1, size + 1)
    alive = LAW.survival(65, times)
    kernel = alive * (binom.pmf(counts - 1, size - 1, alive[:, None]) @ (counts / size) ** (gamma - 1))
    price, patience = binom.sf(0, size, alive) / growth**times, np.exp(-0.02 * times)
    payout = (patience * kernel / price) ** (1 / gamma)
    payout *= 100_000 / (price @ payout)
    return ((patience * kernel) @ payout ** (1 - gamma) / (patience @ alive)) ** (1 / (1 - gamma)), payout[0]


@pytest.mark.slow
@pytest.mark.parametrize(("gamma", "size", "most"), [(3, 1000, 1), (0.5, 10, 1), (10, 100, 1), (2, 1, 0.3)])
def test_without_a_floor_it_is_the_closed_form(gamma, size, most):
    scores, weights = np.polynomial.hermite_e.hermegauss(60)
    fund = np.exp(0.06 - 0.18**2 / 2 + 0.18 * scores)

    def growth(share):
        return np.average((1.02 + share * (fund - 1.02)) ** (1 - gamma), weights=weights) ** (1 / (1 - gamma))

    share = minimize_scalar(lambda each: -growth(each), bounds=(0, most), options={"xatol": 1e-9}).x
    result = pension(gamma, size=size, max_fund_share=most).solve()
    assert (result.certainty_equivalent, result.first_payout) == pytest.approx(
        closed_form(gamma, size, growth(share)), rel=2e-6
    )
    assert result.by_age["fund_share"].to_numpy()[:-1] == pytest.approx(share, abs=1e-4)


def test_with_a_random_rate_and_no_fund_it_is_what_the_rates_paths_give():
    """With log utility the share of wealth that is paid out ignores the rate, so a mean over its paths is enough."""
    rate = lt.Vasicek(0.01, 0.05, 0.15, 0.015)
    random, sure = (
        pension(1, replace(LOGNORMAL, rate=each), max_fund_share=0).solve() for each in (rate, 0.0)
    )
    scores, weights = np.polynomial.hermite_e.hermegauss(20)
    times = np.arange(46)
    logs = [
        np.average(np.log1p(rate.next_mean(0.01, t) + rate.next_deviation(t) * scores), weights=weights)
        for t in times
    ]
    gain = np.average(np.cumsum(logs) - logs, weights=np.exp(-0.02 * times) * LAW.survival(65, times))
    assert random.certainty_equivalent == pytest.approx(sure.certainty_equivalent * np.exp(gain), rel=2e-4)


def test_45_years_with_a_floor_match_an_endogenous_grid_solution():
    result = pension(floor=NaturalFloor(5200), paths=4000).solve()
    assert result.certainty_equivalent == pytest.approx(6200.15, abs=0.1)
    assert result.first_payout == pytest.approx(5735.09, abs=1)
    low, high = result.out_of_sample["certainty_equivalent_interval"]
    assert low < 6200.15 < high < low + 40
    assert result.out_of_sample["floor_breach_probability"] == 0
    assert result.solver.optimal and not result.warnings


def test_the_default_is_yearly_for_life_and_backwards():
    result = replace(pension(), budget=Budget()).solve()
    assert result.solver.method == "backward"
    assert result.by_age.index.tolist() == list(range(65, 121))


@pytest.mark.slow
@pytest.mark.parametrize("follows", ["market", "pool"])
def test_a_floor_too_high_names_the_highest_that_holds_on_every_path(follows):
    with pytest.raises(lt.InputError, match="highest floor") as caught:
        pension(size=50, steps=30, payout_follows=follows, floor=NaturalFloor(9000)).solve()
    highest, alive = (
        float(re.search(r"is ([\d.,]+)\.$", str(caught.value))[1].replace(",", "")),
        LAW.survival(65, np.arange(31)),
    )
    paid = alive * (1 - (1 - alive) ** 50) if follows == "market" else 1
    assert highest == pytest.approx(100_000 / (paid * 1.02 ** -np.arange(31)).sum(), rel=1e-5)
    assert ("nobody dies" in str(caught.value)) == (follows == "pool")
    result = pension(
        size=50, steps=30, paths=500, payout_follows=follows, floor=NaturalFloor(highest)
    ).solve()
    assert result.first_payout == pytest.approx(highest, rel=1e-5)
    assert result.out_of_sample["floor_breach_probability"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "terms",
    [
        {"floor": NaturalFloor(5200)},
        {"floor": NaturalFloor(5000), "max_fall": 0.03, "product": "mix", "annuity_loading": 0.04},
        {"floor": NaturalFloor(4400), "payout_follows": "pool", "bequest_share": 0.2},
        {"floor": FlatFloor(3500), "payout_follows": "pool", "max_fall": 0.1},
    ],
)
def test_the_limits_hold_when_the_fund_is_wiped_out(terms):
    result = pension(size=6, steps=25, **terms).solve()
    growth = np.exp(np.random.default_rng(1).normal(0.1, 0.5, (300, 26)))
    growth[np.arange(300), np.arange(300) % 25 + 1] = 1e-6
    tried = lt.validate(result, source=lt.MarketPaths(np.cumprod(growth, axis=1))).out_of_sample
    assert tried["floor_probability"] > 0.3
    assert tried["floor_breach_probability"] == tried["fall_breach_probability"] == 0


@pytest.mark.slow
def test_with_a_random_rate_the_floor_is_missed_only_below_the_lattices_lowest_path():
    market = replace(LOGNORMAL, rate=lt.Vasicek(0.02, 0.03, 0.3, 0.005))
    result = pension(market=market, steps=25, paths=2000, floor=NaturalFloor(5500)).solve()
    assert result.out_of_sample["floor_breach_probability"] == 0
    assert "lowest path" in " ".join(result.warnings)
    tried = lt.validate(result, source=lt.Market(lt.Lognormal(-0.05, 0.2), -0.04))
    assert tried.out_of_sample["floor_breach_probability"] > 0.9
    assert "The floor does not hold out of sample" in " ".join(tried.warnings)
    assert tried.by_age["p5"].min() > 2000  # the cut is spread, so the money lasts


@pytest.mark.slow
@pytest.mark.parametrize("terms", [{"floor": NaturalFloor(3000)}, {"max_fall": 0.05}, {"bequest_weight": 2}])
def test_a_large_pool_with_a_shock_earns_out_of_sample_what_the_lattice_says(terms):
    shock = lt.LongevityShock(-0.0035, 0.0814)
    result = pension(steps=35, paths=4000, payout_follows="pool", longevity_shock=shock, **terms).solve()
    low, high = result.out_of_sample["certainty_equivalent_interval"]
    assert low < result.certainty_equivalent < high < 1.015 * low


@pytest.mark.slow
def test_a_bequest_motive_with_short_steps_is_the_continuous_model():
    law, tastes = lt.Makeham(2.2e-4, 2.7e-6, 1.124), lt.Preferences(3, 0.03)
    market = lt.Market(lt.Lognormal(0.085, 0.2), np.expm1(0.05), step=1 / 12)
    stepped = TontineModel(
        Pool(1000, 1, product="annuity"),
        lt.Life(65, law),
        market,
        tastes,
        bequest_weight=3,
        validation=NO_TRIAL,
    )
    result = stepped.solve()

    def continuous(share):
        market = lt.continuous.BlackScholes(0.05, lt.Lognormal(0.085, 0.2))
        return lt.continuous.BequestTontineModel(
            lt.Life(65, law), tastes, 3, market, tontine_share=1 - share
        ).solve()

    at, less, more = (continuous(result.bequest_share + change) for change in (0, -0.01, 0.01))
    assert result.first_payout == pytest.approx(at.first_variable_rate, rel=5e-3)
    assert at.variable_expected_utility > max(less.variable_expected_utility, more.variable_expected_utility)


@pytest.mark.parametrize("solver", [lt.SolverOptions(), ON_THE_TREE])
def test_a_floor_on_the_expected_deaths_is_that_list_of_floors(solver):
    floors = NaturalFloor(80, deaths="expected"), ListedFloor(80 * LAW.survival(75, [0, 5, 12, 18]))
    natural, listed = (
        short(3, {"payout_follows": "pool", "floor": each}, solver=solver).solve() for each in floors
    )
    assert natural.certainty_equivalent == pytest.approx(listed.certainty_equivalent, rel=1e-6)
    assert natural.floor_cost > 1e-4


@pytest.mark.slow
def test_a_large_pool_can_afford_a_providers_floor_on_the_expected_deaths():
    result = pension(payout_follows="pool", floor=NaturalFloor(5200, deaths="expected"), paths=2000).solve()
    assert 0.998 * 6200.15 < result.certainty_equivalent < 6200.15
    assert result.out_of_sample["floor_breach_probability"] == 0


def test_a_list_of_floors_sets_the_number_of_dates():
    model = replace(
        pension(floor=ListedFloor([3000] * 8)), market=replace(LOGNORMAL, step=5), budget=Budget()
    )
    assert model.solve().by_age.index[-1] == 100


@pytest.mark.parametrize("terms", [{}, {"floor": NaturalFloor(5200)}])
def test_highs_catches_a_wrong_step(monkeypatch, terms):
    right = passes.fill_saved
    monkeypatch.setattr(
        passes, "fill_saved", lambda grown, moves, power, _, *rest: right(grown, moves, power, 0.05, *rest)
    )
    with pytest.raises(lt.SolveError, match="but HiGHS finds"):
        pension(**terms).solve()
