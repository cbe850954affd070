"""What the commands share: options, progress and printing."""

from __future__ import annotations

import logging
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lifetree.errors import InputError
from lifetree.intake.values import parse_value

if TYPE_CHECKING:
    from lifetree.files.model_file import ModelFile
    from lifetree.models.base import Result
    from lifetree.models.trials import StrategyModel

ModelPath = Annotated[Path, typer.Argument(metavar="MODEL", help="A model file (TOML).")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of text.")]
ReportPath = Annotated[
    Path | None, typer.Option("--report", metavar="FILE.html", help="Also write a report.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a dotted key of the model file."),
]
Optimum = Annotated[bool, typer.Option("--optimum", help="Set the given strategy beside the optimal one.")]

_LOG_INTERVAL = 2.0


def open_model(path: Path, settings: list[str] | None = None) -> ModelFile:
    from lifetree.files.model_file import ModelFile

    changes = {}
    for setting in settings or ():
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"is '{setting}'; write KEY=VALUE, such as contract.deposit=2000.", "--set")
        changes[key.strip()] = parse_value(value)
    return ModelFile.from_toml(path).replace(changes)


def strategy_model(file: ModelFile, purpose: str) -> StrategyModel:
    from lifetree.models.trials import StrategyModel

    if not isinstance(model := file.build(), StrategyModel):
        raise InputError(
            f"only a 'ullig' contract or a 'tontine' can be {purpose}; solve the others with `run`.", "model"
        )
    return model


def check_apart(output: Path | None, *others: Path | None) -> None:
    """Refuse an output that would overwrite another file of the command."""
    if output and output.resolve() in [other.resolve() for other in others if other]:
        raise InputError("is another file of this command too; write it elsewhere.", file=output)


@cache
def print_warning(message: str) -> None:
    """Print each warning once, however many solves raise it."""
    print(f"Warning: {message}", file=sys.stderr)


class _Progress(logging.Handler):
    def __init__(self, show: Callable[[str], object], interval: float) -> None:
        super().__init__()
        self._show, self._interval, self._last = show, interval, time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING or time.monotonic() - self._last >= self._interval:
            self._last = time.monotonic()
            self._show(record.getMessage())


@contextmanager
def working(*outputs: Path | None, logger: str = "lifetree") -> Iterator[None]:
    """Check that the outputs can be written, then show the logger's progress on standard error."""
    from lifetree.output import check_writable

    for path in filter(None, outputs):
        check_writable(path)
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


def emit(result: Result, as_json: bool, report: Path | None = None) -> None:
    """Print a result, then its warnings, and write its report if one is wanted."""
    if as_json:
        print(result.to_json())
    else:
        from lifetree.models.base import summary_of
        from lifetree.reports.terminal import summary_text

        width = min(shutil.get_terminal_size((110, 0)).columns, 130)
        print(summary_text(summary_of(result), width=width, warnings=False), flush=True)
    for warning in result.warnings:
        print_warning(warning)
    if report:
        result.report(report)
        print(f"Wrote {report}", file=sys.stderr)
