"""What every model and every result offers."""

from __future__ import annotations

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from functools import wraps
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

import numpy as np

from lifetree.errors import InputError, noting
from lifetree.output import PathLike, write_text
from lifetree.reports.page import Section, Summary, Table

if TYPE_CHECKING:
    import pandas as pd

P = ParamSpec("P")
R = TypeVar("R", bound="Result")
Noted = TypeVar("Noted", bound="Result | Model")


class Result(ABC):
    """The outcome of a solve or a study."""

    _notes: tuple[str, ...] = ()

    @abstractmethod
    def _figures(self) -> dict[str, Any]:
        """The JSON keys and their values, apart from `warnings`."""

    @abstractmethod
    def _summary(self) -> Summary: ...

    @abstractmethod
    def _sections(self) -> Sequence[Section]:
        """The body of the report."""

    def _warnings(self) -> Sequence[str]:
        return self._summary().warnings

    @property
    def warnings(self) -> list[str]:
        """What to know before relying on the figures."""
        return _after_notes(self, self._warnings())

    def to_dict(self) -> dict[str, Any]:
        """The figures as `--json` prints them. A number that is not finite is None."""
        return _plain({**self._figures(), "warnings": self.warnings})

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table of the report, by its caption."""
        blocks = [
            *self._summary().blocks,
            *(block for section in self._sections() for block in section.blocks),
        ]
        return {block.caption: block.frame for block in blocks if isinstance(block, Table)}

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page."""
        from lifetree.reports.html import page_html

        write_text(path, page_html(summary_of(self), self._sections()))

    def __repr__(self) -> str:
        from lifetree.reports.terminal import summary_text

        return summary_text(summary_of(self))

    def _repr_html_(self) -> str:
        from lifetree.reports.html import summary_html

        return summary_html(summary_of(self))


class Model(ABC):
    """A frozen dataclass of inputs that can be solved."""

    _notes: tuple[str, ...] = ()

    @abstractmethod
    def solve(self) -> Result: ...


def copied_fields(model: Any, *, is_opened: bool) -> dict[str, Any]:
    """What a copy of a model holds: its inputs, without what it has worked out."""
    if is_opened:
        raise InputError("a model whose Pyomo model was opened cannot be copied; solve it in this process.")
    return {each.name: getattr(model, each.name) for each in fields(model)}


def summary_of(result: Result) -> Summary:
    summary = result._summary()
    return replace(summary, warnings=_after_notes(result, summary.warnings))


def with_notes(owner: Noted, notes: Iterable[str]) -> Noted:
    """Keep with a model or a result what was noted while its inputs were read."""
    object.__setattr__(owner, "_notes", tuple(dict.fromkeys([*owner._notes, *notes])))
    return owner


def keeping_notes(work: Callable[P, R]) -> Callable[P, R]:
    """Adds to the result's warnings those that `work` raises, and the notes of the models and results it gets."""

    @wraps(work)
    def noted(*arguments: P.args, **options: P.kwargs) -> R:
        with noting() as notes:
            result = work(*arguments, **options)
        given = [each for each in (*arguments, *options.values()) if isinstance(each, Model | Result)]
        return with_notes(result, [*(note for each in given for note in each._notes), *notes])

    return noted


def _after_notes(result: Result, warnings: Sequence[str]) -> list[str]:
    return [*(note for note in result._notes if note not in warnings), *warnings]


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
