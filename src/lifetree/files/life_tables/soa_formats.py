"""The Society of Actuaries' two formats, XTbML and CSV, read into one form."""

from __future__ import annotations

import importlib.util
import re
from dataclasses import dataclass, field
from pathlib import Path

from defusedxml import DefusedXmlException, ElementTree

from lifetree.errors import InputError, import_extra
from lifetree.files.life_tables.series import Entry
from lifetree.intake.cells import Row
from lifetree.intake.numbers import parse_number
from lifetree.intake.words import plain


@dataclass
class Block:
    """One of a file's tables. `columns` is by the second axis, or has one key if there is none."""

    description: str = ""
    axes: list[str] = field(default_factory=list)
    scaling: str = "0"
    columns: dict[int, list[Entry]] = field(default_factory=dict)


@dataclass
class SoaFile:
    number: str = ""
    name: str = ""
    content: str = ""
    blocks: list[Block] = field(default_factory=list)


def soa_path(number: int) -> Path:
    """Where pymort keeps that table. Importing pymort would load pandas, so it is only looked up."""
    spec = importlib.util.find_spec("pymort")
    home = spec.origin if spec else import_extra("pymort", "soa", "An SOA table by number").__file__
    path = Path(str(home)).parent / "table_xml" / f"t{number}.xml"
    if not path.is_file():
        raise InputError(f"pymort has no SOA table {number}. Look up the number at mort.soa.org.")
    return path


def read_xtbml(text: str) -> SoaFile:
    try:
        # The text is decoded already, whatever encoding it declares.
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*\?>", "", text))
    except DefusedXmlException:
        raise InputError("declares XML entities, which are not expanded. Remove its DOCTYPE.") from None
    except ElementTree.ParseError as error:
        raise InputError(f"is not well-formed XML ({error}). Download the table again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "XTbML":
        raise InputError("is XML, but not XTbML. Give an SOA table, a CSV file or a workbook.")
    about = (root.findtext(f".//{tag}", "").strip() for tag in ("TableIdentity", "TableName", "ContentType"))
    file = SoaFile(next(about), next(about), next(about))
    for table in root.iter("Table"):
        block = Block(
            table.findtext(".//TableDescription", "").strip(),
            [axis.findtext("AxisName", "") for axis in table.iter("AxisDef")],
            table.findtext(".//ScalingFactor", "0").strip(),
        )
        file.blocks.append(block)
        for axis in table.findall("Values/Axis"):
            for cell in axis.iter("Y"):
                outer, inner = axis.get("t"), _whole(cell.get("t", ""))
                age, column = (inner, 1) if outer is None else (_whole(outer), inner)
                figure = (cell.text or "").strip()
                entry = Entry(age, parse_number(figure), figure, f"table {len(file.blocks)}")
                block.columns.setdefault(column, []).append(entry)
    return file


def is_soa_csv(rows: list[Row]) -> bool:
    return any(plain(row.cell(0)) == "row column" for row in rows[:100])


def read_soa_csv(rows: list[Row]) -> SoaFile:
    file, block = SoaFile(), Block()
    columns: list[int] = []
    for row in rows:
        key, value = plain(row.cell(0)), row.cell(1)
        if key == "table":
            block, columns = Block(), []
        elif key == "row column":
            columns = [_whole(cell) for cell in row.cells[1:] if cell]
            file.blocks.append(block)
        elif columns and row.number(0) is not None:
            for index, column in enumerate(columns, 1):
                entry = Entry(
                    _whole(row.cell(0)),
                    row.number(index, as_written=True),
                    row.cell(index),
                    f"line {row.line}",
                )
                block.columns.setdefault(column, []).append(entry)
        elif key.endswith("axisname"):
            block.axes = [cell for cell in row.cells[1:] if cell]
        elif key in ("table description", "scaling factor"):
            setattr(block, "description" if key == "table description" else "scaling", value)
        elif name := {"table name": "name", "table identity": "number", "content type": "content"}.get(key):
            setattr(file, name, value)
    return file


def _whole(text: str) -> int:
    if (value := parse_number(text, ".")) is None or not value.is_integer():
        raise InputError(
            f"has an unknown shape: '{text}' stands where a whole age, duration or year belongs."
        )
    return int(value)
