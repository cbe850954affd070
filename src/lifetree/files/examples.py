"""The bundled example models: listing them, and copying one out to edit."""

from __future__ import annotations

import re
from pathlib import Path

from lifetree import checks
from lifetree.bundled import bundled_folder
from lifetree.errors import InputError, import_extra
from lifetree.output import PathLike, check_writable, whole_file

_QUOTED_FILE = re.compile(r'"([\w./-]+\.\w+)"')


def list_examples() -> dict[str, str]:
    """The name of each bundled example, and what it shows."""
    return {name: _description(path) for name, path in _examples().items()}


def copy_example(name: str, target: PathLike = ".", *, notebook: bool = False) -> list[Path]:
    """Copy the example of this `name` to `target`, a folder or a file name, with the files that it reads.

    Nothing is overwritten. With `notebook`, a script becomes a Jupyter notebook.
    """
    examples = _examples()
    name = f"{name}.py" if f"{name}.py" in examples else name
    source = examples[checks.one_of("example", name.removesuffix(".toml"), examples)]
    copy = Path(target, source.name) if Path(target).is_dir() else check_writable(target)
    text, needed = source.read_text(encoding="utf-8"), {}
    for quoted in _QUOTED_FILE.findall(text):
        if (path := source.parent / quoted).is_file():
            needed[copy.with_name(path.name)] = path.read_bytes()
            text = text.replace(f'"{quoted}"', f'"{path.name}"')
    if notebook or copy.suffix == ".ipynb":
        copy, text = copy.with_suffix(".ipynb"), _as_notebook(source)
    contents = {copy: text.encode(), **needed}
    for path, content in contents.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == content):
            raise InputError("exists and differs from the example; move it, or copy elsewhere.", file=path)
    for path, content in contents.items():
        with whole_file(path) as scratch:
            scratch.write_bytes(content)
    return list(contents)


def _as_notebook(script: Path) -> str:
    if script.suffix != ".py":
        raise InputError(
            f"is for the scripts, whose names end in .py, and not for {script.name}.", "notebook"
        )
    jupytext = import_extra("jupytext", "notebook", "Making a notebook")
    notebook = jupytext.read(script, fmt="py:percent")
    notebook.metadata = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    for number, cell in enumerate(notebook.cells):  # random ids would make each copy differ from the last
        cell.id = f"cell-{number}"
    return jupytext.writes(notebook, fmt="ipynb")


def _examples() -> dict[str, Path]:
    folder = bundled_folder("models")
    paths = [path for suffix in ("toml", "py", "csv") for path in sorted(folder.glob(f"*.{suffix}"))]
    return {path.name.removesuffix(".toml"): path for path in paths}


def _description(path: Path) -> str:
    first_line = (
        path.read_text(encoding="utf-8").removeprefix("# %% [markdown]\n").partition("\n")[0].strip('#" ')
    )
    return f"A table: {first_line.replace(',', ', ')}" if path.suffix == ".csv" else first_line
