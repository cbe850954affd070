"""`lifetree examples`, and the bundled ULLIG models themselves."""

import ast
import runpy
import tomllib
from pathlib import Path

import pytest

import lifetree as lt
from lifetree.files import examples

MODELS = Path(__file__).parents[2] / "models"
# Hochreiter, Pflug and Paulsen's death probabilities, per mille.
PAPER = {
    "woman-30": [0.29, 0.37, 0.37, 0.47],
    "man-30": [0.88, 0.81, 1.00, 0.99],
    "woman-50": [2.60, 2.75, 3.15, 3.31],
    "man-50": [4.73, 5.59, 6.04, 6.66],
}


def test_every_model_is_listed_with_its_first_comment(cli):
    listed = cli("examples", "--json").json["examples"]
    for path in MODELS.glob("*.toml"):
        assert path.read_text(encoding="utf-8").startswith(f"# {listed[path.stem]}\n")
    assert "regular-premium " in cli("examples").out


@pytest.mark.slow
@pytest.mark.parametrize("name", [*PAPER, "su2001", "regular-premium"])
def test_a_copy_solves_in_another_folder(cli, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    assert f"lifetree run {name}.toml" in cli("examples", name).out
    model = (
        lt.ModelFile.from_toml(f"{name}.toml").replace({"contract.term": 3, "validation.paths": 0}).build()
    )
    paid = model.contract.deposit * (1 - model.contract.initial_fee)
    assert sum(model.solve().first_decision.values()) == pytest.approx(paid)


@pytest.mark.parametrize("name", PAPER)
def test_the_papers_people_have_its_death_probabilities(name):
    model = lt.load_model(MODELS / f"{name}.toml")
    assert 1000 * model._setting.schedule.q == pytest.approx([*PAPER[name], 0])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["first_contract.py", "custom_benefit.py", "added_constraint.py"])
def test_a_script_runs(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(examples.copy_example(name)[0]), run_name="__main__")
    assert "shortfall" in capsys.readouterr().out.lower()


@pytest.mark.parametrize("name", ["design_guarantee", "value_book", "design_tontine"])
def test_a_worked_example_is_a_notebook_with_the_code_of_its_script(name, cli, tmp_path, monkeypatch):
    nbformat = pytest.importorskip("nbformat")
    monkeypatch.chdir(tmp_path)
    assert [cli("examples", each, "--notebook").status for each in (name, f"{name}.py")] == [0, 0]
    nbformat.validate(notebook := nbformat.read(f"{name}.ipynb", 4))
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    assert notebook.cells[0].cell_type == "markdown"
    assert ast.dump(ast.parse(code)) == ast.dump(ast.parse((MODELS / f"{name}.py").read_text("utf-8")))


def test_an_edited_copy_is_not_overwritten(cli, tmp_path):
    copy = tmp_path / "mine.toml"
    assert cli("examples", "su2001", "-o", copy, "--json").json["files"][0] == str(copy)
    copy.write_text("my work")
    outcome = cli("examples", "su2001", "-o", copy)
    assert outcome.status == 2
    assert "exists" in outcome.err
    assert copy.read_text() == "my work"


def test_a_wrong_name_gets_the_nearest(cli):
    outcome = cli("examples", "regular_premium")
    assert outcome.status == 2
    assert "Did you mean 'regular-premium'?" in outcome.err


def test_the_files_that_a_model_reads_come_along(tmp_path, monkeypatch):
    for folder in ("models", "trees", "work"):
        (tmp_path / folder).mkdir()
    (tmp_path / "models" / "a.toml").write_text('# A.\ntree = "../trees/a.csv"\n')
    (tmp_path / "trees" / "a.csv").write_text("node,parent\n")
    monkeypatch.setattr(examples, "bundled_folder", lambda name: tmp_path / name)
    model, tree = examples.copy_example("a", tmp_path / "work")
    assert model.parent / tomllib.loads(model.read_text())["tree"] == tree
    assert tree.read_text() == "node,parent\n"
