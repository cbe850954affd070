from pathlib import Path

import numpy as np
import pytest

import lifetree as lt
from lifetree.models.continuous.published import reproduce

MODELS = Path(__file__).parents[3] / "models"
EXAMPLES = ["guaranteed-investment", "collective", "subsistence", "bequest-tontine"]
MARKET = lt.continuous.BlackScholes(0.02, lt.Lognormal(0.06, 0.18))


def test_published_cases():
    rows = reproduce()
    assert len(rows) == 48
    assert [row["id"] for row in rows if not row["agrees"]] == []


@pytest.mark.parametrize("risk_aversion", [0.5, 1, 3])
def test_one_member_without_a_floor_is_as_well_off_as_alone(risk_aversion):
    member = lt.continuous.Member(1, risk_aversion, guarantee=0)
    result = lt.continuous.CollectiveModel(lt.continuous.Scheme(10), [member], MARKET).solve()
    merton = np.exp(10 * (0.02 + (0.04 / 0.18) ** 2 / (2 * risk_aversion)))
    assert result.members["certainty_equivalent"].iloc[0] == pytest.approx(merton)
    assert result.members["wealth_equivalent_ratio"].iloc[0] == pytest.approx(1)


def test_the_hedge_error_shrinks_with_the_step():
    result = lt.load_model(MODELS / "collective.toml").solve()

    def error(steps):
        rng, step = np.random.default_rng(0), 10 / steps
        stock, wealth = np.ones(500), np.full(500, result.hedge()["wealth"][0])
        for time in step * np.arange(steps):
            hedge = result.hedge(time, stock_growth=stock)
            held = (hedge["stock"] * hedge["wealth"]).to_numpy()
            growth = 1 + MARKET.fund.returns_at(rng.standard_normal(500), step)
            wealth, stock = held * growth + (wealth - held) * np.exp(0.02 * step), stock * growth
        return np.std(wealth - result.payoffs(MARKET.kernel(10, stock)).sum().to_numpy())

    assert error(160) < 0.35 * error(10)


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_run_report_and_sweep(name, cli, tmp_path):
    path = MODELS / f"{name}.toml"
    assert cli("run", path, "--report", tmp_path / "r.html").status == 0
    assert "<img" in (tmp_path / "r.html").read_text(encoding="utf-8")
    key = "market.rate" if name == "guaranteed-investment" else "market.force_of_interest"
    swept = cli("sweep", path, "--vary", f"{key}=0.03,0.04", "--json", "--report", tmp_path / "s.html").json
    assert (len(swept["rows"]), swept["failed"]) == (2, 0)


@pytest.mark.parametrize(
    ("name", "setting"),
    [
        ("guaranteed-investment", "contract.guarantee=1e6"),
        ("guaranteed-investment", "contract.death_benefit=1e7"),
        ("collective", "scheme.fee=1"),
        ("collective", "scheme.term=0"),
        ("collective", "members.0.risk_aversion=0"),
        ("collective", "members.0.fixed_share=1.5"),
        ("collective", "members.1.guaranteed_growth=0.2"),
        ("collective", "members.2.guaranteed_growth=0.025"),
        ("subsistence", "members.0.subsistence=500"),
        ("subsistence", "members.0.risk_aversion=0.01"),
        ("subsistence", "market.correlation=1"),
        ("subsistence", "market.variance=0"),
        ("bequest-tontine", "plan.tontine_share=1"),
        ("bequest-tontine", "plan.consumption_rate=0"),
        ("bequest-tontine", "preferences.bequest_weight=-1"),
        ("bequest-tontine", "mortality.c=1"),
    ],
)
def test_refusals(name, setting, cli):
    outcome = cli("run", MODELS / f"{name}.toml", "--set", setting)
    assert outcome.status == 2
    assert f"{name}.toml: " in outcome.err
