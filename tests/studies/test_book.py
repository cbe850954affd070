"""Books against single solves, here and on a Dask cluster."""

import logging
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import pandas as pd
import pytest

import lifetree as lt
from lifetree.models.ullig.model import solve_after
from lifetree.models.ullig.paths import out_of_sample_fan
from lifetree.studies.books.book import solve_book
from lifetree.studies.points import flattened

MODEL = Path(__file__).parents[2] / "models" / "regular-premium.toml"
GENERATED = lt.ModelFile.from_toml(MODEL).replace(
    {
        "market.branching": [5, 2, 4],
        "contract.term": 3,
        "contract.guarantee.rate": 0.04,
        "validation.paths": 0,
    }
)
ROWS = (
    "id,age,term,deposit,premium,contract.death_benefit.amount\n"
    "007,40,3,2000,100,9000\nb,40,3,6000,300,27000\nbad,-4,3,1,1,1\nc,55,2,500,0,900\n"
)


@pytest.fixture
def book(tmp_path):
    GENERATED.build().tree.to_csv(tmp_path / "tree.csv")
    (tmp_path / "policies.csv").write_text(ROWS)
    file = GENERATED.replace({"market": {"tree": str(tmp_path / "tree.csv")}})
    return file, tmp_path / "policies.csv", tmp_path / "results.csv"


@pytest.mark.slow
def test_rows_equal_single_solves_and_add_up(book, tmp_path):
    result = solve_book(*book, workers=1)
    table = result.table.set_index("id")
    assert (list(table.index), result.solves, result.failed) == (["007", "b", "bad", "c"], 2, 1)
    alone = (
        book[0]
        .replace({"contract.deposit": 6000, "contract.premium": 300, "contract.death_benefit.amount": 27000})
        .solve()
    )
    for name in ("objective", "expected_shortfall", "shortfall_probability", "cvar"):
        assert table.loc["b", name] == pytest.approx(getattr(alone, name), rel=1e-7)
    assert 0 < result.expected_shortfall == pytest.approx(table["expected_shortfall"].sum())
    loss, chance = result.shortfalls, result.probabilities
    assert result.cvar == pytest.approx(min(v + chance @ (loss - v).clip(0) / 0.01 for v in loss))
    assert table["book_cvar_contribution"].sum() == pytest.approx(result.cvar)
    result.report(tmp_path / "book.html")


def test_a_spreadsheets_policy_file_is_read_and_a_bad_row_is_named(book):
    book[1].write_bytes("Policies;;\nID;Deposit;\nMüller;1.500,5;\nb;lots;\n".encode("cp1252"))
    with pytest.warns(lt.LifetreeWarning, match="Windows-1252"):
        table = solve_book(*book, workers=1).table
    assert table.filter(like="first_decision").iloc[0].sum() == pytest.approx(0.98 * 1500.5)
    assert table["id"].tolist() == ["Müller", "b"]
    assert "policies.csv, line 4: contract.deposit: 'lots' is not a number" in table["error"][1]


def test_a_footer_does_not_become_a_policy_unnoticed(book):
    book[1].write_text("id,age\na,40\nEnd of report\n")
    with pytest.warns(lt.LifetreeWarning, match="first in line 3"):
        solve_book(*book, workers=1)


def test_resumes_only_from_the_same_inputs(book, tmp_path):
    first = solve_book(*book, workers=1)
    again = solve_book(*book, workers=1)
    assert again.solves == 0 and again.table.equals(first.table)
    GENERATED.replace({"market.rate": 0.02}).build().tree.to_csv(tmp_path / "tree.csv")
    assert solve_book(*book, workers=1).solves == 2


