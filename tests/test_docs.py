"""The manual's Python examples run, and its links lead somewhere."""

import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import lifetree as lt

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {"__name__": "manual"}
    for block in re.findall(r"^```python\n(.*?)^```", text, flags=re.S | re.M):
        exec(compile(block, page.name, "exec"), names)
    plt.close("all")
    prose = re.sub(r"^```.*?^```", "", text, flags=re.S | re.M)
    targets = re.findall(r"\]\((?!http)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_public_name_loads():
    assert all(getattr(lt, name) is not None for name in lt.__all__)


def test_product_namespaces_load_in_a_new_process():
    code = "import lifetree as lt; print(lt.continuous.Scheme(3).term, lt.ullig.plot_wealth.__name__)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["3", "plot_wealth"]
