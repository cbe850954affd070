"""Mixed pools from model files, in reports and in studies."""

from pathlib import Path

import pytest

import lifetree as lt
from lifetree.models.tontine import MixedTontineModel, PoolMember

EXAMPLE = Path(__file__).parents[3] / "models" / "mixed-tontine.toml"
GOMPERTZ = {"law": "gompertz", "mode": 88.72, "dispersion": 10}
TWO = {
    "model": "mixed_tontine",
    "members": [{"age": 65, "stake": 1, "count": 5}, {"age": 75, "stake": 1, "count": 5}],
    "payout": {"type": "natural", "age": 65},
    "mortality": GOMPERTZ,
    "market": {"force_of_interest": 0.04},
    "paths": 100,
}
FILE = lt.ModelFile(TWO, Path("pool.toml"))


@pytest.mark.slow
@pytest.mark.parametrize("sharing", ["equitable", "proportional", "accounts"])
def test_the_example_shows_each_cohorts_fan_and_gain(cli, tmp_path, sharing):
    options = (
        "--set",
        f"sharing={sharing}",
        "--set",
        "paths=500",
        "--json",
        "--report",
        tmp_path / "pool.html",
    )
    figures = cli("run", EXAMPLE, *options).json
    page = (tmp_path / "pool.html").read_text()
    assert page.count("<img") == 1 + 3 and len(figures["members"]) == 6
    assert all(f"{member['first_income']:,.0f}" in page for member in figures["members"])
    assert figures["cohort_loss"] == -min(member["gain"] for member in figures["members"])
    assert any("not equitable" in text for text in figures["warnings"]) == (sharing != "equitable")


def test_each_sex_gets_its_own_table(tmp_path):
    (tmp_path / "members.csv").write_text(
        "Name;Age;Sex;Stake;Count\nA;65;F;1000,50;30\nB;65;Male;1000,50;30\n"
    )
    changes = {
        "members": str(tmp_path / "members.csv"),
        "mortality": {"table": "us-1999-2001"},
        "payout": {"type": "natural"},
    }
    read = FILE.replace(changes | {"market": {"rate": 0.03}}).solve()
    tables = {sex: lt.mortality_table("us-1999-2001", sex=sex) for sex in ("female", "male")}
    built = MixedTontineModel([PoolMember(65, 1000.5, sex, 30) for sex in tables], tables, 0.03).solve()
    assert read.participation == built.participation
    assert 1.1 < read.participation[1] < 1.2
    assert not read.warnings


def test_sexes_may_have_laws_of_their_own_and_one_law_for_both_is_said():
    sexes = {"members.0.sex": "male", "members.1.sex": "female", "payout.sex": "male"}
    assert "same mortality" in FILE.replace(sexes | {"payout": TWO["payout"]}).solve().warnings[0]
    own = FILE.replace(
        sexes | {"mortality": {"male": GOMPERTZ, "female": GOMPERTZ | {"mode": 98.72}}}
    ).solve()
    assert own.participation == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"members": []}, "members: give a list of one or more"),
        ({"members.1.stake": 0}, "members.1.stake: is 0"),
        ({"members.1.sex": "x"}, "members.1.sex: 'x' is not known"),
        ({"members.1.stak": 1}, "Did you mean 'stake'"),
        ({"mortality": {"male": GOMPERTZ, "female": GOMPERTZ | {"mode": 92}}}, "members.0.sex: is missing"),
        ({"mortality": {"table": "us-1999-2001"}, "members.0.sex": "male"}, "members.1.sex: is missing"),
        (
            {"mortality": {"table": "us-1999-2001"}, "members.0.sex": "m", "members.1.sex": "f"},
            "payout.sex: is missing",
        ),
        (
            {"mortality": {"table": "us-1999-2001", "sex": "male"}, "members.1.age": 115},
            "members.1.age: death probabilities",
        ),
        ({"sharing": "acounts"}, "Did you mean 'accounts'"),
        ({"sharing": "accounts"}, "payout: does not apply"),
        ({"fund_share": 0.5}, "fund_share: needs a market with a fund"),
        ({"market.force_of_interest": 4}, "market.force_of_interest: .* Write 0.04"),
        ({"market.rate": 0.04}, "market.rate: repeats"),
        ({"payout.weights": "annuities"}, "payout.weights: applies only without"),
        ({"paths": 10**12}, "Use fewer paths"),
    ],
)
def test_bad_input_names_its_place(changes, message):
    with pytest.raises(lt.InputError, match=message):
        FILE.replace(changes).solve()


@pytest.mark.parametrize("source", [FILE, FILE.build()], ids=["file", "model"])
def test_a_sweep_has_each_members_rate(source):
    table = lt.sweep(source, {"members.0.count": [1, 5], "members.1.count": [1, 5]}).table
    assert table["members.1.participation"][[0, 3]].tolist() == pytest.approx([1.829, 1.550], abs=5e-4)


def test_a_search_finds_the_largest_stake_that_equity_or_a_loss_allows():
    file = FILE.replace({"members.0.count": 100, "members.1.count": 100, "payout.age": 50})
    grid = {"over": "members.1.stake", "prefer": "higher", "start": 10, "stop": 16, "step": 1}
    assert lt.search(file, max_cohort_loss=1, **grid).best == 13
    assert lt.search(file, max_cohort_loss=0.001, **grid).best is None
    with pytest.raises(lt.InputError, match="over: is needed"):
        lt.search(file, max_cohort_loss=0.01)


def test_the_report_of_many_cohorts_lists_those_with_the_most_money():
    members = [PoolMember(90 + place % 10, 1000 + place) for place in range(520)]
    tables = MixedTontineModel(members, lt.Gompertz(88, 10), 0.02, paths=100).solve().tables()
    assert tables["The 12 cohorts with the most money"].index.tolist() == list(range(508, 520))
    assert tables["The 500 cohorts with the most money"].index.tolist() == list(range(20, 520))
