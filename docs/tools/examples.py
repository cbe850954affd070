"""Running the examples of a page of the manual, and comparing what the page shows with what they print.

A `python` block runs, as do the `lifetree` lines of an `sh` block. A block after "Save this as `NAME`" is written to
that file. An `output` block holds the starts of some lines that the last example printed, in their order.
"""

import contextlib
import io
import os
import re
import shlex
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from unittest import mock

import matplotlib.pyplot as plt

from lifetree.cli import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(?P<kind>\w+)\n(?P<body>.*?)^```", flags=re.S | re.M)
PART = re.compile(
    BLOCK.pattern + r"|^!\[(?P<caption>[^\n]*?)\]\((?P<picture>[^\n]*?\.png)\)", flags=re.S | re.M
)
NUMBER = re.compile(r"(?<![\w.-])-?\d(?:[\d,]*\d)?(?:\.\d+)?(?:e[-+]\d+)?")
TOLERANCE = 0.05  # SDDP and searches can take another course on another processor


@dataclass
class Reader:
    """What a reader has who follows the page in an empty folder."""

    names: dict[str, Any] = field(default_factory=lambda: {"__name__": "manual"})
    printed: str = ""
    report: Path | None = None  # of the last example

    def run(self, kind: str, code: str) -> None:
        plt.close("all")
        self.report = None
        with contextlib.redirect_stdout(io.StringIO()) as out, mock.patch.dict(os.environ, COLUMNS="100"):
            if kind == "python":
                exec(compile(code, "example", "exec"), self.names)
            else:
                for line in re.findall(r"^lifetree (.*)", code, flags=re.M):
                    self._command(shlex.split(line, comments=True))
        self.printed = out.getvalue()

    def _command(self, arguments: list[str]) -> None:
        try:
            main(arguments)
        except SystemExit as stop:
            if stop.code:
                raise RuntimeError(
                    f"lifetree {shlex.join(arguments)} ended with status {stop.code}"
                ) from None
        if "--report" in arguments:
            self.report = Path(arguments[arguments.index("--report") + 1]).absolute()


def shown_parts(text: str) -> Iterator[tuple[re.Match[str], Reader]]:
    """Runs the page in the working folder, and stops at each output and picture."""
    reader = Reader()
    for part in PART.finditer(text):
        kind, body = part["kind"], part["body"]
        if saved := re.search(r"Save this as `(.+)`.*\n\n\Z", text[: part.start()]):
            Path(saved[1]).write_text(body, encoding="utf-8")
        if kind in ("python", "sh"):
            reader.run(kind, body)
        elif kind == "toml":
            tomllib.loads(body)
        elif kind in ("output", None):
            yield part, reader
    plt.close("all")


def current_output(shown: str, printed: str) -> str:
    """The `shown` lines with the numbers that are printed now. An empty block gets all that is printed."""
    if not shown:
        return printed
    remaining, lines = iter(printed.splitlines()), []
    for line in shown.splitlines():
        shape = _shape(line)
        source = (
            next((each for each in remaining if _shape(each)[: len(shape)] == shape), None) if shape else ""
        )
        if source is None:
            raise ValueError(f"no line starts like {line!r} in:\n{printed}")
        lines.append(_with_numbers(line, NUMBER.findall(source)))
    return "\n".join(lines) + "\n"


def agrees(quoted: str, actual: str, tolerance: float = TOLERANCE) -> bool:
    left, right = (float(each.replace(",", "")) for each in (quoted, actual))
    return abs(left - right) <= tolerance * abs(right)


def _shape(line: str) -> list[str]:
    """The words of a line without their numbers. A whole number at the start stays: it names a table's row."""
    return [
        word if word.isdigit() and not place else NUMBER.sub("#", word)
        for place, word in enumerate(line.split())
    ]


def _with_numbers(line: str, numbers: list[str]) -> str:
    def replaced(old: re.Match[str]) -> str:
        gap, number = old[1], numbers.pop(0)
        return (" " + number).rjust(len(old[0])) if len(gap) > 1 else gap + number  # columns stay aligned

    return re.sub(rf"( *){NUMBER.pattern}", replaced, line)