def test_progress_from_before_a_correction_is_solved_anew(book, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr("lifetree.studies.books.book._REVISION", 1)
        solve_book(*book, workers=1)
    assert solve_book(*book, workers=1).solves == 2


def test_rows_have_their_figures_on_the_common_paths(book):
    result = solve_book(GENERATED, book[1], workers=1)
    assert result.table["out_of_sample.expected_shortfall"].sum() == pytest.approx(result.expected_shortfall)


def test_terms_share_the_sampled_paths(book):
    short, long = (
        out_of_sample_fan(GENERATED.replace({"contract.term": term, "validation.paths": 50}).build()._setting)
        for term in (2, 3)
    )
    assert (short.fund == long.fund[: len(short)]).all() and (short.rate == long.rate[: len(short)]).all()
    assert solve_book(GENERATED, book[1], workers=1).expected_shortfall > 0


@pytest.mark.slow
def test_a_dask_worker_stopped_part_way_loses_nothing(book, caplog):
    distributed = pytest.importorskip("distributed")
    book[1].write_text("id,age\n" + "".join(f"p{age},{age}\n" for age in range(30, 60)))
    expected = solve_book(*book[:2], workers=1).table
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        victims = [cluster.workers[0].process.process]

        def stop_one(record):
            if victims and record.msg.startswith("Solved"):
                cluster.loop.add_callback(victims.pop().kill)
            return True

        caplog.set_level(logging.INFO, "lifetree.study")
        caplog.handler.addFilter(stop_one)
        try:
            found = solve_book(*book, workers=cluster.scheduler_address).table
        finally:
            caplog.handler.removeFilter(stop_one)
    assert not victims and found["id"].equals(expected["id"])
    assert found["objective"].tolist() == pytest.approx(expected["objective"].tolist(), rel=1e-9)


@pytest.mark.slow
def test_long_contracts_follow_their_value_functions(tmp_path):
    (policies := tmp_path / "p.csv").write_text("id,term\na,9\nb,2\n")
    fund = {"model": "discrete", "returns": [-0.3, 0, 0.1, 0.3], "probabilities": [0.05, 0.25, 0.45, 0.25]}
    result = solve_book(
        GENERATED.replace({"market": {"fund": fund, "rate": 0.03}}), policies, paths=40_000, workers=1
    )
    assert result.table["solver.method"].tolist() == ["backward", "dual"]
    low, high = result.to_dict()["expected_shortfall_interval"]
    assert low < result.table["expected_shortfall"].sum() < high < 1.1 * low


@pytest.mark.slow
def test_every_figure_of_a_policy_with_all_options_is_scaled_back(book):
    file = GENERATED.replace(
        {
            "contract.guarantee.rate": 0.0,
            "contract.tax_rate": 0.2,
            "contract.lapse": {
                "rate": 0.1,
                "charge": 0.05,
                "surrender_value": {"type": "portfolio", "amount": 1900},
            },
            "investment.transaction_cost": 0.01,
            "objective.penalty": 2,
            "limits": {"expected_shortfall": 12, "cvar": 1500},
            "analysis": {"prices": True, "diagnostics": True},
            "validation.paths": 2000,
        }
    )
    book[1].write_text("id,age\na,40\n")
    row, alone = (
        solve_book(file, book[1], workers=1).table.iloc[0],
        flattened(solve_after(file.build()).to_dict()),
    )
    numbers = {
        key: value for key, value in alone.items() if isinstance(value, float) and key != "solver.seconds"
    }
    assert numbers["limits.expected_shortfall.shadow_price"] > 0
    assert row[list(numbers)].to_dict() == pytest.approx(numbers, rel=1e-3, abs=1e-5)


def test_a_limit_that_cannot_be_met_is_told_at_the_policys_own_size(book):
    file = book[0].replace({"limits.cvar": 0})
    book[1].write_text("id,age\na,40\n")
    with pytest.raises(lt.LimitError) as alone:
        file.solve()
    assert (
        f"cvar {alone.value.best_attainable['cvar']:.6g}"
        in solve_book(file, book[1], workers=1).table["error"][0]
    )


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_an_interrupted_command_resumes_with_nothing_lost_or_doubled(how, book, cli):
    book[1].write_text("id,age\n" + "".join(f"p{n},{30 + n / 4}\n" for n in range(80)))
    arguments = [
        "book",
        MODEL,
        book[1],
        "-o",
        book[2],
        "--set=market.branching=[5,2,4]",
        "--set=contract.term=3",
        "--json",
    ]

    def saved():
        with suppress(sqlite3.Error), closing(sqlite3.connect(f"{book[2]}.progress")) as store:
            return store.execute("SELECT count(*) FROM solved").fetchone()[0]
        return 0

    # A shell that started the tests in the background would pass on an ignored SIGINT.
    command = [sys.executable, "-m", "lifetree", *arguments, "--workers=2"]
    with subprocess.Popen(
        command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        while process.poll() is None and saved() < 3:
            time.sleep(0.01)
        process.send_signal(getattr(signal, how))
    before = saved()
    assert process.returncode != 0 and 3 <= before < 80 and not book[2].exists()
    assert cli(*arguments, "--workers=1").json["solves"] == 80 - before
    table = pd.read_csv(book[2])
    assert table["id"].tolist() == [f"p{n}" for n in range(80)]
    last = GENERATED.replace({"insured.age": 49.75, "contract.guarantee.rate": 0.005}).solve()
    assert table["objective"].iloc[-1] == pytest.approx(last.objective, rel=1e-7)
