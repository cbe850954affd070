"""Where each block of a report stands: the answer first, and what is long or rarely needed last."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from lifetree.reports.formats import table_cells
from lifetree.reports.page import Appendix, Block, Figure, Picture, Plot, Section, Summary, Table

_LEADING_FIGURES, _MOST_ROWS = 4, 12
_LETTERS_ACROSS_A_PAGE = 105


class Grid(NamedTuple):
    """A table as text."""

    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


class Part(NamedTuple):
    title: str
    blocks: list[Block | Grid]


class Layout(NamedTuple):
    leading: Sequence[Figure]
    plot: Plot | Picture | None
    other_figures: Sequence[Figure]
    body: Sequence[Part]
    appendix: Sequence[Part]


def laid_out(summary: Summary, sections: Sequence[Section]) -> Layout:
    """The body's first plot is the one that matters most. No paragraph stands twice."""
    by_key = {figure.key: figure for figure in summary.figures}
    leading = [by_key[key] for key in summary.leading if key in by_key] or summary.figures[:_LEADING_FIGURES]
    plot, said, body, long_tables, appendix = None, {summary.answer}, list[Part](), list[Part](), list[Part]()
    notes = Appendix("How the files were read", summary.notes)
    for section in (Section("", summary.blocks), *sections, notes):
        blocks: list[Block | Grid] = []
        is_appendix = isinstance(section, Appendix)
        for block in section.blocks:
            if isinstance(block, Table):
                grids = grids_of(block)
                if grids and len(grids[0].rows) > _MOST_ROWS and not is_appendix:
                    long_tables.append(Part(grids[0].caption, [grids[0]._replace(caption=""), *grids[1:]]))
                else:
                    blocks += grids
            elif isinstance(block, Plot | Picture) and plot is None and not is_appendix:
                plot = block
            elif not isinstance(block, str):
                blocks.append(block)
            elif block not in said:
                said.add(block)
                blocks.append(block)
        if blocks:
            (appendix if is_appendix else body).append(Part(section.title, blocks))
    others = [figure for figure in summary.figures if all(figure is not each for each in leading)]
    return Layout(leading, plot, others, body, [*long_tables, *appendix])


def longest_words(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> list[int]:
    """The least width of each column at which no word or number is broken."""
    return [
        max(map(len, " ".join(column).split()), default=0) for column in zip(headings, *rows, strict=True)
    ]


def grids_of(table: Table, letters: int = _LETTERS_ACROSS_A_PAGE, gap: int = 2) -> list[Grid]:
    """None for a table without rows, and several for one that is too wide to print."""
    headings, rows = table_cells(table)
    if not rows:
        return []
    widths = [gap + each for each in longest_words(headings, rows)]
    labels = list(range(min(max(sum(map(bool, table.frame.index.names)), 1), len(widths))))
    groups = [list(labels)]
    for place in range(len(labels), len(widths)):
        if groups[-1] != labels and sum(widths[each] for each in (*groups[-1], place)) > letters:
            groups.append(list(labels))
        groups[-1].append(place)
    caption = (table.title or table.caption) + " (rows of zeros left out)" * (len(rows) < len(table.frame))
    return [
        Grid(
            f"{caption}, continued" if number else caption,
            [headings[place] for place in places],
            [[row[place] for place in places] for row in rows],
        )
        for number, places in enumerate(groups)
    ]
