"""What the commands share: options, progress and printing."""

from __future__ import annotations

import logging
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, redirect_stdout
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lifetree.errors import InputError, labelled, located, noted_so_far, printable
from lifetree.intake.values import parse_value
from lifetree.output import check_report, check_table, check_workbook, reserved

if TYPE_CHECKING:
    import pandas as pd

    from lifetree.files.model_file import ModelFile
    from lifetree.models.base import Model, Result
    from lifetree.models.trials import StrategyModel


def output_option(*names: str, metavar: str, help: str, check: Callable[[Path], None]) -> Any:
    """An option whose file name is checked before any work."""

    def checked(path: Path | None) -> Path | None:
        if path:
            check(path)
        return path

    return typer.Option(*names, metavar=metavar, help=help, callback=checked)


def table_option(*names: str, help: str) -> Any:
    return output_option(
        *names, metavar="FILE.csv", help=f"{help} With .xlsx, a workbook.", check=check_table
    )


ModelPath = Annotated[
    Path, typer.Argument(metavar="MODEL", help="A model file (TOML), or a script that defines `model`.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of text.")]
ReportPath = Annotated[
    Path | None,
    output_option("--report", metavar="FILE.html", help="Also write a report.", check=check_report),
]
WorkbookPath = Annotated[
    Path | None,
    output_option("--output", "-o", metavar="FILE.xlsx", help="Also write all tables.", check=check_workbook),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a dotted key of the model."),
]
Optimum = Annotated[bool, typer.Option("--optimum", help="Set the given strategy beside the optimal one.")]

_LOG_INTERVAL = 2.0


def open_model(
    path: Path, settings: list[str] | None = None, options: Mapping[str, Any] | None = None
) -> Model | ModelFile:
    """A model file, or the model of a script, with the keys of `--set` and of other `options`."""
    from lifetree.files.scripts import is_script, load_script

    if not is_script(path):
        return open_file(path, settings).replace(options or {})
    from lifetree.studies.variants import variant

    with located(file=path):
        return variant(load_script(path), {**_changes(settings), **(options or {})})


def open_file(path: Path, settings: list[str] | None = None) -> ModelFile:
    from lifetree.files.model_file import ModelFile

    return ModelFile.from_toml(path).replace(_changes(settings))


def _changes(settings: list[str] | None) -> dict[str, Any]:
    changes = {}
    for setting in settings or ():
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"is '{setting}'; write KEY=VALUE, such as contract.deposit=2000.", "--set")
        changes[key.strip()] = parse_value(value)
    return changes


def strategy_model(source: Model | ModelFile, purpose: str) -> StrategyModel:
    from lifetree.models.trials import StrategyModel
    from lifetree.studies.variants import variant

    if not isinstance(model := variant(source, {}), StrategyModel):
        raise InputError(
            f"only a 'ullig' contract, a 'tontine' or a StepModel can be {purpose}; solve the others with `run`.",
            "model",
        )
    return model


@cache
def print_warning(message: str) -> None:
    """Print each warning once, however many solves raise it."""
    print(labelled(printable(message)), file=sys.stderr)


class _Progress(logging.Handler):
    def __init__(self, show: Callable[[str], object], interval: float) -> None:
        super().__init__()
        self._show, self._interval, self._last = show, interval, time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING or time.monotonic() - self._last >= self._interval:
            self._last = time.monotonic()
            self._show(printable(record.getMessage()))


@contextmanager
def _quiet() -> Iterator[None]:
    """Send to standard error what libraries print, compiled ones and workers too."""
    sys.stdout.flush()
    real_stdout = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(real_stdout, 1)
        os.close(real_stdout)


@contextmanager
def working(*outputs: Path | None, logger: str = "lifetree") -> Iterator[None]:
    """Reserve the outputs, and show the logger's progress on standard error. All inputs are to be read inside."""
    with reserved(*outputs), _quiet(), _showing_progress(logger):
        yield


@contextmanager
def _showing_progress(logger: str) -> Iterator[None]:
    with ExitStack() as stack:
        handler = _Progress(lambda line: print(line, file=sys.stderr), _LOG_INTERVAL)
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.text import Text

            status = stack.enter_context(Console(stderr=True).status("Working"))
            handler = _Progress(lambda line: status.update(Text(line)), 0)
        log = logging.getLogger(logger)
        stack.callback(log.setLevel, log.level)
        stack.callback(log.removeHandler, handler)
        log.setLevel(logging.INFO)
        log.addHandler(handler)
        yield


def emit(
    result: Result,
    as_json: bool,
    report: Path | None = None,
    *tables: tuple[Path | None, pd.DataFrame | None],
    workbook: Path | None = None,
    saved: Path | None = None,
) -> None:
    """Print a result and its warnings, then write its report and tables. One that fails stops no other."""
    from lifetree.models.base import with_notes, write_table

    with_notes(result, noted_so_far())
    writers: dict[Path, Callable[[Path], None]] = {
        path: partial(write_table, result, table) for path, table in tables if path and table is not None
    }
    whole = (saved, result.save), (workbook, result.to_excel), (report, result.report)
    writers |= {path: write for path, write in whole if path}
    try:
        with _quiet(), _showing_progress("lifetree"):  # some figures are worked out on first use
            text = result.to_json() if as_json else _summary_text(result)
        print(text, flush=True)
        for warning in result.warnings:
            print_warning(warning)
    finally:
        _write_all(writers)


def _write_all(writers: Mapping[Path, Callable[[Path], None]]) -> None:
    faults = []
    for path, write in writers.items():
        try:
            with redirect_stdout(sys.stderr):
                write(path)
            print(f"Wrote {path}", file=sys.stderr)
        except InputError as error:
            faults.append(str(error))
    if faults:
        raise InputError("\n".join(faults))


def _summary_text(result: Result) -> str:
    from lifetree.models.base import summary_of
    from lifetree.reports.terminal import summary_text

    width = min(shutil.get_terminal_size((110, 0)).columns, 130)
    return summary_text(summary_of(result), width=width, warnings=False)
