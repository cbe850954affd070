"""What import-linter cannot see: the use of another module's underscore names."""

import ast
from pathlib import Path

import lifetree

STANDARD_LIBRARY = {"_replace", "_asdict", "_exit"}  # public in spite of the underscore


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in STANDARD_LIBRARY


def foreign_private_names(source):
    """Those that are imported, or read from an object, without being defined in this source."""
    nodes = list(ast.walk(ast.parse(source)))
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    own |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    imported = [alias.name for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names]
    read = [
        node.attr
        for node in nodes
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("self", "cls", "super()")
    ]
    return sorted({*filter(is_private, imported), *filter(is_private, set(read) - own)})


def test_foreign_private_names_are_found():
    source = "from a import _b\ndef _own(x): return x._own, x._other, self._field, x.__name__"
    assert foreign_private_names(source) == ["_b", "_other"]


def test_no_module_reads_anothers_underscore_names():
    modules = Path(lifetree.__file__).parent.rglob("*.py")
    found = {
        path.name: names for path in modules if (names := foreign_private_names(path.read_text("utf-8")))
    }
    # Numba and openpyxl have no public way to survive a bad cache, or a full disk.
    assert found == {"compiling.py": ["_cache"], "workbook.py": ["_rows", "_writer"]}
