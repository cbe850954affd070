"""What lifetree raises and warns about."""

from __future__ import annotations

import difflib
import importlib
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType

# All control characters but tab and line feed, those that turn the direction of text, and those that XML forbids.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_MOST_FAULTS = 20
NOTE = "Note: "  # in the text itself, so that it survives JSON, workers and saved results
_NOTES: ContextVar[tuple[dict[str, None], ...]] = ContextVar("notes", default=())


class LifetreeError(Exception):
    """Base of the errors that carry a message for the user."""


class InputError(LifetreeError, ValueError):
    """Bad input. The `message` gives the cause and the remedy; `file` and `field` give the place."""

    def __init__(self, message: str, field: str | None = None, file: object = None) -> None:
        super().__init__(message)
        self.message = message
        self.field = field
        self.file = None if file is None else str(file)

    def __str__(self) -> str:
        return printable(": ".join(part for part in (self.file, self.field, self.message) if part))


class SolveError(LifetreeError, RuntimeError):
    """A solve that gave no result that can be trusted."""


class LimitError(SolveError):
    """Risk limits for which no strategy was found. The `message` gives the remedy.

    `best_attainable` has the least value that was found for each figure at fault. `proven` says whether the solver
    has shown that no strategy meets the limits.
    """

    def __init__(
        self, message: str, best_attainable: dict[str, float] | None = None, proven: bool = False
    ) -> None:
        super().__init__(message)
        self.best_attainable = best_attainable or {}
        self.proven = proven


class LifetreeWarning(UserWarning):
    """Something that changes how a result should be read."""


def warn(message: str) -> None:
    for notes in _NOTES.get():
        notes[printable(message)] = None
    warnings.warn(printable(message), LifetreeWarning, stacklevel=3)


def note(message: str) -> None:
    """A warning that only says how a file was read. Pages keep those in their appendix."""
    warn(NOTE + message)


def labelled(message: str) -> str:
    return message if message.startswith(NOTE) else f"Warning: {message}"


@contextmanager
def noting(*, alone: bool = False) -> Iterator[Iterable[str]]:
    """The warnings of the block, each once. Unless it is `alone`, the blocks around it get them too."""
    notes: dict[str, None] = {}
    token = _NOTES.set((notes,) if alone else (*_NOTES.get(), notes))
    try:
        yield notes
    finally:
        _NOTES.reset(token)


def noted_so_far() -> list[str]:
    """The warnings since the outermost `noting` began."""
    return [note for notes in _NOTES.get()[:1] for note in notes]


def printable(text: str) -> str:
    """With control characters spelled out, so that text from a file cannot steer a terminal."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def refuse_all(faults: Sequence[InputError]) -> None:
    """Raise one error for all `faults`, if there are any."""
    if len(faults) == 1:
        raise faults[0]
    if faults:
        more = [f"and {len(faults) - _MOST_FAULTS:,} more."] * (len(faults) > _MOST_FAULTS)
        raise InputError(
            "\n- ".join([f"has {len(faults):,} faults:", *map(str, faults[:_MOST_FAULTS]), *more])
        )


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
            f"{purpose} needs the '{extra}' extra. Install lifetree again with it: pip install \".[{extra}]\" in a clone, "
            f'or pip install "FILE.whl[{extra}]" for a wheel.'
        ) from None


def kind_of_message(message: str) -> str:
    """What messages share that differ only in their numbers."""
    return re.sub(r"[-\d.,]+", "", message)
