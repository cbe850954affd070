"""The commands in the papers' examples' comments run: at one point of each sweep, and without their reports."""

import re
import shlex
from pathlib import Path

import pytest

import lifetree as lt

MODELS = Path(__file__).parents[2] / "models"
COMMANDS = [
    line
    for path in sorted(MODELS.glob("*.toml"))
    if re.match(r"paper-(?!study)|retirement|bequest", path.name)
    for line in re.findall(r"^#   lifetree (.*)", path.read_text("utf-8"), re.M)
]


@pytest.mark.slow
@pytest.mark.parametrize("line", COMMANDS, ids=range(len(COMMANDS)))
def test_a_command_runs(line, cli, tmp_path, monkeypatch):
    if "garch" in line:
        pytest.importorskip("arch")
    monkeypatch.chdir(tmp_path)
    lt.copy_example(re.search(r"(\S+)\.toml", line)[1])
    line = re.sub(r"(--(?:vary|with) [\w.]+=[\w.-]+)[,:]\S+", r"\1", re.sub(r" --report \S+", "", line))
    quick = ["--set=losses.paths=100"] * ("retirement-guarantee" in line)
    warnings = cli(*shlex.split(line), *quick, "--json").json["warnings"]
    assert not [each for each in warnings if each.startswith("figure")]
