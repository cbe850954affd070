import json
import re
from dataclasses import replace

import numpy as np
import pytest

import lifetree as lt
from lifetree.models.ullig.routes.backward import refining, route
from lifetree.models.ullig.routes.backward.steps import Steps
from lifetree.trees.lattice import MarketLattice, Transition

FUND = lt.Discrete([-0.3, -0.05, 0.1, 0.3], [0.05, 0.25, 0.45, 0.25])
MARKET = lt.Market(FUND, 0.03)
PROPERTY = {"property": lt.Moments(0.05, 0.08)}
VASICEK = lt.Vasicek(0.02, 0.04, 0.3, 0.01)


def model(market=MARKET, q=(0.01, 0.0, 0.03, 0.02), death=None, discount=0.03, **terms):
    terms = {"premium": 300, "initial_fee": 0.02, "annual_fee": 0.01} | terms
    contract = lt.Ullig(len(q), 1000, death or lt.Fixed(4000), lt.AnnualIncrease(0.01), **terms)
    return lt.UlligModel(
        contract, lt.Life(30, list(q)), market, 10, discount, validation=lt.ValidationOptions(0)
    )


def solve_backward(case, **options):
    return case._result(route.solve(case._setting, **options), with_trial=False)


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [
        model(),
        model(death=lt.Portfolio(1500), discount="short_rate"),
        model(death=lt.Contributions(1.5), premium=0, final_year_death="survival_benefit"),
        model(q=(0.01, 1.0, 0.5)),
        model(q=(0.01,)),
        model(tax_rate=0.25, lapse=lt.Lapse([0.1, 0.05], [0.06, 0.03], 1.5, lt.Portfolio(1400))),
        replace(model(), investment=lt.Investment(min_fund_share=0.2, max_fund_share=[0.6, 0.5, 0.3])),
        model(lt.Market(FUND, 0.03, step=[0.25, 0.75, 3]), premiums_per_year=12, lapse=lt.Lapse(0.1, 0.05)),
        model(
            lt.Market(
                lt.Lognormal(0.07, 0.18),
                0.03,
                [6, 7],
                other_funds=PROPERTY,
                fund_correlation=[[1, 0.3], [0.3, 1]],
            ),
            q=(0.01, 0.02),
        ),
        model(lt.Market(lt.Lognormal(0.07, 0.18), 0.03, [3, 6, 4, 7])),
    ],
)
def test_the_bounds_close_on_the_optimum_of_the_tree(case):
    exact, found = case.solve(), solve_backward(case, tolerance=1e-6)
    assert found.solver.optimal
    assert found.solver.gap <= 1e-6 * case.money_unit
    assert found.objective - 1e-6 <= exact.objective <= found.solver.bound + 1e-6


def tree_of_all_paths(lattice):
    nodes, last = [(-1, 1.0, lattice.start, np.full(len(lattice.funds), 10.0))], [0]
    for step in lattice.steps:
        first = len(nodes)
        for node in last:
            state, prices = nodes[node][2:]
            for branch in np.flatnonzero(step.chance[state]):
                at = state, branch
                nodes.append((node, step.chance[at], step.next_state[at], prices * step.growth[at]))
        last = range(first, len(nodes))
    parent, chance, state, prices = map(list, zip(*nodes, strict=True))
    values = dict(zip(lattice.funds, np.transpose(prices), strict=True))
    return lt.MarketTree(parent, chance, values | {"rate": lattice.rates[0, state]})


