import math

import pytest

import lifetree as lt
from lifetree.bundled import bundled_folder

HYBRIDS = bundled_folder("models") / "retirement-hybrids.toml"


def run(cli, *settings):
    return cli("run", HYBRIDS, "--json", *(word for setting in settings for word in ("--set", setting)))


def test_run_ranks_the_products(cli):
    found = run(cli).json
    assert found["ranking"] == ["portfolio", "tonuity", "optimal_tontine", "antine", "annuity"]
    assert found["products"]["tonuity"]["switch"] == 27
    assert found["products"]["portfolio"]["certainty_equivalent"] == pytest.approx(16.2556388, abs=2e-6)


def test_every_section_reaches_the_model():
    law = {"law": "gompertz", "dispersion": 10}
    changes = {
        "longevity_shock": {"stress": 0.2},
        "market": {"rate": 0.04},
        "own_mortality": {**law, "mode": 82},
        "peer_mortality": {**law, "mode": 80},
        "horizon": 50,
        "risk_margin.cost_of_capital": 0.05,
        "losses.cohorts": [{"size": 5, "guarantee": 2}],
        "products": {"early": {"kind": "tonuity", "switch": 5}},
    }
    model, rt = lt.ModelFile.from_toml(HYBRIDS).replace(changes).build(), lt.retirement
    assert model.longevity_shock.sd == pytest.approx(0.08139, abs=1e-5)
    assert model.force_of_interest == pytest.approx(math.log(1.04))
    assert (model.own_mortality.mode, model.peer_mortality.mode, model.horizon) == (82, 80, 50)
    assert model.risk_margin == rt.RiskMargin(0.05)
    assert model.losses == rt.LossSimulation(cohorts=[rt.Cohort(5, 2)])
    assert model.products == {"early": rt.Tonuity(5)}


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("products.tonuitty={}", "Did you mean 'tonuity'"),
        ("products={}", "products: give one or more"),
        ("products.tonuity.switch=cheapest", "products.tonuity.switch: is 'cheapest', which needs"),
        ("products.unit_linked={}", "products.unit_linked: needs a fund"),
        ("products.guaranteed_tontine={initial_payout=9,step_factor=2}", "step_age: is missing"),
        ("pool.size=100001", "pool.size: is 100001"),
        ("market.force_of_interest=4", "market.force_of_interest: is 4"),
        ("market.rate=0.04", "market.rate: repeats"),
        ("longevity_shock.stress=0.2", "either it or them"),
    ],
)
def test_bad_input_names_its_key(cli, setting, message):
    outcome = run(cli, setting)
    assert outcome.status == 2 and message in outcome.err


def test_a_diverging_product_is_null_and_unranked(cli):
    found = run(cli, "products={natural_tontine={},annuity={}}").json
    assert found["ranking"] == ["annuity"]
    assert found["products"]["natural_tontine"]["certainty_equivalent"] is None
    assert "diverges" in found["warnings"][0]


@pytest.mark.slow
def test_report_has_fans_switching_curve_and_losses(cli, tmp_path):
    products = "products={tonuity={},natural_tontine={},guaranteed_tontine={initial_payout=20,guarantee=30}}"
    settings = ["--set", products, "--set", "pool.size=20"]
    assert cli("run", HYBRIDS, *settings, "--report", tmp_path / "report.html").status == 0
    page = (tmp_path / "report.html").read_text()
    for text in ("Tonuity: income if alive", "by switching time", "Tonuity: discounted payouts", "below 0"):
        assert text in page


def test_sweep_gives_the_published_sensitivity(cli):
    rows = cli("sweep", HYBRIDS, "--vary", "loadings.annuity=0.02,0.05", "--json").json["rows"]
    assert [row["products"]["tonuity"]["switch"] for row in rows] == [24, 28]
