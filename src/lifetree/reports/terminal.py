"""A summary as terminal text."""

from __future__ import annotations

import io

from rich import box
from rich.console import Console
from rich.table import Table as Grid

from lifetree.errors import NOTE, labelled, printable
from lifetree.reports.formats import figure_cells, table_cells
from lifetree.reports.page import Facts, Summary, Table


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
        if isinstance(block, Table):
            console.print(block.title or block.caption)
        console.print(block if isinstance(block, str) else _grid(block))
    for message in (*summary.warnings, *(NOTE + each for each in summary.notes)) if warnings else ():
        console.print(f"\n{labelled(message)}")
    return printable("\n".join(line.rstrip() for line in buffer.getvalue().splitlines()))


def _grid(block: Facts | Table) -> Grid:
    if isinstance(block, Facts):
        grid, rows = Grid(box=None, show_header=False), [list(row) for row in block.rows]
    else:
        headings, rows = table_cells(block)
        grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, safe_box=True)
        for heading in headings:
            grid.add_column(heading, justify="right", overflow="fold")
    for row in rows:
        grid.add_row(*map(printable, row))
    return grid