def test_a_moving_rate_meets_the_tree_of_all_the_lattices_paths():
    case = model(lt.Market(FUND, VASICEK, correlation=-0.3), q=(0.01, 0.02, 0.03), discount="short_rate")
    found = solve_backward(case, tolerance=1e-5)
    exact = replace(case, market=tree_of_all_paths(found._solution.lattice)).solve()
    assert found.solver.optimal
    assert found.objective - 1e-6 <= exact.objective <= found.solver.bound + 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_chances_and_growth_may_depend_on_the_state_and_the_next_one(seed, monkeypatch):
    """The fund has regimes, and the second asset is a bond of five years whose price follows the next rate."""
    random, rates = np.random.default_rng(seed), np.array([0.01, 0.03, 0.06])
    next_state = np.tile([0, 1, 2], (3, 2))
    chance = random.dirichlet(np.ones(6), 3) * [[1] * 6, [1] * 6, [0, 1, 1, 1, 1, 1]]
    fund = np.repeat([0.85, 1.25], 3) + random.normal(0, 0.03, (3, 1))
    bond = (1 + rates[:, None]) ** 5 / (1 + rates[next_state]) ** 4
    step = Transition(chance / chance.sum(axis=1, keepdims=True), next_state, np.dstack([fund, bond]))
    lattice = MarketLattice(np.tile(rates, (4, 1)), 1, (step,) * 3, ("fund", "fund_long"))
    monkeypatch.setattr(MarketLattice, "from_market", lambda *given: lattice)
    stand_in = lt.Lognormal(0.05, 0.1)
    market = lt.Market(stand_in, 0.03, other_funds={"long": stand_in}, fund_correlation=np.eye(2))
    case = model(market, q=(0.01, 0.02, 0.03), discount="short_rate")
    case = replace(case, contract=replace(case.contract, lapse=lt.Lapse(0.05, 0.02, 1.5), tax_rate=0.2))
    found, exact = (
        solve_backward(case, tolerance=1e-5),
        replace(case, market=tree_of_all_paths(lattice)).solve(),
    )
    assert found.objective == pytest.approx(exact.objective, abs=1e-4 * case.money_unit)
    low, high = found.to_dict()["expected_shortfall_interval"]
    assert low - 0.05 <= exact.expected_shortfall <= high + 0.05


@pytest.mark.parametrize("step", [1, [1, 1, 3, 5, 10]])
def test_the_lattice_has_the_moments_of_the_rate(step):
    lattice = MarketLattice.from_market(lt.Market(lt.Lognormal(0.05, 0.1), VASICEK, None, -0.3, step), 20)
    chance, first = np.eye(lattice.rate_count)[lattice.start], lattice.steps[0]
    joint, start = first.chance[lattice.start], lattice.start
    pairs = [first.growth[start, :, 0], lattice.rates[1, first.next_state[start]]]
    covariance = np.cov(pairs, aweights=joint, ddof=0)
    assert covariance[0, 1] / np.sqrt(np.diag(covariance).prod()) == pytest.approx(-0.3, abs=0.01)
    for each in lattice.steps:
        chance = np.bincount(each.next_state.ravel(), (chance[:, None] * each.chance).ravel(), len(chance))
    mean = chance @ lattice.rates[-1]
    assert mean == pytest.approx(0.04 - 0.02 * np.exp(-6), abs=2e-4)
    assert np.sqrt(chance @ (lattice.rates[-1] - mean) ** 2) == pytest.approx(0.01 / np.sqrt(0.6), rel=0.01)


@pytest.fixture(scope="module")
def twelve_years():
    return solve_backward(model(q=[0.002] * 12))


@pytest.mark.slow
def test_the_policy_earns_what_the_bounds_say(twelve_years):
    ends = twelve_years._ledger.maturities
    error = (ends.surplus - 9 * ends.shortfall).std() / 1.03**12 / len(ends.node) ** 0.5
    assert (
        twelve_years.objective - 3 * error
        < twelve_years._ledger.objective
        < twelve_years.solver.bound + 3 * error
    )


def test_fresh_paths_of_a_discrete_market_agree(twelve_years):
    found, own = lt.validate(twelve_years, 20_000, 1).out_of_sample, twelve_years.to_dict()
    for key in ("shortfall_probability", "expected_shortfall", "cvar"):
        lows, highs = zip(found[f"{key}_interval"], own[f"{key}_interval"], strict=True)
        assert 0 < max(lows) < min(highs)


@pytest.mark.parametrize("wealth", [0, 17.5, 3000, 1e9])
def test_a_decision_spends_the_wealth(twelve_years, wealth):
    held = twelve_years.decision(7, wealth).values()
    assert min(held) >= 0
    assert sum(held) == pytest.approx(wealth, rel=1e-9, abs=1e-9)


@pytest.mark.slow
def test_report(twelve_years, tmp_path):
    assert ["underfunded" in each for each in twelve_years.warnings] == [True]
    twelve_years.report(tmp_path / "long.html")
    assert "proven on the lattice" in (tmp_path / "long.html").read_text(encoding="utf-8")


