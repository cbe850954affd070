"""Faults of the machine, which must neither lose work nor end in a traceback."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import lifetree as lt
from lifetree.studies.books import basis

MODEL = Path(__file__).parents[2] / "models" / "regular-premium.toml"
RULE = {
    "strategy": {"type": "fixed_mix", "shares": {"fund": 0.5}},
    "contract.term": 2,
    "market.branching": [3, 3],
}
POLICIES = pd.DataFrame({"age": [30, 40, 50]})
COMMAND = Path(sys.executable).with_name("lifetree")
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's devices and limits")
pytestmark = pytest.mark.filterwarnings("ignore::lifetree.LifetreeWarning")


def book(output, policies=POLICIES, **options):
    file = lt.ModelFile.from_toml(MODEL).replace(RULE)
    return lt.solve_book(file, policies, output, **{"paths": 40, "workers": 1} | options)


def test_a_row_that_failed_in_passing_is_tried_again_alone(tmp_path, monkeypatch):
    total = basis.Measures.total

    def short_of_memory(self, projector, *others, **options):
        if projector.setting.life.age == 40:
            raise MemoryError
        return total(self, projector, *others, **options)

    with monkeypatch.context() as patch:
        patch.setattr(basis.Measures, "total", short_of_memory)
        assert [book(tmp_path / "out.csv").failed for _ in range(3)] == [1, 1, 1]
    resumed, whole = book(tmp_path / "out.csv"), book(None)
    assert (resumed.failed, resumed.solves, book(tmp_path / "out.csv").solves) == (0, 1, 0)
    assert (
        resumed.values["value"] == pytest.approx(whole.values["value"]) and resumed.warnings == whole.warnings
    )
    pd.testing.assert_frame_equal(resumed.table, whole.table)


@pytest.mark.parametrize("damage", ["losses = substr(losses, 1, 200)", "figures = x'ff00'", "losses = NULL"])
def test_damaged_progress_is_solved_again(tmp_path, damage):
    first = book(tmp_path / "out.csv")
    with closing(sqlite3.connect(tmp_path / "out.csv.progress")) as database, database:
        database.execute(f"UPDATE solved SET {damage}")
    again = book(tmp_path / "out.csv")
    assert (again.solves, again.values) == (3, first.values)


def test_the_paths_of_many_shocks_count_in_the_size_check(monkeypatch):
    monkeypatch.setenv("LIFETREE_MAX_NODES", "10000")
    shocks = lt.ShockSet({f"fall_{number}": lt.Shock(fund_level=-number / 400) for number in range(1, 301)})
    with pytest.raises(lt.InputError, match=r"300 shock.*split the shocks"):
        book(None, shocks=shocks)


def test_any_text_reaches_a_spreadsheet(tmp_path):
    policies = pd.DataFrame({"id": ["Müller", "b\uffff", "c"], "remark": ["", "", "x" * 40_000]})
    with pytest.warns(lt.LifetreeWarning, match="cut off after the 32,767 characters"):
        book(tmp_path / "out.xlsx", policies)
    rows = list(openpyxl.load_workbook(tmp_path / "out.xlsx").active.values)
    assert [row[0] for row in rows[1:]] == ["Müller", "b\\uffff", "c"] and rows[3][1].endswith("x…")
    book(tmp_path / "names.csv", policies), book(tmp_path / "plain.csv")
    assert (tmp_path / "names.csv").read_bytes().startswith(b"\xef\xbb\xbfid,")
    assert (tmp_path / "plain.csv").read_bytes().startswith(b"id,")


@pytest.mark.slow
@on_linux
@pytest.mark.parametrize("long_name", [False, True])
def test_workers_ignore_the_working_folder_and_start_with_any_temporary_folder(tmp_path, long_name):
    for module in ("calendar", "selectors", "warnings", "signal", "pandas"):
        (tmp_path / f"{module}.py").write_text("open('was-run', 'w').close()")
    (temporary := tmp_path / ("t" * (120 if long_name else 1))).mkdir()
    POLICIES.to_csv(tmp_path / "policies.csv", index_label="id")
    sets = "--set", "contract.term=2", "--set", "market.branching=[3, 3]", "--workers", "2", "--paths", "40"
    done = subprocess.run(
        [COMMAND, "book", MODEL, "policies.csv", "-o", "out.csv", *sets],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(temporary) if long_name else "/tmp"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert not (tmp_path / "was-run").exists()


@pytest.mark.slow
@on_linux
def test_a_full_disk_is_an_error_without_a_traceback(tmp_path):
    import resource

    run = [COMMAND, "run", MODEL, "--set", "validation.paths=0"]
    with open("/dev/full", "w") as full:
        printing = subprocess.run(run, stdout=full, stderr=subprocess.PIPE, text=True)
    writing = subprocess.run(
        [*run, "-o", tmp_path / "tables.xlsx"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
        capture_output=True,
        text=True,
    )
    assert (printing.returncode, writing.returncode) == (1, 2)
    assert "No space left" in printing.stderr and "cannot be written" in writing.stderr
    assert not any(word in printing.stderr + writing.stderr for word in ("Traceback", "Exception"))
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("damage", ["*.nbi", "*.nbc", "blocked"])
def test_a_bad_cache_of_compiled_code_is_passed_over(tmp_path, damage):
    script = "import numpy, lifetree.solvers.kernels.rows as rows; print(rows.value_at(numpy.ones((1, 3)), 0, 3.0))"

    def value():
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.run(
            [sys.executable, "-c", script], env=env, capture_output=True, text=True, check=True
        ).stdout

    assert value() == "3.0\n"
    files = list(tmp_path.rglob("*.nb?" if damage == "blocked" else damage))
    for file in files:
        file.unlink()
        file.mkdir() if damage == "blocked" else file.touch()
    assert files and value() == "3.0\n"
