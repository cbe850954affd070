"""The arguments of a tree, from tables, files and graphs, whose nodes come in any order."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree.checks import Floats, Ints
from lifetree.errors import InputError, suggestion, warn
from lifetree.intake.cells import Row, read_rows
from lifetree.intake.numbers import not_a_number
from lifetree.output import PathLike, from_spreadsheet_text

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

SUM_TOLERANCE = 1e-12
_LINKS = ("node", "parent", "probability")
_ROUNDING_PER_CHILD, _MOST_ROUNDING = 5e-4, 5e-3
_MOST_BYTES = 2**29


def read_arrays(path: PathLike, *, market_only: bool) -> dict[str, Any]:
    """With `market_only`, columns that a market tree has no use for are left out."""
    rows = read_rows(path, limit=_MOST_BYTES)
    start = next((i for i, row in enumerate(rows) if {"node", "parent"} & {c.lower() for c in row.cells}), 0)
    headings = [cell.lower() for cell in rows[start].cells]
    _check_columns(headings)
    if repeated := [name for name in headings if name and headings.count(name) > 1]:
        raise InputError(f"has the column '{repeated[0]}' twice; keep one.")
    body = [row for row in rows[start + 1 :] if row.cells != rows[start].cells]
    while body and sum(map(bool, body[-1].cells)) == 1:  # a footer
        body.pop()
    columns: dict[str, Any] = {}
    for index, name in enumerate(headings):
        if name in ("node", "parent"):
            columns[name] = [from_spreadsheet_text(row.cell(index)) for row in body]
        elif market_only and not name.startswith(("probability", "fund", "rate", "time")):
            if name:
                warn(f"{path}: the column '{name}' is not used. {suggestion(name, ['fund', 'rate', 'time'])}")
        elif name:
            columns[name] = [
                _number(row, index, name, not row.cell(headings.index("parent"))) for row in body
            ]
    places = [f"line {row.line}" for row in body]
    return {**_arrays(columns, places), "source": Path(path).name}


def _number(row: Row, index: int, name: str, is_root: bool) -> float:
    if is_root and name == "probability" and not row.cell(index):
        return 1.0
    if (value := row.number(index)) is None:
        raise InputError(f"{name} {not_a_number(row.cell(index))}", f"line {row.line}")
    return value


def arrays_from_frame(frame: pd.DataFrame) -> dict[str, Any]:
    def label(value: Any) -> str:
        return str(int(value) if isinstance(value, float) and value.is_integer() else value)

    _check_columns(list(frame.columns))
    columns = {name: frame[name].to_numpy() for name in frame.columns}
    for name in ("node", "parent"):
        columns[name] = [
            "" if empty else label(value)
            for value, empty in zip(frame[name], frame[name].isna(), strict=True)
        ]
    return _arrays(columns, [f"row {row + 1}" for row in range(len(frame))])


def frame_from_networkx(graph: nx.DiGraph) -> pd.DataFrame:
    import pandas as pd

    if not graph.is_directed():
        raise InputError("the graph is not directed; give a DiGraph with edges from parent to child.")
    rows = []
    for node, values in graph.nodes(data=True):
        parents = list(graph.predecessors(node))
        if len(parents) > 1:
            raise InputError(
                "has several parents; in a tree it has one. Copy the node for each.", f"node '{node}'"
            )
        chance = graph.edges[parents[0], node].get("probability", np.nan) if parents else 1.0
        rows.append(
            {"probability": chance, **values, "node": str(node), "parent": str(parents[0]) if parents else ""}
        )
    return pd.DataFrame(rows)


def _check_columns(names: Sequence[str]) -> None:
    for name in _LINKS:
        if name not in names:
            raise InputError(
                f"has no column '{name}'. A tree needs the headings {', '.join(_LINKS)} and its values."
            )


def _arrays(columns: Mapping[str, Any], places: Sequence[str]) -> dict[str, Any]:
    order, parent, stage = _ordered(columns["node"], columns["parent"], places)
    names = [columns["node"][row] for row in order]
    values = {
        key: np.asarray(column)[order] for key, column in columns.items() if key not in ("node", "parent")
    }
    probability, times = _rescaled(values.pop("probability").astype(float), parent, names), None
    if "time" in values:
        time = values.pop("time").astype(float)
        times = time[np.unique(stage, return_index=True)[1]]
        if len(odd := np.flatnonzero(~(np.abs(time - times[stage]) <= 1e-9))):
            raise InputError(
                f"time is {time[odd[0]]:g}, but its stage is at {times[stage[odd[0]]]:g}; give a stage one time.",
                places[order[odd[0]]],
            )
    return {"parent": parent, "probability": probability, "values": values, "times": times, "names": names}


def _ordered(
    nodes: Sequence[str], parents: Sequence[str], places: Sequence[str]
) -> tuple[list[int], Ints, Ints]:
    """The rows by stage, parent and name; and the parent and stage of each in that order."""
    rows: dict[str, int] = {}
    children = defaultdict(list)
    for row, name in enumerate(nodes):
        if not name or rows.setdefault(name, row) != row:
            raise InputError(
                f"the node name '{name}' is empty or stands twice; give each node its own.", places[row]
            )
    for row in sorted(range(len(nodes)), key=lambda row: (len(nodes[row]), nodes[row])):
        if parents[row] and parents[row] not in rows:
            raise InputError(
                f"node '{nodes[row]}' is an orphan: its parent '{parents[row]}' is not a node. Add that node, or "
                "correct the name; the root's parent is empty.",
                places[row],
            )
        children[parents[row]].append(row)
    order = list(children[""])
    if len(order) > 1:
        raise InputError(
            f"node '{nodes[order[1]]}' is a second root beside '{nodes[order[0]]}'; give it a parent.",
            places[order[1]],
        )
    if not order:
        raise InputError(
            "has no root, so it is empty or its links form a cycle. Leave one node's parent empty."
        )
    parent, stage = [-1], [0]
    for position, row in enumerate(order):  # `order` grows as the walk goes on
        below = children.get(nodes[row], [])
        order += below
        parent += [position] * len(below)
        stage += [stage[position] + 1] * len(below)
    if len(order) < len(nodes):
        row, seen = min(set(range(len(nodes))) - set(order)), set()
        while row not in seen:
            seen.add(row)
            row = rows[parents[row]]
        raise InputError(
            f"node '{nodes[row]}' is its own ancestor, in a cycle. Correct its parent.", places[row]
        )
    return order, np.array(parent), np.array(stage)


def _rescaled(probability: Floats, parent: Ints, names: Sequence[str]) -> Floats:
    """Mend sums that miss 1 by rounding. The tree itself refuses larger misses."""
    sums, counts = np.bincount(parent[1:], probability[1:]), np.bincount(parent[1:])
    miss = np.abs(sums - 1)
    rounded = (miss > SUM_TOLERANCE) & (
        miss <= np.minimum(_ROUNDING_PER_CHILD * counts, _MOST_ROUNDING) + 1e-12
    )
    if len(visible := np.flatnonzero(rounded & (miss > 1e-9))):
        warn(
            f"the children's probabilities of {len(visible):,} node(s) miss 1 by rounding and were rescaled; "
            f"those of node '{names[visible[0]]}' sum to {sums[visible[0]]:.10g}."
        )
    return np.concatenate([probability[:1], probability[1:] / np.where(rounded, sums, 1.0)[parent[1:]]])
