"""A summary as terminal text."""

from __future__ import annotations

import io
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table as Grid

from lifetree.errors import NOTE, labelled, printable
from lifetree.reports.formats import figure_cells
from lifetree.reports.layout import grids_of, longest_words
from lifetree.reports.page import Facts, Summary, Table

_GAP = 3  # what rich puts between two columns


def summary_text(summary: Summary, *, width: int = 100, warnings: bool = True) -> str:
    buffer = io.StringIO()
    console = Console(
        file=buffer, width=width, markup=False, highlight=False, emoji=False, force_jupyter=False
    )
    console.print("\n\n".join(filter(None, [summary.title, summary.terms, summary.answer])))
    if summary.figures:
        grid = Grid("", "", "", box=None, show_header=False)
        grid.columns[1].justify = "right"
        for figure in summary.figures:
            grid.add_row(figure.label, *figure_cells(figure))
        console.print("", grid)
    for block in summary.blocks:
        console.print()
        console.print(*_parts(block, width), sep="\n")
    for message in (*summary.warnings, *(NOTE + each for each in summary.notes)) if warnings else ():
        console.print(f"\n{labelled(message)}")
    return printable("\n".join(line.rstrip() for line in buffer.getvalue().splitlines()))


def _parts(block: str | Facts | Table, width: int) -> list[str | Grid]:
    if isinstance(block, str):
        return [block]
    if isinstance(block, Facts):
        return [_filled(Grid(box=None, show_header=False), block.rows)]
    parts: list[str | Grid] = []
    for part in grids_of(block, width, _GAP):
        grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, safe_box=True)
        widths = longest_words(part.headings, part.rows)
        spare = width - sum(widths) - _GAP * len(widths)
        for place, heading in enumerate(part.headings):
            wanted = max(len(each[place]) for each in (part.headings, *part.rows))
            extra = max(min(wanted - widths[place], spare), 0)
            spare -= extra
            grid.add_column(heading, justify="right", overflow="fold", width=widths[place] + extra)
        parts += ["\n" * bool(parts) + part.caption, _filled(grid, part.rows)]
    return parts


def _filled(grid: Grid, rows: Iterable[Sequence[str]]) -> Grid:
    for row in rows:
        grid.add_row(*map(printable, row))
    return grid
