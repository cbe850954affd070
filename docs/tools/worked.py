"""The pages of the worked examples, whose text and code are those of the bundled scripts."""

import re
from itertools import zip_longest

import jupytext
from examples import ROOT

SCRIPTS = {
    ROOT / "docs" / f"{name.replace('_', '-')}.md": ROOT / "models" / f"{name}.py"
    for name in ("design_guarantee", "value_book", "design_tontine")
}
_SHOWN = re.compile(r"^```python\n.*?^```\n((?:\n```output\n.*?^```\n|\n!\[[^\n]*\n)*)", flags=re.S | re.M)


def page_of(script: str, name: str, page: str) -> str:
    """The script's cells as Markdown. The outputs and pictures that `page` has after each piece of code stay."""
    cells = jupytext.reads(script, "py:percent").cells
    code = [cell for cell in cells if cell.cell_type == "code"]
    for cell, shown in zip_longest(code, _SHOWN.findall(page)[: len(code)], fillvalue=""):
        cell.source = f"```python\n{cell.source}\n```\n{shown}".rstrip()
    where = f"`lifetree examples {name}` copies this page as a script, and with `--notebook` as a Jupyter notebook."
    return "\n\n".join([*(cell.source for cell in cells), where]) + "\n"
