from pathlib import Path

import highspy
import pytest

MODEL = Path(__file__).parents[2] / "models" / "regular-premium.toml"
SMALL = ["--set", "market.branching=[4,3,3,2,3]", "--set", "validation.paths=0"]


@pytest.mark.parametrize("name", ["program.mps", "program.lp"])
def test_plain_highs_solves_the_export_to_the_same_objective(name, tmp_path, cli):
    assert cli("export", MODEL, "-o", tmp_path / name, *SMALL).status == 0
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / name))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(cli("run", MODEL, *SMALL, "--json").json["objective"])
    assert "fund(0)" in highs.getLp().col_names_


def test_an_unknown_format_writes_nothing(tmp_path, cli):
    assert cli("export", MODEL, "-o", tmp_path / "program.txt", *SMALL).status == 2
    assert not list(tmp_path.iterdir())
