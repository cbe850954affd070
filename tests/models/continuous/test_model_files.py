import pytest

import lifetree as lt
from lifetree import read_members
from lifetree.bundled import bundled_folder
from lifetree.models.continuous import Member

MODELS = bundled_folder("models")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "vary", "falling", "plots"),
    [
        ("guaranteed-investment", "contract.guarantee=30000,50000", "expected_return", 3),
        ("collective", "scheme.fee=0,0.005", "mean_wealth_equivalent_ratio", 3),
        ("collective-fund", "scheme.fee=0,0.02", "mean_wealth_equivalent_ratio", 3),
        ("subsistence", "market.stock_risk_price=2,1", "mean_return", 5),
        ("bequest-tontine", "preferences.bequest_weight=1,7", "tontine_share", 3),
    ],
)
def test_examples_run_report_and_sweep(cli, tmp_path, name, vary, falling, plots):
    path, report = MODELS / f"{name}.toml", tmp_path / "report.html"
    assert cli("run", path, "--report", report).status == 0
    assert report.read_text("utf-8").count("<figure") == plots
    first, second = cli("sweep", path, "--vary", vary, "--json", "--report", report).json["rows"]
    assert first[falling] > second[falling]


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("bequest-tontine", "plan.tontine_share", 1),
        ("bequest-tontine", "preferences.bequest_weight", -1),
        ("bequest-tontine", "mortality.c", 1),
        ("bequest-tontine", "market.fund.volatility", 0),
        ("collective-fund", "market.rate.speed", 0),
        ("subsistence", "members.2.subsistence", 200),
        ("guaranteed-investment", "contract.guarantee", 1e6),
        ("guaranteed-investment", "contract.premum", 1),
    ],
)
def test_errors_name_their_key(name, key, value):
    with pytest.raises(lt.InputError) as caught:
        lt.ModelFile.from_toml(MODELS / f"{name}.toml").replace({key: value}).build()
    assert caught.value.field == key


def test_members_as_a_spreadsheet_saves_them(tmp_path):
    (path := tmp_path / "members.csv").write_text(
        "Name;Contribution;Risk aversion;Own fee\n7;1.000,50;2,5;1%\n;20;3;\n"
    )
    assert read_members(path) == [Member(1000.5, 2.5, own_fee=0.01, name="7"), Member(20, 3)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("contribution,risk_avrsion\n1,2\n", "Did you mean 'risk_aversion'"),
        ("contribution,risk_aversion\n1,2\n1,high\n", "line 3, risk_aversion"),
        ("contribution,risk_aversion\n1,\n", "line 2, risk_aversion: is missing"),
        ("contribution,risk_aversion\n1,2,3\n", "no heading"),
        ("contribution,contribution\n1,2\n", "twice"),
        ("contribution,risk_aversion\n", "no members"),
    ],
)
def test_faulty_member_files(tmp_path, text, words):
    (path := tmp_path / "members.csv").write_text(text)
    with pytest.raises(lt.InputError, match=words):
        read_members(path)


@pytest.mark.parametrize(
    ("name", "setting"),
    [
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
        ("bequest-tontine", "plan.consumption_rate=0"),
    ],
)
def test_the_command_refuses(name, setting, cli):
    outcome = cli("run", MODELS / f"{name}.toml", "--set", setting)
    assert outcome.status == 2
    assert f"{name}.toml: " in outcome.err
