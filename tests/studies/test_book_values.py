"""Books in force: their values, cash flows, stresses and groups."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lifetree as lt

MODELS = Path(__file__).parents[2] / "models"
FILE = lt.ModelFile.from_toml(MODELS / "monthly-pension.toml").replace(
    {"market.step": 1, "contract.term": 5, "contract.guarantee.factor": 1.05, "valuation.fair_charge": False}
)
ROWS = pd.DataFrame(
    {
        "id": ["new", "early", "late", "ended", "bold"],
        "age": [30, 55, 61, 40, 48],
        "sex": ["f", "m", "female", "m", "m"],
        "term": [5, 4, 6, 3, 4],
        "duration": [None, 1.25, 4, 3, 0.5],
        "portfolio": [None, 3000, 9000, 100, 1500],
        "count": [1, 20, 2.5, 1, 3],
        "strategy.final_shares.fund": [None, None, None, None, 0.8],
        "channel": ["bank", "agent", "bank", "bank", "agent"],
    }
)
SHOCKS = lt.ShockSet(
    {"fall": lt.Shock(fund_level=-0.3), "down": lt.Shock(rates=-0.01)}, correlation=[[1, 0], [0, 1]]
)
KEYS = {
    "age": "insured.age",
    "term": "contract.term",
    "duration": "in_force.duration",
    "portfolio": "in_force.portfolio",
}


def alone(file, name):
    row = ROWS.set_index("id").loc[name].dropna()
    changes = {KEYS.get(key, key): float(cell) for key, cell in row.items() if key in KEYS or "." in key}
    return file.replace(changes | {"insured.sex": "male" if row["sex"] == "m" else "female"}), row["count"]


@pytest.fixture
def policies(tmp_path):
    ROWS.to_csv(tmp_path / "policies.csv", index=False)
    return tmp_path / "policies.csv"


def test_rows_equal_single_valuations_and_add_up(policies, tmp_path):
    book = lt.solve_book(FILE, policies, paths=10_240, workers=1, shocks=SHOCKS, group_by=["channel", "sex"])
    table, flows = book.table.set_index("id"), 0
    assert book.failed == 1 and "policies.csv, line 5: in_force.duration" in table.loc["ended", "error"]
    for name in table.index.drop("ended"):
        file, count = alone(FILE.replace({"valuation.paths": 10_240}), name)
        single = lt.value(file)
        assert table.loc[name, "guarantee_cost"] == pytest.approx(count * single.guarantee_cost, rel=0.01)
        assert table.loc[name, "expense_value"] == pytest.approx(count * single.expense_value, rel=1e-4)
        assert table.loc[name, "time_value"] == pytest.approx(count * single.time_value, rel=0.015)
        assert table.loc[name, "loss.fall"] == pytest.approx(
            count * lt.stress(file, SHOCKS).table["loss"]["fall"], rel=0.02
        )
        flows = (count * single.cash_flows).add(flows, fill_value=0) if name != "new" else single.cash_flows
    for name in ("in_force", "premiums", "expenses"):
        assert book.cash_flows[name].to_numpy() == pytest.approx(flows[name].to_numpy())
    assert book.values["value"] == pytest.approx(table["value"].sum()) == book.groups["value"].sum()
    assert book.values["combined_loss"] == pytest.approx(
        np.hypot(table["loss.fall"].sum(), table["loss.down"].sum())
    )
    assert book.groups["count"].to_dict() == {("agent", "male"): 23, ("bank", "female"): 3.5}
    assert book.cash_flows_by_group["fees"].sum() == pytest.approx(book.cash_flows["fees"].sum())
    assert book.expected_shortfall == pytest.approx(table["expected_shortfall"].sum())
    assert book.cvar == pytest.approx(table["book_cvar_contribution"].sum())
    assert book.to_dict()["groups"][0]["values"]["value"] == pytest.approx(book.groups["value"].iloc[0])


def test_policies_with_other_anniversaries_meet_the_same_market(policies):
    policies.write_text("id,duration,portfolio\na,2,4800\nb,2.0833,5000\n")
    both = lt.solve_book(FILE, policies, workers=1)
    parts = both.table["book_cvar_contribution"]
    assert parts[0] == pytest.approx(parts[1], rel=0.03)  # on unrelated paths, one would bear most of it


def test_the_optimal_strategy_values_rows_in_force_at_their_own_size(policies):
    file = FILE.replace({"strategy.type": "optimal", "market.branching": [4] * 5, "validation.paths": 0})
    ROWS[1:2].drop(columns="channel").to_csv(policies, index=False)
    book = lt.solve_book(file, policies, paths=640, workers=1, shocks=SHOCKS)
    single, count = alone(file.replace({"valuation.paths": 640}), "early")
    assert book.table["objective"][0] == pytest.approx(count * single.solve().objective, rel=1e-6)
    assert book.values["value"] == pytest.approx(count * lt.value(single).value, rel=1e-6)
    assert book.stresses["loss"].to_numpy() == pytest.approx(
        count * lt.stress(single, SHOCKS).table["loss"], rel=1e-5
    )
    assert book.cash_flows["in_force"].iloc[0] == pytest.approx(count)


def test_a_row_with_another_age_is_refused_with_a_list_of_q(policies):
    policies.write_text('id,age,mortality.q\na,42,\nb,50,\nc,50,"[0.2, 0.2, 0.2, 0.2, 0.2]"\n')
    for strategy in ("glide_path", "optimal"):
        changes = {"mortality": {"q": [0.01] * 5}, "strategy.type": strategy, "market.branching": [3] * 5}
        errors = lt.solve_book(FILE.replace(changes), policies, paths=40, workers=1).table["error"]
        assert errors.notna().tolist() == [False, True, False] and "mortality.q is for age 42" in errors[1]


@pytest.mark.slow
def test_batches_resume_and_give_the_same_on_a_cluster_without_the_files(policies, tmp_path):
    distributed = pytest.importorskip("distributed")
    (table := tmp_path / "q.csv").write_text(
        "age,male,female\n" + "".join(f"{age},0.02,0.01\n" for age in range(20, 90))
    )
    pd.concat([ROWS.drop(index=3)] * 30).assign(id=range(120)).to_csv(policies, index=False)
    file, options = FILE.replace({"mortality.table": str(table)}), {"paths": 100, "group_by": "channel"}
    here = lt.solve_book(file, policies, tmp_path / "out.csv", workers=1, **options)
    again = lt.solve_book(file, policies, tmp_path / "out.csv", workers=1, **options)
    assert (here.solves, again.solves, here.failed) == (120, 0, 0) and again.table.equals(here.table)

    class WithoutTheTable:
        def get_executor(self, **options):
            table.rename(tmp_path / "away.csv")
            return client.get_executor(**options)

    with distributed.Client(
        n_workers=1, threads_per_worker=1, dashboard_address="127.0.0.1:0", host="127.0.0.1"
    ) as client:
        assert lt.solve_book(file, policies, workers=WithoutTheTable(), **options).table.equals(here.table)
    table.write_text((tmp_path / "away.csv").read_text().replace("0.02", "0.03"))
    assert lt.solve_book(file, policies, tmp_path / "out.csv", workers=1, **options).solves == 120


def test_a_column_to_group_by_must_exist(policies):
    with pytest.raises(lt.InputError, match="Did you mean 'channel'"):
        lt.solve_book(FILE, policies, group_by="chanel")


def test_rows_in_force_that_share_a_year_of_entry_are_told(policies):
    policies.write_text("id,duration,portfolio\na,2,4800\n")
    file = FILE.replace(
        {"mortality.improvement": {"scale": 0.01, "base_year": 2000}, "mortality.start_year": 2026}
    )
    with pytest.warns(lt.LifetreeWarning, match="year of entry"):
        lt.solve_book(file, policies, paths=40)


def test_a_book_whose_rows_all_fail_has_no_values(policies):
    policies.write_text("id,count,term\na,-1,\nb,1,long\n")
    book = lt.solve_book(FILE, policies, paths=40)
    assert (book.failed, book.values, book.cash_flows) == (2, None, None) and "None of the 2" in repr(book)
