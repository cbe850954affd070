import io
import zipfile

import openpyxl
import pytest

from lifetree.errors import InputError
from lifetree.intake import workbook
from lifetree.intake.cells import read_rows
from lifetree.intake.numbers import parse_number
from lifetree.intake.text import read_text


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    (path := tmp_path / "a").write_bytes(f"Männer;€{end}1;2{end}".encode(encoding))
    assert read_text(path) == "Männer;€\n1;2\n"


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n\n1,0.5\n2,1234.5\n",
        "a;b\n;\n1;0,5\n2;1.234,5\n",
        "a\tb\n\n 1 \t0,5\n2\t1 234,5\n",
        'a, b\n\n1, 50%\n2, "$1,234.50"\n',
        "  a    b\n\n  1  0.5\n  2  1234.5\n",
        "sep=|\na|b\n1|5e-1\n2|1'234.5\n",
    ],
)
def test_dialects_give_the_same_numbers_and_lines(tmp_path, text):
    (path := tmp_path / "a").write_text(text)
    heading, *rows = read_rows(path)
    assert heading.cells == ("a", "b")
    assert [(row.line, row.number(0), row.number(1)) for row in rows] == [(3, 1, 0.5), (4, 2, 1234.5)]


@pytest.mark.parametrize(
    ("text", "value"),
    [("0.07%", 0.0007), ("2,5 ‰", 0.0025), ("(3.5)", -3.5), ("\u22122", -2), ("12 EUR", 12), ("0,123", 0.123)]
    + [(text, None) for text in ("", ".", "nan", "inf", "1e999", "1_0", "1.2.3", "2020-01-02", "1 2")],
)
def test_numbers(text, value):
    assert parse_number(text) == value


def test_other_cells_settle_a_comma_before_three_digits(tmp_path):
    path = tmp_path / "a"
    for other, value in (("0,5", 1.234), ("0.5", 1234)):
        path.write_text(f"a;b\n1,234;{other}\n")
        assert read_rows(path)[1].number(0) == value
    path.write_text("a;b\n1,234;5\n")
    with pytest.raises(InputError, match=r"line 2.*decimals or thousands"):
        read_rows(path)[1].number(0)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\n \n", "empty"),
        (b"\x89PNG\0\0\x81", "not text"),
        (b"PK\x03\x04x", "workbook"),
        (b"1,2\n" * 30, "limit"),
    ],
)
def test_unreadable_files(tmp_path, data, cause):
    (path := tmp_path / "a").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_rows(path, limit=100)


def test_a_sheet_of_notes_is_no_rival(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for name in ("first", "second"):
        sheet = book.create_sheet(name)
        sheet.append([1, 1.234])
        sheet.append([2, name])
        book.save(tmp_path / f"{name}.xlsx")
    assert read_rows(tmp_path / "first.xlsx")[0].number(1) == 1.234
    assert read_rows(tmp_path / "second.xlsx", "SECOND")[1].cell(1) == "second"
    with pytest.raises(InputError, match=r"several sheets.*first, second"):
        read_rows(tmp_path / "second.xlsx")


def test_a_workbook_is_measured_unpacked(monkeypatch):
    monkeypatch.setattr(workbook, "_MAX_UNPACKED_BYTES", 1000)
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 2000)
    with pytest.raises(InputError, match="limit"):
        workbook.sheet_names(data.getvalue(), "a.xlsx")
