"""The manual's examples print what it shows, its links lead somewhere, and its reference is complete."""

import html
import inspect
import re
import subprocess
import sys
from functools import partial

import matplotlib.pyplot as plt
import pytest
from drawings import DRAWINGS
from examples import BLOCK, NUMBER, PAGES, ROOT, TOLERANCE, agrees, current_output, shown_parts
from worked import SCRIPTS, page_of

import lifetree as lt


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    is_near = partial(agrees, tolerance=0.025 if page.name == "README.md" else TOLERANCE)
    for part, reader in shown_parts(text := page.read_text("utf-8")):
        if picture := part["picture"]:
            report = html.unescape(reader.report.read_text("utf-8")) if reader.report else ""
            is_reported = report and (
                part["caption"].startswith("The top of") or f'alt="{part["caption"]}' in report
            )
            assert plt.get_fignums() or is_reported or (page.parent / picture).stem in DRAWINGS, picture
        else:
            now = current_output(part["body"], reader.printed)
            assert all(map(is_near, NUMBER.findall(part["body"]), NUMBER.findall(now))) and part["body"], now
    if page.name == "how-it-works.md":
        check_written_out(text, reader.names["result"].policy)
    elif page.name == "README.md":
        check_an_insurer_could_sell_it(text, capsys.readouterr().err)
    elif page in SCRIPTS:
        check_worked_example(reader.names, tmp_path)


def check_an_insurer_could_sell_it(readme, messages):
    cvar, value = (
        float(re.search(rf"^ {label} +(\S+)", readme, flags=re.M)[1].replace(",", ""))
        for label in ("CVaR, 99%", "Value to the insurer")
    )
    assert value > 0 and cvar < 30 * 2000 / 10 and "Warning" not in messages


def check_worked_example(names, folder):
    assert len(list(folder.glob("*.html"))) == 1
    assert names["book"].failed == 0 if "book" in names else not names["found"].range_too_short
    if "contract" in names:
        assert names["found"].valuation.value > 0 and names["result"].out_of_sample["cvar"] < 20_000 / 10


def check_written_out(text, policy):
    """The strategy meets each row that the page writes out, and exactly, as it leaves no shortfall to spare."""
    names = {name.replace("bond", "cash"): list(policy[name]) for name in ("bond", "fund", "cover")}
    rows = "".join(block["body"] for block in BLOCK.finditer(text) if block["kind"] == "text").splitlines()
    assert len(rows) == 5
    for row in rows:
        left, right = re.split("==|>=", re.sub(r"shortfall\w+", "0", row))
        assert eval(left, names) == pytest.approx(eval(right, names), abs=0.3), row


def test_an_outdated_figure_or_label_is_found():
    printed = " Cost of it    1,234.5  risk-neutral\n 1  0.5%\n 2  0.7%\n"
    assert current_output("Cost of it      900\n2  0.1%\n", printed) == "Cost of it  1,234.5\n2  0.7%\n"
    assert agrees("1,200", "1,234.5") and not agrees("900", "1,234.5") and not agrees("0.1", "0.7")
    with pytest.raises(ValueError, match="no line starts like"):
        current_output("Price of it  1\n", printed)


@pytest.mark.parametrize("page", SCRIPTS, ids=lambda page: page.name)
def test_a_worked_example_is_its_script(page):
    text, script = page.read_text("utf-8"), SCRIPTS[page]
    assert page_of(script.read_text("utf-8"), script.name, text) == text


def test_every_picture_is_shown():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    assert [
        each.name for each in (ROOT / "docs" / "images").iterdir() if f"images/{each.name})" not in text
    ] == []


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
