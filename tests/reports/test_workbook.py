"""Workbooks, and the endings of outputs."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

import lifetree as lt
from lifetree.reports.page import Table
from lifetree.reports.workbook import write_workbook

openpyxl = pytest.importorskip("openpyxl")
MODEL = Path(__file__).parents[2] / "models" / "woman-30.toml"
QUICK = "--set", "market.branching=[3,3,3,3,3]", "--set", "validation.paths=100"


def test_a_sweeps_workbook_starts_with_the_table_of_its_csv(cli, tmp_path):
    for name in ("table.csv", "table.xlsx"):
        assert (
            cli("sweep", MODEL, *QUICK, "--vary", "contract.deposit=900,1000", "-o", tmp_path / name).status
            == 0
        )
    sheets, text = pd.read_excel(tmp_path / "table.xlsx", None), pd.read_csv(tmp_path / "table.csv")
    assert list(sheets)[:4] == ["Results", "Summary", "Assumptions", "Figures at each point"]
    timeless = [name for name in text if "seconds" not in name]
    pd.testing.assert_frame_equal(sheets["Results"][timeless], text[timeless], check_dtype=False)


@pytest.mark.slow
def test_a_result_has_a_sheet_for_each_table_and_writes_its_json(cli, tmp_path):
    figures = cli(
        "run", MODEL, *QUICK, "--json", "-o", tmp_path / "all.xlsx", "--save", tmp_path / "kept"
    ).json
    result = lt.load_result(tmp_path / "kept")
    summary, _assumptions, *sheets = pd.read_excel(tmp_path / "all.xlsx", None).values()
    assert [len(sheet) for sheet in sheets] == [len(table) for table in result.tables().values()]
    assert summary.set_index("figure").loc["Mean shortfall", "value"] == pytest.approx(
        figures["out_of_sample"]["expected_shortfall"], rel=1e-14
    )
    assert (
        json.loads(result.to_json(tmp_path / "a.json"))
        == json.loads((tmp_path / "a.json").read_text())
        == figures
    )


def test_text_stays_text_and_sheets_get_names_of_their_own(tmp_path):
    ids = ["=1+1", "007", "#N/A", "1e5", "-A1", "2020-01-01", "bell\a"]
    frame = pd.DataFrame({"=id": ids, "amount": [1.5, float("nan"), float("inf"), 0, 0, 0, 0]})
    captions = (
        "A: [b]/c?",
        "a  b c",
        *[f"A caption that is far too long for a sheet, {each}" for each in "xx"],
    )
    write_workbook(tmp_path / "a.xlsx", [Table(caption, frame) for caption in captions])
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert len(set(map(str.lower, book.sheetnames))) == 4 and max(map(len, book.sheetnames)) <= 31
    assert [(cell.value, cell.data_type) for cell in book.active["A"]] == [
        (each, "s") for each in ["=id", *ids[:-1], "bell\\x07"]
    ]
    assert [cell.value for cell in book.active["B"][1:4]] == [1.5, None, "inf"]


@pytest.mark.parametrize(
    ("option", "name", "remedy"),
    [
        (("run", "--report"), "a.xlsx", ".html"),
        (("run", "--save"), "a.html", ".lifetree"),
        (("run", "-o"), "a.csv", ".xlsx"),
        (("value", "-o"), "a.parquet", ".csv"),
    ],
)
def test_an_unknown_ending_is_refused_before_any_work(cli, tmp_path, option, name, remedy):
    outcome = cli(option[0], tmp_path / "absent.toml", option[1], tmp_path / name)
    assert outcome.status == 2 and re.search(f"{name}.*end its name in {remedy}", outcome.err)
    assert not list(tmp_path.iterdir())


def test_python_refuses_them_too(tmp_path):
    result = lt.load_model(MODEL.with_name("collective.toml")).solve()
    for write in (
        result.report,
        result.to_json,
        result.save,
        lambda path: lt.write_csv(result.members, path),
    ):
        with pytest.raises(lt.InputError, match=r"ends in \.xlsx"):
            write(tmp_path / "a.xlsx")
