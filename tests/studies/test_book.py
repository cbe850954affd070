"""Books against single solves, here and on a Dask cluster."""

import logging
from pathlib import Path

import pytest

import lifetree as lt
from lifetree.studies.books.book import solve_book
from lifetree.studies.books.scenarios import common_paths

GENERATED = lt.ModelFile.from_toml(Path(__file__).parents[2] / "models" / "regular-premium.toml").replace(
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


def test_resumes_only_from_the_same_inputs(book, tmp_path):
    first = solve_book(*book, workers=1)
    again = solve_book(*book, workers=1)
    assert again.solves == 0 and again.table.equals(first.table)
    GENERATED.replace({"market.rate": 0.02}).build().tree.to_csv(tmp_path / "tree.csv")
    assert solve_book(*book, workers=1).solves == 2


def test_terms_share_the_sampled_paths(book):
    short, long = (common_paths(GENERATED.build().market, term, 0, 10.0) for term in (2, 3))
    assert (short.fund == long.fund[: len(short)]).all() and (short.rate == long.rate[: len(short)]).all()
    assert solve_book(GENERATED, book[1], workers=1).expected_shortfall > 0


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


def test_a_contract_too_long_for_a_tree_is_refused(tmp_path, cli):
    from lifetree.bundled import bundled_folder

    (policies := tmp_path / "p.csv").write_text("id,age\na,30\n")
    outcome = cli("book", bundled_folder("models") / "thirty-years.toml", policies, "-o", tmp_path / "r.csv")
    assert outcome.status == 2
    assert "backward route" in outcome.err