def test_a_time_limit_gives_wider_bounds_and_a_warning(monkeypatch):
    monkeypatch.setattr(refining, "_AIM", 1e6)  # a first pass that is too rough
    found = solve_backward(replace(model(), solver=lt.SolverOptions(time_limit=1e-9)), tolerance=1e-7)
    assert found.objective < model().solve().objective < found.solver.bound
    assert "stopped" in found.warnings[0] and "more time" in found.warnings[0]


@pytest.mark.parametrize("death", [lt.YieldToMaturity(0.01), lambda path: 100 * path.mean()])
def test_a_benefit_without_a_finite_state_keeps_the_tree_and_says_so(death):
    case = model(lt.Market(lt.Lognormal(0.07, 0.18), 0.03), q=(0.01, 0.01), death=death)
    result = case.solve()
    assert result.solver.method != "backward"
    assert any("whole path (contract.death_benefit)" in warning for warning in result.warnings)
    with pytest.raises(lt.InputError, match="whole path"):
        replace(case, solver=lt.SolverOptions("backward")).solve()


@pytest.mark.slow
def test_a_term_too_long_for_a_tree_is_solved_backwards():
    assert model(q=[0.002] * 10).solve().solver.method == "backward"


def test_a_long_path_dependent_contract_is_told_of_coarser_steps_that_work():
    market = lt.Market(lt.Lognormal(0.07, 0.18), 0.03)
    long = model(market, q=[0.002] * 30, death=lt.YieldToMaturity(0.01))
    with pytest.raises(lt.InputError, match="coarser late steps") as refusal:
        long.solve()
    steps = json.loads(re.search(r"step = (\[.*\])", str(refusal.value))[1])
    result = replace(long, market=replace(market, step=steps, branching=[4] * 5)).solve()
    assert result.tree.times[-1] == 30
    assert result.shortfall_by_year["probability"].sum() == pytest.approx(1)
    assert any("inside the steps" in warning for warning in result.warnings)


@pytest.mark.slow
def test_sampled_figures_of_the_lattice_meet_the_exact_ones_of_its_tree():
    case = model(q=[0.01] * 6)
    exact, found = case.solve(), solve_backward(case, tolerance=1e-6).to_dict()
    for key in ("expected_shortfall", "cvar"):
        low, high = found[f"{key}_interval"]
        assert getattr(exact, key) == pytest.approx(found[key], abs=high - low)
        assert high - low < 0.1 * found[key]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_the_strategy_has_the_shortfall_probability_of_the_trees_optimum(seed):
    rng = np.random.default_rng(seed)
    returns = [rng.uniform(-0.35, -0.05), *rng.uniform(-0.1, 0.2, rng.integers(3)), rng.uniform(0.12, 0.4)]
    market = lt.Market(lt.Discrete(returns, rng.dirichlet(np.full(len(returns), 3))), 0.03)
    case = model(market, q=[0.005] * rng.integers(3, 6), premium=300 * (seed % 2), tax_rate=0.1 * (seed % 3))
    exact, found = case.solve(), solve_backward(case)
    on_the_tree = found._solution.follow(exact.tree)
    assert on_the_tree.shortfall_probability == pytest.approx(exact.shortfall_probability, abs=5e-4)


def test_a_refinement_that_ends_early_asks_for_time_only_under_a_limit(monkeypatch):
    monkeypatch.setattr(refining, "_MOST_PASSES", 1)
    monkeypatch.setattr(refining, "_AIM", 1e6)
    stopped, *_ = solve_backward(model(q=[0.002] * 8), tolerance=1e-7).warnings
    assert "stopped" in stopped and "more time" not in stopped


def test_risk_figures_that_have_not_settled_are_told(monkeypatch):
    monkeypatch.setattr(refining, "_MOST_PASSES", 1)
    assert "still moving" in solve_backward(model(q=[0.002] * 8), tolerance=1).warnings[-2]


def test_highs_catches_a_compiled_step_that_errs(monkeypatch):
    true = Steps.branches
    monkeypatch.setattr(
        Steps, "branches", lambda *given: true(*given)._replace(cash_growth=true(*given).cash_growth + 1e-3)
    )
    with pytest.raises(lt.SolveError, match="HiGHS"):
        solve_backward(model())
