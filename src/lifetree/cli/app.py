"""The `lifetree` command. Each module of `commands` imports the library only on use."""

from __future__ import annotations

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Callable
from typing import Annotated

import typer

import lifetree
from lifetree.cli.commands import (
    book,
    examples,
    export,
    growth,
    history,
    price,
    reproduce,
    run,
    search,
    show,
    stability,
    sweep,
    table,
    tree,
    validate,
    value,
)
from lifetree.cli.console import print_warning
from lifetree.errors import InputError, LifetreeError, noting, printable

_COMMANDS: tuple[Callable[..., None], ...] = (
    run.run,
    validate.validate,
    sweep.sweep,
    search.search,
    stability.stability,
    price.price,
    value.value,
    value.stress,
    book.book,
    show.show,
    export.export,
    table.table,
    history.history,
    growth.growth,
    examples.examples,
    reproduce.reproduce,
)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"lifetree {lifetree.__version__}")
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """Life contracts on scenario trees. Start with `lifetree examples`."""


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:  # the process is the command's own
        # Collecting garbage while libraries load, and again at the exit, would take a sixth of a short run.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for command in _COMMANDS:
        app.command()(command)
    trees = typer.Typer(help="Build or inspect a market tree.", no_args_is_help=True, rich_markup_mode=None)
    for command in (tree.build, tree.show):
        trees.command()(command)
    app.add_typer(trees, name="tree")
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    with warnings.catch_warnings(), noting(alone=True):
        warnings.showwarning = lambda message, *_, **__: print_warning(str(message))
        try:
            app(arguments, prog_name="lifetree")
        except LifetreeError as error:
            print(f"Error: {printable(str(error))}", file=sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 1)
        except MemoryError:
            print("Error: the memory ran out. Use fewer paths, branches or workers.", file=sys.stderr)
            sys.exit(1)
        except OSError as error:  # such as a full disk under standard output
            print(f"Error: {printable(str(error))}.", file=sys.stderr)
            if arguments is None:  # or Python would try again at the exit
                os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            sys.exit(1)
        finally:
            print_warning.cache_clear()
