"""Mixed pools with a yield curve, inflation, a charge and the longevity shock."""

import itertools

import numpy as np
import pytest
from scipy.stats import binom, truncnorm

import lifetree as lt
from lifetree.models.tontine import MixedTontineModel, NaturalPayout, PoolMember

LAW, CURVE = lt.Gompertz(88.72, 10), lt.YieldCurve([1, 10, 60], [0.01, 0.03, 0.04])
CROWD = [PoolMember(65, 1000, count=500_000), PoolMember(75, 3000, count=500_000)]


@pytest.mark.parametrize("sharing", ["equitable", "accounts"])
def test_a_large_pool_pays_the_indexed_annuity_of_the_curve(sharing):
    result = MixedTontineModel(
        CROWD, LAW, CURVE, sharing=sharing, inflation=0.02, management_charge=0.005, paths=200
    ).solve()
    width = 1 if sharing == "accounts" else 0.01
    times = np.arange(0 if sharing == "accounts" else width / 2, 60, width)
    for cohort, member in enumerate(CROWD):
        price = (
            width
            * (CURVE.discount_factors(times) * 1.02**times * np.exp(0.005 * times))
            @ LAW.survival(member.age, times)
        )
        assert result.income.loc[cohort, "mean"].iloc[:20].tolist() == pytest.approx(
            [member.stake / price] * 20, rel=1e-3
        )
    assert "before the management charge. Incomes are in today's money" in " ".join(repr(result).split())


def test_gains_under_the_shock_as_a_sum_over_all_counts():
    members, shock = [PoolMember(60, 2, count=3), PoolMember(80, 3.5, count=2)], lt.LongevityShock(0.05, 0.25)
    result = MixedTontineModel(
        members, LAW, 0.03, sharing="proportional", payout=NaturalPayout(65), longevity_shock=shock
    ).solve()
    times = np.arange(0.125, 90, 0.25)
    factors = truncnorm.ppf((np.arange(400) + 0.5) / 400, -0.95 / 0.25, np.inf, 0.95, 0.25)[:, None]
    flow = shock.survival(LAW.cumulative_hazard(65, times)) * 1.03**-times
    first, second = (np.exp(-np.minimum(factors * LAW.cumulative_hazard(age, times), 50)) for age in (60, 80))
    share = sum(
        binom.pmf(young, 3, first) * binom.pmf(old, 2, second) * 2 * young / (2 * young + 3.5 * old)
        for young, old in itertools.product(range(1, 4), range(3))
    )
    assert result.members["gain"][0] == pytest.approx(
        13 / 6 * share.mean(axis=0) @ flow / flow.sum() - 1, abs=1e-3
    )


@pytest.mark.parametrize("sharing", ["equitable", "accounts"])
def test_the_shock_spreads_the_income_of_any_pool(sharing):
    shock = lt.LongevityShock(0, 0.1)
    income = (
        MixedTontineModel(CROWD[:1], LAW, 0.03, sharing=sharing, longevity_shock=shock, paths=4000)
        .solve()
        .income
    )
    hazard = LAW.cumulative_hazard(65, 20.0)  # a survivor's income goes with exp(-shock * hazard)
    assert income.loc[(0, 85), "spread"] == pytest.approx(np.sqrt(np.expm1((0.1 * hazard) ** 2)), rel=0.04)


def test_a_model_file(tmp_path):
    (path := tmp_path / "pool.toml").write_text(
        """model = "mixed_tontine"
management_charge = 0.004
members = [{ age = 70, stake = 100, count = 50 }]
mortality = { law = "gompertz", mode = 88, dispersion = 10 }
longevity_shock = { sd = 0.08 }
[market]
inflation = 0.02
rate = { model = "hull_white", speed = 0.1, volatility = 0.01, curve = { maturities = [1, 30], rates = [0.02, 0.03] } }
"""
    )
    result = lt.load_model(path).solve()
    assert result.to_dict()["inflation"] == 0.02 and "curve ends at year 30" in result.warnings[0]
    with pytest.raises(lt.InputError, match=r"market\.rate\.curve: ends too early"):
        lt.ModelFile.from_toml(path).replace({"market.rate.curve.maturities": [1, 10]}).solve()
