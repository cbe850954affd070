"""The manual's examples run, its links lead somewhere, and its reference is complete."""

import inspect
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


@pytest.mark.slow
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
        elif kind == "text" and text[: block.start()].endswith("It prints, among other rows:\n\n"):
            check_shown(body, outcome.out)
    plt.close("all")


def check_shown(shown, printed):
    """Each shown row is one that the last command printed, and its number is within 5% of that."""
    rows = [re.fullmatch(r" ?(\S.*?)  +(-?[\d,.]+)%?(  .*)?", line) for line in printed.splitlines()]
    numbers = {row[1]: float(row[2].replace(",", "")) for row in rows if row}
    for label, number in re.findall(r"^(\S.*?)  +(-?[\d,.]+)", shown, flags=re.M):
        assert float(number.replace(",", "")) == pytest.approx(numbers.pop(label), rel=0.05), label
    assert len(numbers) + len(shown.splitlines()) == sum(map(bool, rows))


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
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text("utf-8")] == [
        "index.md"
    ]


@pytest.mark.parametrize("module", [lt, lt.ullig, lt.tontine, lt.retirement, lt.continuous])
def test_every_public_name_loads_and_is_in_the_reference(module):
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in module.__all__ if getattr(module, name) is None or f"`{name}`" not in text] == []


def undocumented(thing, has_arguments=True):
    text = inspect.getdoc(thing) or ""
    if not text or text.startswith(f"{thing.__name__}("):  # what a dataclass makes up
        return ["the docstring"]
    names = inspect.signature(thing).parameters if has_arguments else ()
    return [
        name for name in names if name != "self" and name[0] != "_" and not re.search(rf"`{name}\b", text)
    ]


@pytest.mark.parametrize("module", [lt, lt.ullig, lt.tontine, lt.retirement, lt.continuous])
def test_every_public_docstring_names_each_argument(module):
    found = {}
    for name in module.__all__:
        if inspect.isclass(thing := getattr(module, name)):
            is_made = not issubclass(thing, lt.Result) and inspect.isfunction(thing.__init__)
            found[name] = undocumented(thing, is_made)
            methods = inspect.getmembers(
                thing, lambda each: inspect.isfunction(each) or inspect.ismethod(each)
            )
            found |= {f"{name}.{method}": undocumented(each) for method, each in methods if method[0] != "_"}
        elif callable(thing):
            found[name] = undocumented(thing)
    assert found and {name: lacking for name, lacking in found.items() if lacking} == {}


@pytest.mark.slow
def test_the_readmes_figures_are_those_of_a_contract_that_an_insurer_could_sell():
    changes = {"analysis.values": True, "valuation.fair_charge": False, "valuation.paths": 5120}
    result = lt.ModelFile.from_toml(ROOT / "models" / "secured-pension.toml").replace(changes).solve()
    quoted = [
        float(each.replace(",", ""))
        for each in re.findall(r"\*\*([\d.,]+)%?\*\*", PAGES[0].read_text("utf-8"))
    ]
    fresh, value = result.out_of_sample, result.values["value"]
    found = 100 * fresh["shortfall_probability"], fresh["cvar"], fresh["median_benefit"], value
    assert quoted == pytest.approx(found, rel=0.025)  # they are rounded to two digits
    assert value > 0 and fresh["cvar"] < result.model.money_unit / 10 and not result.warnings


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
