"""The manual's examples run, its links lead somewhere, and its reference is complete."""

import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import lifetree as lt

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", flags=re.S | re.M)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {"__name__": "manual"}
    for block in BLOCK.finditer(text):
        kind, body = block.groups()
        if saved := re.search(r"Save this as `(.+)`.*\n\n\Z", text[: block.start()]):
            Path(saved[1]).write_text(body, encoding="utf-8")
        if kind == "python":
            exec(compile(body, page.name, "exec"), names)
        elif kind == "toml":
            tomllib.loads(body)
        elif kind == "sh":
            for line in re.findall(r"^lifetree (.*)", body, flags=re.M):
                outcome = cli(*shlex.split(line, comments=True))
                assert outcome.status == 0, outcome.err
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text("utf-8"))
    ):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), flags=re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text("utf-8")] == []


@pytest.mark.parametrize("module", [lt, lt.ullig, lt.tontine, lt.retirement, lt.continuous])
def test_every_public_name_loads_and_is_in_the_reference(module):
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in module.__all__ if getattr(module, name) is None or f"`{name}`" not in text] == []


def test_every_command_and_option_is_in_the_reference(cli):
    own, shared = (ROOT / "docs" / "commands.md").read_text("utf-8").split("| Shared option")

    def check(*command):
        usage, _, below = cli(*command, "--help").out.partition("Commands:")
        for name in re.findall(r"^  (\w+)", below, flags=re.M):
            check(*command, name)
        if not below:
            (row,) = re.findall(rf"^\| `{' '.join(command)} .*", own, flags=re.M)
            options = set(re.findall(r"^  (?:-\w, )?(--[\w-]+)", usage, flags=re.M)) - {"--help"}
            assert options and options <= set(re.findall(r"--[\w-]+", row + shared))

    check()


def test_product_namespaces_load_in_a_new_process():
    code = "import lifetree as lt; print(lt.continuous.Scheme(3).term, lt.ullig.plot_wealth.__name__)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["3", "plot_wealth"]
