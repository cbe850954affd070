import re
import shutil
import subprocess
from pathlib import Path

import highspy
import pytest

MODEL = Path(__file__).parents[2] / "models" / "regular-premium.toml"
SMALL = ["--set", "market.branching=[4,3,3,2,3]", "--set", "validation.paths=0"]


def by_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    assert "fund(0)" in highs.getLp().col_names_
    return highs.getObjectiveValue()


def by_glpsol(path):
    subprocess.run(
        ["glpsol", {".mps": "--freemps", ".lp": "--lp"}[path.suffix], path, "-o", f"{path}.out"], check=True
    )
    return float(re.search(r"OPTIMAL\s+Objective:.*= (\S+)", Path(f"{path}.out").read_text())[1])


def by_cbc(path):
    subprocess.run(["cbc", path, "solve", "solution", f"{path}.out"], check=True)
    return float(re.match(r"Optimal - objective value (\S+)", Path(f"{path}.out").read_text())[1])


@pytest.mark.slow
@pytest.mark.parametrize("solve", [by_highs, by_glpsol, by_cbc])
@pytest.mark.parametrize("name", ["program.mps", "program.lp"])
def test_other_solvers_find_the_same_objective_in_the_export(name, solve, tmp_path, cli):
    if solve is not by_highs and not shutil.which(solve.__name__.removeprefix("by_")):
        pytest.skip("the solver is not installed")
    sign = cli("export", MODEL, "-o", tmp_path / name, *SMALL, "--json").json["objective_sign"]
    wanted = cli("run", MODEL, *SMALL, "--json").json["objective"]
    assert sign * solve(tmp_path / name) == pytest.approx(wanted)


def test_an_unknown_format_writes_nothing(tmp_path, cli):
    assert cli("export", MODEL, "-o", tmp_path / "program.txt", *SMALL).status == 2
    assert not list(tmp_path.iterdir())
