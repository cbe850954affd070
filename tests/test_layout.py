"""What import-linter cannot see: imports of another module's underscore names."""

import ast
from pathlib import Path

import pytest

import lifetree


def private_imports(source):
    imports = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ImportFrom))
    return [alias.name for node in imports for alias in node.names if alias.name.startswith("_")]


def test_private_imports_are_found():
    assert private_imports("from a import b, _c\ndef f():\n    from d import _e") == ["_c", "_e"]


@pytest.mark.slow
def test_no_module_imports_anothers_underscore_names():
    modules = Path(lifetree.__file__).parent.rglob("*.py")
    assert {path: names for path in modules if (names := private_imports(path.read_text("utf-8")))} == {}
