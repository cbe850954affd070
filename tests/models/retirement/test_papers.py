"""The papers' further figures, against values from a separate calculation and against second methods."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import dblquad, quad
from scipy.stats import binom, norm

import lifetree as lt

rt = lt.retirement
MODELS = Path(__file__).parents[3] / "models"
LAW = lt.Gompertz(88, 10)
PLAIN = rt.RetirementModel(
    life=lt.Life(65, LAW),
    pool_size=5,
    premium=100,
    preferences=lt.Preferences(3, 0.01),
    force_of_interest=0.03,
    fund=lt.Lognormal(0.07, 0.2),
    products=[rt.Annuity()],
)


def example(name, **changes):
    return lt.ModelFile.from_toml(MODELS / f"{name}.toml").replace(
        {key.replace("__", "."): each for key, each in changes.items()}
    )


def solve(product, **changes):
    return replace(PLAIN, products={"it": product}, **changes).solve().products["it"]


@pytest.mark.slow
def test_the_tonuity_paper_leads_with_gross_premiums_and_has_a_report(tmp_path):
    result = example("paper-tonuity", losses={"paths": 500}).solve()
    assert (
        result.ranking_by_gross_premium
        == ["tonuity", "optimal_tontine", "annuity"]
        == list(result.to_frame().index)
    )
    assert result.to_frame()["equivalent_gross_premium"].tolist() == pytest.approx(
        [10_282, 10_284, 10_484], abs=0.5
    )
    assert result.ranking[0] == "annuity" and "Tonuity ranks first" in repr(result)
    curve = result.products["tonuity"].switching
    net = 10_000 * result.products["annuity"].certainty_equivalent / curve["certainty_equivalent"]
    assert (net + curve["scaled_risk_margin"]).tolist() == pytest.approx(
        curve["equivalent_gross_premium"].tolist()
    )
    result.report(tmp_path / "r.html")
    assert "Risk margin at equal utility" in (tmp_path / "r.html").read_text("utf-8")
    mean, plain, shocked, stressed = (line.get_ydata() for line in rt.plot_shock(result).lines)
    assert np.sum((mean - plain) ** 2 + (shocked - stressed) ** 2) == pytest.approx(6.42e-5, rel=0.01)


@pytest.mark.parametrize(
    ("changes", "switch", "saving"),
    [
        ({"preferences__risk_aversion": 6}, "never", 0),
        ({"preferences__risk_aversion": 8}, None, 0.75),
        ({"pool__size": 200}, 41, 0.98),
    ],
)
def test_what_the_switch_saves(changes, switch, saving):
    found = example("paper-tonuity", **changes).solve().products
    assert found["tonuity"].saving == pytest.approx(saving, abs=0.005)
    assert switch in (None, found["tonuity"].switch)
    assert found["optimal_tontine"].equivalent_gross_premium - found[
        "tonuity"
    ].equivalent_gross_premium == pytest.approx(saving, abs=0.005)


def test_income_has_its_mean_and_any_quantiles():
    result = example("retirement-hybrids", products={"optimal_tontine": {}}, quantiles=[0.01, 0.99]).solve()
    rows = {
        row["age"]: [row[key] for key in ("mean", "p1", "p99")]
        for row in result.to_dict()["by_age"]["optimal_tontine"]
    }
    # The second is 14.36503 by a sum over the counts and the shock, just past the edge of rounding.
    assert [*rows[85], *rows[95]] == pytest.approx([16.33, 14.365, 18.66, 17.26, 11.88, 24.98], abs=0.005)


def test_quantiles_in_a_large_pool_are_those_of_whole_counts():
    row = solve(rt.FlatTontine(), pool_size=20_000).payouts([25], [0.001]).iloc[0]
    alive = 1 + binom.ppf([0.999, 0.5], 19_999, LAW.survival(65, 25))
    assert row[["p0.1", "median"]].tolist() == pytest.approx(
        row["tontine_payout"] * 20_000 / alive, rel=1e-12
    )


def test_a_sweep_ties_the_pricing_mode_to_the_pool(cli):
    tie = "pricing_mortality.mode=95.08 - 0.0062 * pool.size"
    small = "--set=products={unit_linked={},optimal_tontine={}}"
    found = cli(
        "sweep",
        MODELS / "retirement-unit-linked.toml",
        small,
        "--vary=pool.size=1,100,250,1000",
        "--with",
        tie,
        "--json",
    ).json
    worth = [row["products"]["unit_linked"]["certainty_equivalent"] for row in found["rows"]]
    assert worth == pytest.approx([17_813.79, 15_180.83, 15_016.21, 15_977.78], abs=0.005)
    assert (found["varied"], found["tied"]) == (["pool.size"], ["pricing_mortality.mode"])


@pytest.mark.parametrize("tie", [[0.01, 0.02], "pool_size / 1000", lambda point: point["pool_size"] / 1000])
def test_ties_and_the_curves_of_all_products(tie):
    model = replace(PLAIN, products=[rt.Annuity(), rt.FlatTontine()])
    result = lt.sweep(model, {"pool_size": [10, 20], "premium": [1, 2]}, together={"force_of_interest": tie})
    assert result.table["force_of_interest"].tolist() == [0.01, 0.01, 0.02, 0.02]
    assert [line.get_label() for line in result.plot().lines] == [
        "annuity, 1",
        "flat_tontine, 1",
        "annuity, 2",
        "flat_tontine, 2",
    ]


@pytest.mark.parametrize("tie", [[0.01], "pool.size / 1000", "1 / (pool_size - 10)", "__import__('os')"])
def test_a_bad_tie_is_refused(tie):
    with pytest.raises(lt.InputError, match="force_of_interest"):
        lt.sweep(PLAIN, {"pool_size": [10, 20]}, together={"force_of_interest": tie})


@pytest.mark.parametrize("share", [0, 1, [1, 1, 0.8, 0.5, 0.2]])
def test_a_fund_share_by_year_against_simulation(share):
    random, by_year = np.random.default_rng(0), np.append(share, [np.ravel(share)[-1]] * 20)[:20]
    logs = (
        0.03
        + 0.04 * by_year
        - (0.2 * by_year) ** 2 / 2
        + 0.2 * by_year * random.standard_normal((200_000, 20))
    ).sum(axis=1)
    shares = 300 / (1 + random.binomial(299, LAW.survival(65, 20), 200_000))
    for product in (rt.UnitLinked(share), rt.UnitLinkedGuaranteed(0.8, 0.5, fund_share=share)):
        found = solve(product, pool_size=300)
        paid = found.initial_account * np.exp(logs)
        if "guarantee" in found.figures:
            paid = found.guarantee + 0.8 * np.maximum(paid - found.guarantee, 0)
        wanted = [np.mean(paid * shares), *np.quantile(paid * shares, [0.01, 0.5, 0.95])]
        assert found.payouts([20], [0.01])[["mean", "p1", "median", "p95"]].iloc[0].tolist() == pytest.approx(
            wanted, rel=0.015
        )


@pytest.mark.parametrize("hedged", [True, False])
def test_the_loss_on_a_unit_linked_tontine_has_the_right_mean(hedged):
    pricing = lt.Gompertz(92, 10)
    found = solve(rt.UnitLinked(0.4), pricing_mortality=pricing, losses=rt.LossSimulation(hedged=hedged))

    def flow(t):
        real, priced = (1 - (1 - law.survival(65, t)) ** 5 for law in (LAW, pricing))
        return found.initial_account * np.exp(0.4 * 0.04 * t) * (real - hedged * priced)

    error = found.losses.std() / len(found.losses) ** 0.5
    assert found.losses.mean() == pytest.approx(quad(flow, 0, 70)[0] - 100 * (not hedged), abs=3 * error)


def test_a_guarantee_without_a_fund_loses_as_a_flat_tontine():
    products = {"flat": rt.FlatTontine(), "linked": rt.UnitLinkedGuaranteed(1, 0.9, fund_share=0)}
    found = (
        replace(PLAIN, force_of_interest=0, products=products, losses=rt.LossSimulation(2000))
        .solve()
        .products
    )
    assert found["linked"].losses == pytest.approx(found["flat"].losses, abs=1e-6)


def test_the_fixed_split():
    changes = {"pool__size": 100, "loadings__tontine": 0.001, "products": {"fixed_split": {}}}
    found = example("retirement-hybrids", **changes).solve().products["fixed_split"]
    assert (found.annuity_weight, found.certainty_equivalent) == pytest.approx((0.2121, 15.9283), abs=5e-5)


@pytest.mark.parametrize(("principle", "power"), [("variance", 1), ("standard_deviation", 0.5)])
@pytest.mark.parametrize(("product", "size"), [(rt.LevelAnnuity(), 1), (rt.FlatTontine(), 5)])
def test_premium_principles_against_the_law_of_the_last_death(principle, power, product, size):
    found = solve(product, loadings=rt.Loadings(0.02, 0.02, principle))
    level = found.payouts([0])[["annuity_income", "tontine_payout"]].sum(axis=1).iloc[0]

    def moment(order):
        def density(t):
            alive = LAW.survival(65, t)
            return size * (1 - alive) ** (size - 1) * alive * LAW.force(65, t)

        return quad(lambda t: (level * -np.expm1(-0.03 * t) / 0.03) ** order * density(t), 0, 70)[0]

    variance = moment(2) - moment(1) ** 2
    assert moment(1) + 0.02 * variance**power == pytest.approx(100, rel=1e-8)
    assert found.annuity_deviation + found.tontine_deviation == pytest.approx(variance**0.5, rel=1e-7)


def test_a_unit_linked_tontine_is_refused_under_another_principle():
    with pytest.raises(lt.InputError, match="cannot be priced by the variance principle"):
        solve(rt.UnitLinked(), loadings=rt.Loadings(0.1, 0.1, "variance"))


@pytest.mark.parametrize(
    ("mode", "values"), [(80, (76.287, 25.483)), (84, (87.210, 29.118)), (88, (97.846, 32.658))]
)
def test_the_values_of_the_guarantee_and_the_option(mode, values):
    changes = {
        "pricing_mortality__mode": mode,
        "products__guaranteed_tontine__guarantee": 7.5,
        "losses__paths": 2,
    }
    found = example("retirement-guarantee", **changes).solve().products["guaranteed_tontine"]
    assert (found.guarantee_value, found.option_value) == pytest.approx(values, abs=5e-4)


def test_an_infinite_pool_against_direct_integration():
    own, peers, shock = lt.Gompertz(85, 10), lt.Gompertz(82, 10), lt.LongevityShock(0, 0.08)
    beliefs = {"own_mortality": own, "peer_mortality": peers, "longevity_shock": shock, "horizon": 40}
    found = solve(rt.FlatTontine(), pool_size="infinite", **beliefs)

    def utility(power):
        def flow(z, t):
            hazard = own.cumulative_hazard(65, t) + power * peers.cumulative_hazard(65, t)
            return np.exp(-0.01 * t - (1 - 0.08 * z) * hazard - z * z / 2)

        return dblquad(flow, 0, 40, -8, 12.5)[0]

    payout = 100 * 0.03 / -np.expm1(-0.03 * 40)
    assert found.certainty_equivalent == pytest.approx(payout * (utility(2) / utility(0)) ** -0.5, rel=1e-7)
    factor = 1 - 0.08**2 * own.cumulative_hazard(65, 20) + 0.08 * norm.ppf(0.95)
    assert found.payouts([20])["p95"].iloc[0] == pytest.approx(payout / peers.survival(65, 20) ** factor)
    with pytest.raises(lt.InputError, match="horizon"):
        solve(rt.FlatTontine(), pool_size="infinite")


def test_an_infinite_pool_is_the_limit_of_large_ones():
    products = [
        rt.Annuity(),
        rt.OptimalTontine(),
        rt.Portfolio(),
        rt.GuaranteedTontine(7, 3),
        rt.UnitLinked(),
    ]
    model = replace(
        PLAIN,
        products=products,
        longevity_shock=lt.LongevityShock(0, 0.08),
        horizon=30,
        risk_margin=rt.RiskMargin(),
    )
    large, infinite = (replace(model, pool_size=size).solve() for size in (100_000, np.inf))
    for name, product in infinite.products.items():
        assert product.certainty_equivalent == pytest.approx(
            large.products[name].certainty_equivalent, rel=1e-4
        )
    assert "an infinite pool" in repr(infinite) and "Solvency II" in infinite.tables()
    assert solve(rt.OptimalTontine(), pool_size=np.inf).certainty_equivalent == pytest.approx(
        solve(rt.Annuity()).certainty_equivalent
    )


def test_a_simulation_designs_the_products_that_it_is_given():
    simulation = rt.LossSimulation(200)
    product = solve(rt.Annuity(), losses=simulation)
    assert simulation.losses(PLAIN, {"it": rt.Annuity()})["it"] == pytest.approx(product.losses)
