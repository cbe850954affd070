import gc
import json
from dataclasses import dataclass

import matplotlib
import pytest
from hypothesis import settings

from lifetree.cli import main

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """As in the command: the collector would otherwise walk all that is loaded, over and over."""
    gc.freeze()
    gc.set_threshold(100_000)


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Run the command in this process: cli("run", path, "--json").json"""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def saved(tmp_path):
    """Write a text to table.csv, and give its path."""

    def save(text):
        (path := tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return path

    return save
