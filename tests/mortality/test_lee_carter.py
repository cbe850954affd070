"""Deaths and exposures, the Lee-Carter fit, its projection, and the trend in tontines."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import poisson

import lifetree as lt
from lifetree import tontine

AGES, YEARS = np.arange(60, 91), np.arange(1990, 2020)
RANDOM = np.random.default_rng(5)
A, B = -10.2 + 0.095 * AGES, np.linspace(3, 1, len(AGES)) / (2 * len(AGES))
K = (walk := RANDOM.normal(-0.6, 0.9, len(YEARS)).cumsum()) - walk.mean()
EXPOSURES = RANDOM.uniform(2e4, 3e5, (len(AGES), len(YEARS))).round(2)
DEATHS = RANDOM.poisson(EXPOSURES * np.exp(A[:, None] + np.outer(B, K)))
DATA = lt.MortalityData(DEATHS, EXPOSURES, 60, 1990)
MODEL = lt.LeeCarter(A, B, K, 60, 1990, 2024)


def long_file(path, exposure="central_exposure", exposures=EXPOSURES):
    index = pd.MultiIndex.from_product([YEARS, AGES], names=["year", "age"])
    pd.DataFrame({"deaths": DEATHS.T.ravel(), exposure: exposures.T.ravel()}, index).to_csv(path)
    return path


def hmd_file(path, what, table):
    lines = [f"Nowhere, {what} (period 1x1), \tLast modified: 01 Jan 2024;  Methods Protocol: v6 (2017)", ""]
    lines.append("  Year          Age             Female            Male           Total")
    for column, year in enumerate(YEARS):
        rows = [*zip(AGES, table[:, column], strict=True), ("91+", 0.0)]
        lines += [
            f"  {year}{age:>12}{0.6 * value**0.99:>20.2f}{value:>16.2f}{2 * value:>16.2f}"
            for age, value in rows
        ]
    path.write_text("\n".join(lines))
    return path


def test_the_fit_is_the_peak_that_a_general_optimiser_finds():
    deaths, exposures = DEATHS[:4, :6], EXPOSURES[:4, :6]

    def loss(x):
        return -poisson.logpmf(deaths, exposures * np.exp(x[:4, None] + np.outer(x[4:8], x[8:]))).sum()

    peak = minimize(
        loss,
        np.concatenate([A[:4], 10 * B[:4], (K[:6] - K[:6].mean()) / 10])
        + np.append(B[:4] * K[:6].mean(), np.zeros(10)),
    )
    fit = lt.fit_lee_carter(DATA, 60, 63, (1990, 1995))
    assert fit.log_likelihood == pytest.approx(-peak.fun, abs=1e-4) and len(fit.warnings) == 2


def test_it_recovers_the_parameters_without_the_missing_cells():
    deaths = DEATHS.astype(float)
    deaths[3, 4] = np.nan
    fit = lt.fit_lee_carter(replace(DATA, deaths=deaths), 60, 90)
    cohort = fit.cohort(2024)
    assert "leaves out 1 cell(s)" in fit.warnings[0]
    assert (sum(cohort.b), sum(cohort.k)) == pytest.approx((1, 0), abs=1e-9)
    assert cohort.b == pytest.approx(B, abs=0.003) and cohort.k == pytest.approx(K, abs=0.3)
    assert (fit.drift, fit.volatility) == pytest.approx((np.diff(K).mean(), np.diff(K).std(ddof=1)), rel=0.05)
    assert fit.forecast().loc[2023, "p95"] == pytest.approx(
        cohort.k[-1] + 4 * fit.drift + 2 * 1.644854 * fit.volatility
    )


def test_the_cohort_follows_the_diagonal_and_is_closed_at_120():
    k = K[-1] + np.diff(K).mean() * np.arange(5, 31)
    assert MODEL.death_probabilities(65, 26) == pytest.approx(1 - np.exp(-np.exp(A[5:] + B[5:] * k)))
    q = MODEL.death_probabilities(65, 56)
    assert (np.diff(q) > 0).all() and q[-2] < 1 - np.exp(-1) and q[-1] == 1
    assert q[26] / q[25] == pytest.approx(q[25] / q[24], rel=0.02)
    with pytest.raises(lt.InputError, match="covers ages 60 to 120"):
        MODEL.survival(55, 1)


def test_one_long_file_and_the_databases_two(tmp_path, cli):
    long = long_file(tmp_path / "long.csv")
    two = (
        hmd_file(tmp_path / "Deaths_1x1.txt", "Deaths", DEATHS),
        hmd_file(tmp_path / "Exposures_1x1.txt", "Exposure to risk", EXPOSURES),
    )
    initial = long_file(tmp_path / "initial.csv", "Initial exposure", EXPOSURES + DEATHS / 2)
    for data in (
        lt.read_mortality_data(long),
        lt.read_mortality_data(*two, sex="male"),
        lt.read_mortality_data(initial),
    ):
        assert data.central_rates.to_numpy() == pytest.approx(DEATHS / EXPOSURES) and data.years[0] == 1990
    shown = cli("table", two[0], "--exposures", two[1], "--sex", "male", "--year", "1992", "--json").json
    assert shown["m"] == pytest.approx(DEATHS[:, 2] / EXPOSURES[:, 2])
    assert lt.load_table(long, year=1992).q == pytest.approx(shown["q"])
    fitted = cli("table", long, "--fit-lee-carter", "60:89", "--json", "--report", tmp_path / "fit.html").json
    assert fitted["lee_carter"]["drift"] == pytest.approx(lt.fit_lee_carter(DATA, 60, 89).drift)
    assert fitted["ages"][-1] == 120 and "The forecast of k" in (tmp_path / "fit.html").read_text()
    for arguments, error in [
        ((two[1], "--exposures", two[0], "--sex", "male"), "Give the deaths first"),
        ((two[0], "--exposures", two[1]), "Set `sex`"),
        ((two[0], "--sex", "male"), "a second file as `exposures`"),
        ((long, "--fit-years", "1980:2000"), "within the data's 1990 to 2019"),
        ((long, "--year", "2000"), "--year does not go with"),
    ]:
        outcome = cli("table", *arguments, "--fit-lee-carter", "60:89")
        assert outcome.status == 2 and error in outcome.err


def test_as_the_mortality_of_a_model_file(tmp_path):
    long_file(tmp_path / "long.csv")
    (path,) = lt.copy_example("woman-30", tmp_path)
    file = lt.ModelFile.from_toml(path).replace(
        {"insured.age": 65, "mortality": {"table": "long.csv", "fit_lee_carter": [60, 90]}}
    )
    with pytest.warns(lt.LifetreeWarning, match="enter in 2020, the year after the data"):
        file.build()
    q = (
        file.replace({"mortality.start_year": 2024, "mortality.multiplier": 0.9})
        .build()
        .life.mortality.death_probabilities(65, 20)
    )
    assert q == pytest.approx(0.9 * MODEL.death_probabilities(65, 20), rel=0.05)
    with pytest.raises(lt.InputError, match=r"mortality\.improvement: would count the trend"):
        file.replace({"mortality.improvement": {"scale": 0.01, "base_year": 2020}}).build()


def spread_by_hand(years):
    """Of the log of one over the share alive, from 65: by the trend, and by the deaths of each member."""
    rates = -np.log1p(-MODEL.death_probabilities(65, years))
    walks = (
        np.diff(K).std(ddof=1)
        * np.random.default_rng(1).standard_normal((50_000, years + 4)).cumsum(axis=1)[:, 4:]
    )
    hazard = np.exp(B[5 : 5 + years] * walks) @ rates
    return hazard.std(), np.sqrt(np.expm1(hazard).mean())


@pytest.mark.slow
@pytest.mark.parametrize("step", [1, 5])
def test_a_pools_spread_by_source(step, tmp_path):
    market = lt.Market(lt.Lognormal(0.04, 0.15), 0.02, step=step)
    model = tontine.TontineModel(
        tontine.Pool(2000, 100),
        lt.Life(65, MODEL),
        market,
        lt.Preferences(3, 0.02),
        validation=lt.ValidationOptions(4000),
    )
    result, (trend, member) = model.solve(), spread_by_hand(20)
    at_85 = next(row for row in result.out_of_sample["spread_by_age"] if row["age"] == 85)
    assert (at_85["trend"], at_85["pool_size"]) == pytest.approx((trend, member / 2000**0.5), rel=0.05)
    share, fund = (
        result.by_age["fund_share"][65],
        1 + market.fund.returns_at(np.random.default_rng(2).normal(size=50_000), step),
    )
    assert at_85["market"] == pytest.approx(
        np.log(share * fund + (1 - share) * 1.02**step).std() * (20 / step) ** 0.5, rel=0.05
    )
    assert sum(result.out_of_sample["spread_by_source"].values()) == pytest.approx(
        1
    ) and "from the trend" in repr(result)
    result.save(tmp_path / "pool.lifetree")
    again = lt.validate(lt.load_result(tmp_path / "pool.lifetree"))
    assert again.out_of_sample["spread_by_source"] == pytest.approx(result.out_of_sample["spread_by_source"])


@pytest.mark.parametrize("sharing", ["equitable", "accounts"])
def test_a_mixed_pools_spread_by_source(sharing):
    members = [tontine.PoolMember(65, 100, count=2000)]
    result = tontine.MixedTontineModel(members, MODEL, 0.02, sharing=sharing, paths=4000).solve()
    trend, member = spread_by_hand(20)
    assert result.spread_by_age.loc[(0, 85)].tolist() == pytest.approx(
        [0, trend, member / 2000**0.5], rel=0.05, abs=1e-9
    )
    assert result.income.loc[(0, 85), "spread"] == pytest.approx(
        np.hypot(trend, member / 2000**0.5), rel=0.05
    )
    assert "Spread of income by age and source" in result.tables() and result.spread_by_source["trend"] > 0.5
