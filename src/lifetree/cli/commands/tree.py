"""`lifetree tree build` and `lifetree tree show`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import typer

from lifetree.cli.console import AsJson, ModelPath, ReportPath, Settings, emit, open_file, working


def build(
    model: ModelPath,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="TREE.csv", help="The file to write.")],
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Write the tree of a model file's [market]. Other sections may be absent."""
    from lifetree.files.tree_view import TreeView, read_market_tree

    with working(output):
        tree = read_market_tree(open_file(model, settings))
        tree.to_csv(output)
    emit(TreeView(tree), as_json)
    print(f"Wrote {output}", file=sys.stderr)


def show(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A tree (CSV), or a model file (TOML).")],
    as_json: AsJson = False,
    report: ReportPath = None,
) -> None:
    """Show a market tree's size and moments, and check it for arbitrage."""
    from lifetree.files.tree_view import TreeView, read_market_tree
    from lifetree.trees.tree import MarketTree

    with working(report):
        is_recipe = file.suffix.lower() == ".toml"
        tree = read_market_tree(open_file(file)) if is_recipe else MarketTree.from_csv(file)
    emit(TreeView(tree), as_json, report)
