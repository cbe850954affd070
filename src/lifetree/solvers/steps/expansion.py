"""From the forms of a step program to the matrix of a whole product tree, without a loop over its nodes.

All nodes of one stage and event obey the same form with other numbers, so each entry is evaluated for all at once.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from lifetree.checks import Floats, Ints
from lifetree.solvers.lp import LinearProgram
from lifetree.solvers.steps.forms import AT_LEAST, AT_MOST, Data, Form, StepProgram
from lifetree.solvers.steps.units import Units
from lifetree.trees.tree import Tree


@dataclass(frozen=True, eq=False)
class Layer:
    """The `nodes` of a product tree that obey one form. `data` runs over them."""

    form: Form
    nodes: Ints
    data: Data


@dataclass(frozen=True, eq=False)
class Expansion:
    """A program on a product tree, with the node of each row and column, and the rows and columns of each name.

    `first_columns` has, for each layer and variable, the column of the layer's first node. The others follow it.
    """

    lp: LinearProgram
    row_node: Ints
    column_node: Ints
    rows: Mapping[str, slice]
    columns: Mapping[str, slice]
    units: Units
    layers: Sequence[Layer]
    first_columns: Sequence[Ints]

    def decisions(self, x: Floats) -> Iterator[Floats]:
        """For each layer, a row for each node with its variables in the user's units."""
        for layer, first in zip(self.layers, self.first_columns, strict=True):
            yield x[first + np.arange(len(layer.nodes))[:, None]] * self.units.of_variables(
                layer.form.variables
            )


def expand(
    program: StepProgram, product: Tree, layers: Sequence[Layer], weight: Floats, units: Units
) -> Expansion:
    """`weight` is each node's probability times its discount. A node whose parent is in no layer has the starts."""
    first_columns, columns, column_node = _numbered(layers, [each.form.variables for each in layers])
    first_rows, rows, row_node = _numbered(layers, [each.form.constraints for each in layers])
    # The column that brings each state into each node's children; one more column stands for the constants.
    constant = len(column_node)
    carrier = np.full((len(program.states), len(product) + 1), constant)
    for layer, first in zip(layers, first_columns, strict=True):
        if not layer.form.is_end:
            carrier[:, layer.nodes] = first[layer.form.after, None] + np.arange(len(layer.nodes))
    starts = program.starts / units.of_variables(program.states)
    lower, upper, is_integer = np.empty(constant), np.empty(constant), np.empty(constant, bool)
    senses, cost, parts = np.empty(len(row_node)), np.zeros(constant + 1), []
    for layer, first, first_row in zip(layers, first_columns, first_rows, strict=True):
        form, rank = layer.form, np.arange(len(layer.nodes))
        own, incoming = first[:, None] + rank, carrier[:, product.parent[layer.nodes]]
        where = np.vstack([own, incoming, np.full(len(rank), constant)])[form.columns]
        factors = units.of_entries(form, program.states)
        if (incoming == constant).all():
            factors = factors * np.concatenate([np.ones(len(first)), starts, [1]])[form.columns]
        entries, is_reward = (
            form.entries_at(layer.data, len(rank)) * factors[:, None],
            form.rows == len(first_row),
        )
        np.add.at(cost, where[is_reward], entries[is_reward] * weight[layer.nodes])
        parts.append((entries[~is_reward], first_row[form.rows[~is_reward], None] + rank, where[~is_reward]))
        unit = units.of_variables(form.variables)[:, None]
        lower[own], upper[own] = form.lower[:, None] / unit, form.upper[:, None] / unit
        is_integer[own], senses[first_row[:, None] + rank] = form.is_integer[:, None], form.senses[:, None]
    values, row, column = (
        np.concatenate([each.ravel() for each in part]) for part in zip(*parts, strict=True)
    )
    is_constant, is_entry = column == constant, (column != constant) & (values != 0)
    right = 0.0 - np.bincount(row[is_constant], values[is_constant], len(row_node))
    lp = LinearProgram(
        cost[:-1],
        csr_array((values[is_entry], (row[is_entry], column[is_entry])), (len(row_node), constant)),
        np.where(senses == AT_MOST, -np.inf, right),
        np.where(senses == AT_LEAST, np.inf, right),
        lower,
        upper,
        float(cost[-1]),
        is_integer if is_integer.any() else None,
    )
    return Expansion(lp, row_node, column_node, rows, columns, units, layers, first_columns)


def _numbered(
    layers: Sequence[Layer], names: Sequence[Sequence[str]]
) -> tuple[list[Ints], dict[str, slice], Ints]:
    """By name, then by layer: each layer's first number for each of its `names`, each name's range, and the nodes."""
    firsts, users = [np.empty(len(each), np.int64) for each in names], dict[str, list[tuple[int, int]]]()
    for number, of_the_layer in enumerate(names):
        for place, name in enumerate(of_the_layer):
            users.setdefault(name, []).append((number, place))
    ranges, nodes, count = {}, [np.zeros(0, np.int64)], 0
    for name, places in users.items():
        start = count
        for number, place in places:
            firsts[number][place], count = count, count + len(layers[number].nodes)
            nodes.append(layers[number].nodes)
        ranges[name] = slice(start, count)
    return firsts, ranges, np.concatenate(nodes)
