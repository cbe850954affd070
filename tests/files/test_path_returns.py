"""Scenario sets of returns, and those on a sheet."""

import json

import numpy as np
import openpyxl
import pytest

import lifetree as lt

pytestmark = pytest.mark.filterwarnings("ignore::lifetree.LifetreeWarning")
PRICES = [[1, 1, 1.2, 1.08], [1, 0.9, 0.945, 1.0395]]
MODEL = """model = "ullig"
[insured]
age = 40
[mortality]
q = [0, 0, 0]
[contract]
term = 3
deposit = 100
guarantee = { type = "contributions" }
death_benefit = { type = "fixed", amount = 0 }
[strategy]
type = "fixed_mix"
shares = { fund = 1 }
[market]
fund = { model = "lognormal", drift = 0.06, volatility = 0.17 }
rate = 0.03
"""


@pytest.mark.parametrize(
    ("text", "step"),
    [
        ("0,0.2,-0.1\n-0.1,0.05,0.1\n", 1),
        ("1,2,3\n0,0.2,-0.1\n-0.1,0.05,0.1\n", 1),
        (",0,1,2\n0,0,0.2,-0.1\n1,-0.1,0.05,0.1\n", 1),
        ("0,1,2,3\n0,0,0.2,-0.1\n0,-0.1,0.05,0.1\n", 1),
        ("scenario,2026,2027,2028\n1,0%,20%,-10%\n2,-10%,5%,10%\n", 1),
        ("Trial,Month 1,Month 2,Month 3\na,0,0.2,-0.1\nb,-0.1,0.05,0.1\n", 1 / 12),
        ("year,a,b\n1,0,-0.1\n2,0.2,0.05\n3,-0.1,0.1\n", 1),
        ("path,time,return\n1,1,0\n1,2,0.2\n1,3,-0.1\n2,1,-0.1\n2,2,0.05\n2,3,0.1\n", 1),
        ("path,month,fund\n1,0,0\n1,1,0.2\n1,2,-0.1\n2,0,-0.1\n2,1,0.05\n2,2,0.1\n", 1 / 12),
        ("path,time,fund\n1,0,\n1,1,0\n1,2,0.2\n1,3,-0.1\n2,0,\n2,1,-0.1\n2,2,0.05\n2,3,0.1\n", 1),
    ],
)
def test_returns_compound_to_prices(saved, text, step):
    paths = lt.read_paths(saved(text), returns=True)
    assert paths.fund / paths.fund[:, :1] == pytest.approx(np.array(PRICES))
    assert paths.times == pytest.approx(step * np.arange(4))


@pytest.mark.parametrize(
    ("text", "returns", "words"),
    [
        ("1.07,1.1,0.9\n0.95,1.02,1.1\n", True, "Write 0.05 or 5%"),
        ("7.1,-3.2,0.4\n0.3,0.2,-0.9\n", True, "Write 0.05 or 5%"),
        (",0.1,0.2\n0.05,0.02,0.1\n", True, "no return in its first cell"),
        ("0.07,0.1,-0.1\n-0.05,0.02,0.1\n", False, "--returns"),
        ("path,time,return\n1,1,0.1\n2,1,0.2\n", False, "--returns"),
        ("path,time,return,rate\n1,1,0.1,0.02\n2,1,0.2,0.02\n", True, "none for today"),
    ],
)
def test_returns_and_prices_are_not_taken_for_each_other(saved, text, returns, words):
    with pytest.raises(lt.InputError, match=words):
        lt.read_paths(saved(text), returns=returns)


def test_a_sheet_of_returns_serves_the_command_and_the_model_file(tmp_path, cli):
    book = openpyxl.Workbook()
    for name, rows in (
        ("Inflation", [[0.02] * 3, [0.01] * 3]),
        ("Shares", [[0, 0.2, -0.1], [-0.1, -0.05, 0.1]]),
    ):
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "paths.xlsx")
    (model := tmp_path / "model.toml").write_text(MODEL)
    options = "--paths-file", tmp_path / "paths.xlsx", "--sheet", "Shares", "--returns", "--json"
    by_command = json.loads(cli("validate", model, *options).out)["out_of_sample"]
    model.write_text(f'{MODEL}[validation]\nfile = "paths.xlsx"\nsheet = "Shares"\nreturns = true\n')
    for tried in (by_command, lt.load_model(model).solve().out_of_sample):
        assert tried["expected_shortfall"] == pytest.approx((100 - 100 * 0.9 * 0.95 * 1.1) / 2)
