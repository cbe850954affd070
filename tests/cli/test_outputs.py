"""No output takes the place of an input, and no failure loses finished work."""

import json
import os
import stat
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

import lifetree as lt
from lifetree import machine
from lifetree.studies import sweeps

MODEL = """
model = "ullig"
insured.age = 30
mortality.table = "q.csv"
market = { fund = { model = "lognormal", drift = 0.07, volatility = 0.18 }, rate = 0.03, branching = [3] }
validation.paths = 0
[contract]
term = 1
deposit = 1000
death_benefit = { type = "fixed", amount = 2000 }
guarantee = { type = "fixed", amount = 1000 }
"""
SWEEP = ["sweep", "m.toml", "--vary=market.rate=0.02,0.03"]
BOOK = ["book", "m.toml", "p.csv", "--workers=1", "--paths=50"]
posix = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"m.toml": MODEL, "q.csv": "age,q\n30,0.001\n", "p.csv": "id,deposit\na,900\n"}
    for name, text in files.items():
        Path(name).write_text(text)
    return files


@pytest.mark.parametrize(
    "command",
    [
        ["run", "m.toml", "--report", "m.toml"],
        ["run", "m.toml", "--report", "./q.csv"],
        [*SWEEP, "-o", "q.csv"],
        [*SWEEP, "-o", "t.csv", "--report", "t.csv"],
        [*BOOK, "-o", "r.csv", "--report", "p.csv"],
        [*BOOK, "-o", "m.toml"],
        [*BOOK, "-o", "r.csv", "--report", "r.csv.progress"],
        ["tree", "build", "m.toml", "-o", "m.toml"],
    ],
)
def test_a_clash_is_refused_before_anything_is_written(cli, inputs, command):
    outcome = cli(*command)
    assert (outcome.status, outcome.out) == (2, "") and "name" in outcome.err
    assert {path.name: path.read_text() for path in Path().iterdir()} == inputs


@posix
def test_a_link_is_the_same_file():
    os.link("m.toml", "other.csv")
    with pytest.raises(lt.InputError, match="would overwrite"):
        lt.solve_book("m.toml", "p.csv", "other.csv", workers=1)


@posix
def test_a_folder_that_takes_no_files_is_refused_first(cli, monkeypatch):
    monkeypatch.setattr(sweeps, "sweep", lambda *_, **__: pytest.fail("solved"))
    outcome = cli(*SWEEP, "-o", "/proc/t.csv")  # not even root may write there
    assert outcome.status == 2 and "cannot be written" in outcome.err


def test_results_outlive_an_output_that_fails_late(cli, monkeypatch):
    def sweep_and_lose_the_folder(*arguments, solve=sweeps.sweep, **options):
        Path("out").rmdir()
        return solve(*arguments, **options)

    Path("out").mkdir()
    monkeypatch.setattr(sweeps, "sweep", sweep_and_lose_the_folder)
    outcome = cli(*SWEEP, "-o", "out/t.csv", "--report", "r.html", "--json")
    assert outcome.status == 2 and "t.csv" in outcome.err
    assert json.loads(outcome.out) and Path("r.html").exists()


@posix
def test_rewriting_keeps_the_mode(cli):
    Path("t.csv").touch(0o600)
    assert cli(*SWEEP, "-o", "t.csv").status == 0
    assert stat.S_IMODE(Path("t.csv").stat().st_mode) == 0o600 and Path("t.csv").read_text()


@pytest.mark.slow
def test_no_library_writes_to_standard_output():
    code = """if True:
        import os
        from lifetree.cli import main
        from lifetree.programs.builder import TreeProgram

        def noisy(*arguments, export=TreeProgram.export):
            print("from Python"), os.write(1, b"from C")
            export(*arguments)

        TreeProgram.export = noisy
        main(["export", "m.toml", "-o", "x.lp", "--json"])
    """
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["file"] == "x.lp"
    assert "from C" in done.stderr and "WARNING" not in done.stderr


def test_control_characters_do_not_reach_the_terminal(cli):
    Path("p.csv").write_text("id,deposit\na\x1b]0;x\x07,900\nb\x9b2J,lots\x1b[1m\n", encoding="utf-8")
    outcome = cli(*BOOK, "-o", "r.csv")
    assert not set(outcome.out + outcome.err) & set("\x1b\x07\x9b") and "b\\x9b2J" in outcome.err
    assert "a\x1b]0;x" in Path("r.csv").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = " + "[" * 5000 + "]" * 5000, "deep"),
        ("x = " + "[" * 200 + "]" * 200, "deep"),
        ("x." * 3000 + "y = 1", "deep"),
        ("x = " + "9" * 5000, "digits"),
        ("premium = " + "9" * 400, "premium"),
    ],
    ids=range(5),
)
def test_absurd_toml_is_refused(cli, text, message):
    Path("m.toml").write_text(MODEL + text)
    outcome = cli("run", "m.toml")
    assert outcome.status == 2 and message in outcome.err


def test_more_paths_than_memory_are_refused(cli):
    outcome = cli(*BOOK, "-o", "r.csv", "--paths=1000000000000")
    assert outcome.status == 2 and "fewer paths" in outcome.err


@pytest.mark.parametrize(
    ("own", "file"),
    [("0::/pod/job", "pod/memory.max"), ("4:cpu,memory:/pod/job", "memory/pod/job/memory.limit_in_bytes")],
)
def test_a_containers_memory_counts(tmp_path, monkeypatch, own, file):
    (limit := tmp_path / "groups" / file).parent.mkdir(parents=True)
    limit.write_text("500000000\n")
    (tmp_path / "own").write_text(own)
    monkeypatch.setattr(machine, "_GROUPS", tmp_path / "groups")
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
    assert (machine.memory(), machine.processes(None)) == (500_000_000, 1)


@posix
def test_ulimit_and_affinity_count():
    code = """if True:
        import os, resource
        from lifetree import machine
        resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
        print(machine.memory(), machine.cores())
    """
    memory, cores = map(int, subprocess.check_output([sys.executable, "-c", code]).split())
    assert 0 < memory < 10**9 and cores == 1


def test_windows_gets_no_more_workers_than_it_can_wait_for(monkeypatch):
    monkeypatch.setattr(machine.sys, "platform", "win32")
    assert machine.processes(128) == 60


def test_the_version_is_the_packages(cli):
    assert cli("--version").out == f"lifetree {version('lifetree')}\n"
