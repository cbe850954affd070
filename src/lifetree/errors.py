"""What lifetree raises and warns about."""

from __future__ import annotations

import difflib
import importlib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import ModuleType


class LifetreeError(Exception):
    """Base of the errors that carry a message for the user."""


class InputError(LifetreeError, ValueError):
    """Bad input. The message gives the cause and the remedy; `file` and `field` give the place."""

    def __init__(self, message: str, field: str | None = None, file: object = None) -> None:
        super().__init__(message)
        self.message = message
        self.field = field
        self.file = None if file is None else str(file)

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.field, self.message) if part)


class SolveError(LifetreeError, RuntimeError):
    """A solve that gave no result that can be trusted."""


class LimitError(SolveError):
    """Risk limits that no policy meets. `best_attainable` has the least value of each figure at fault."""

    def __init__(self, message: str, best_attainable: dict[str, float] | None = None) -> None:
        super().__init__(message)
        self.best_attainable = best_attainable or {}


class LifetreeWarning(UserWarning):
    """Something that changes how a result should be read."""


def warn(message: str) -> None:
    warnings.warn(message, LifetreeWarning, stacklevel=3)


@contextmanager
def located(field: str | None = None, file: object = None) -> Iterator[None]:
    """Prefix the place of any InputError raised inside, unless it already names its own file."""
    try:
        yield
    except InputError as error:
        if error.file is None:
            error.field = ".".join(part for part in (field, error.field) if part) or None
            error.file = None if file is None else str(file)
        raise


def suggestion(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known name, or lists them all."""
    names = [str(each) for each in known]
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(names)}."


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or give the line that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs the '{extra}' extra. In a clone of lifetree, run: pip install \".[{extra}]\""
        ) from None
