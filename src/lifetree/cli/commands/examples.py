"""`lifetree examples`."""

from __future__ import annotations

import json
import re
import shutil
import textwrap
from pathlib import Path
from typing import Annotated

import typer

from lifetree.cli.console import AsJson


def examples(
    name: Annotated[str | None, typer.Argument(help="The example to copy. Without it, list them.")] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="PATH", help="The folder or file to copy to.")
    ] = Path(),
    notebook: Annotated[
        bool, typer.Option("--notebook", help="Copy a script as a Jupyter notebook.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """List the bundled models, or copy one out to edit."""
    from lifetree.files.examples import copy_example, list_examples

    if name is None:
        found = list_examples()
        print(json.dumps({"examples": found}, indent=2) if as_json else _listing(found))
        return
    files = [str(path) for path in copy_example(name, output, notebook=notebook)]
    if as_json:
        print(json.dumps({"files": files}, indent=2))
        return
    print(f"Wrote {', '.join(files)}")
    if name.removesuffix(".toml") == "shocks":
        print(f"Next: lifetree stress MODEL {files[0]}")
    elif files[0].endswith(".py") and re.search(r"^model = .*\n\Z", Path(files[0]).read_text("utf-8"), re.M):
        print(f"Next: lifetree run {files[0]}")
    elif command := {".toml": "lifetree run", ".py": "python", ".ipynb": "jupyter lab"}.get(
        Path(files[0]).suffix
    ):
        print(f"Next: {command} {files[0]}")


def _listing(examples: dict[str, str]) -> str:
    indent, width = max(map(len, examples)) + 2, max(shutil.get_terminal_size((110, 0)).columns, 70)
    rows = [
        textwrap.fill(name.ljust(indent) + text, width, subsequent_indent=" " * indent)
        for name, text in examples.items()
    ]
    return "\n".join([*rows, "", "Copy one to this folder with: lifetree examples NAME"])
