"""What every model and every result offers."""

from __future__ import annotations

import importlib
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from functools import wraps
from typing import TYPE_CHECKING, Any, ClassVar, ParamSpec, TypeVar

import numpy as np

from lifetree.errors import NOTE, InputError, noting
from lifetree.output import (
    PathLike,
    check_ending,
    check_report,
    check_saved,
    is_workbook,
    write_csv,
    write_text,
)
from lifetree.reports.page import Origin, Plot, Section, Summary, Table

if TYPE_CHECKING:
    import pandas as pd

P = ParamSpec("P")
R = TypeVar("R", bound="Result")
Noted = TypeVar("Noted", bound="Result | Model")
# The DataFrames that a saved result keeps, where it has them.
_FRAMES = (
    *(
        "table",
        "cash_flows",
        "cash_flows_by_group",
        "groups",
        "stresses",
        "stresses_by_group",
        "spread",
        "outcomes",
    ),
    *(
        "by_age",
        "spread_by_age",
        "members",
        "income",
        "by_rule",
        "policy_by_year",
        "maturity_quantiles",
        "wealth_quantiles",
    ),
    *("shortfall_by_year", "shortfall_by_size", "shortfall_given_death", "fund_quantiles"),
    *("by_date", "by_node", "by_pass"),
)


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
        """The body of the report. Its first plot goes to the top."""

    def _inputs(self) -> Any:
        """All that the figures follow from."""
        return getattr(self, "model", None) or getattr(self, "_setting", None)

    def _terms(self) -> str:
        """Who pays what, and what is guaranteed: as the first of the inputs states it."""
        first = self._inputs()
        while isinstance(first, list | tuple) and first:
            first = first[0]
        return getattr(first, "_in_words", "")

    def _page_summary(self) -> Summary:
        """The top of a report, which may cost more than a summary does."""
        return self._summary()

    def _origin(self) -> Origin:
        from lifetree.models.origins import origin_of

        return origin_of(self._inputs(), self._figures())

    def _strategy(self) -> Mapping[str, Any] | None:
        """The `model`, its `notes`, the record of what was `solved`, and the `warnings` on that, to be saved."""
        return None

    def _frames(self) -> dict[str, pd.DataFrame]:
        found = {name: getattr(self, name, None) for name in _FRAMES}
        return {name: each for name, each in found.items() if hasattr(each, "columns")}

    def _tables(self) -> list[Table]:
        blocks = [
            *self._summary().blocks,
            *(block for section in self._sections() for block in section.blocks),
        ]
        return [block for block in blocks if isinstance(block, Table)]

    def _warnings(self) -> Sequence[str]:
        return self._summary().warnings

    @property
    def warnings(self) -> list[str]:
        """What to know before relying on the figures. Those that only say how a file was read start with "Note: "."""
        return _after_notes(self, self._warnings())

    def to_dict(self) -> dict[str, Any]:
        """The figures as `--json` prints them. A number that is not finite is None."""
        return _plain({**self._figures(), "warnings": self.warnings})

    def to_json(self, path: PathLike | None = None) -> str:
        """`to_dict()` as text, which is also written to any `path`."""
        text = json.dumps(self.to_dict(), indent=2)
        if path is not None:
            check_ending(path, "the figures are written as JSON", ".json")
            write_text(path, f"{text}\n")
        return text

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table of the report, by its caption, with all its rows."""
        return {table.caption: table.frame for table in self._tables()}

    def to_excel(self, path: PathLike) -> None:
        """Write a workbook to `path`, with the summary, the assumptions and each table. Needs the `excel` extra."""
        _write_sheets(self, getattr(self, "table", None), path)

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page to `path`."""
        from lifetree.reports.html import page_html

        check_report(path)
        write_text(path, page_html(summary_of(self, for_page=True), self._sections(), self._origin()))

    def save(self, path: PathLike) -> None:
        """Keep the figures, the report and any strategy in one file at `path`, for `load_result`."""
        from lifetree.models.saving.archive import write_archive
        from lifetree.reports.pictures import drawn

        check_saved(path)
        sections = [
            replace(
                section, blocks=[drawn(each) if isinstance(each, Plot) else each for each in section.blocks]
            )
            for section in self._sections()
        ]
        page = {
            "summary": summary_of(self, for_page=True),
            "sections": sections,
            "origin": self._origin(),
            "frames": self._frames(),
        }
        write_archive(path, self.to_dict(), page, self._strategy())

    def __repr__(self) -> str:
        from lifetree.reports.terminal import summary_text

        return summary_text(summary_of(self))

    def _repr_html_(self) -> str:
        from lifetree.reports.html import summary_html

        return summary_html(summary_of(self))


class ReportedResult(Result):
    """Its page is in `_report_module`, by default the `report` beside its own, which may then import it."""

    _report_module: ClassVar[str]

    def __init_subclass__(cls) -> None:
        cls._report_module = getattr(cls, "_report_module", f"{cls.__module__.rpartition('.')[0]}.report")

    def _figures(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def _warnings(self) -> Sequence[str]:
        report = importlib.import_module(self._report_module)
        return report.warnings(self) if hasattr(report, "warnings") else super()._warnings()

    def _summary(self) -> Summary:
        return importlib.import_module(self._report_module).summary(self)

    def _sections(self) -> Sequence[Section]:
        return importlib.import_module(self._report_module).sections(self)


class Model(ABC):
    """A frozen dataclass of inputs that can be solved."""

    _notes: tuple[str, ...] = ()

    @abstractmethod
    def solve(self) -> Result:
        """Find the strategy or the design, and its figures."""


def copied_fields(model: Any, *, is_opened: bool) -> dict[str, Any]:
    """What a copy of a model holds: its inputs, without what it has worked out."""
    if is_opened:
        raise InputError("a model whose Pyomo model was opened cannot be copied; solve it in this process.")
    return {each.name: getattr(model, each.name) for each in fields(model)}


def summary_of(result: Result, *, for_page: bool = False) -> Summary:
    """With the terms, and with the notes on files apart from the warnings."""
    summary = result._page_summary() if for_page else result._summary()
    told = _after_notes(result, summary.warnings)
    notes = [*summary.notes, *(each.removeprefix(NOTE) for each in told if each.startswith(NOTE))]
    warnings = [each for each in told if not each.startswith(NOTE)]
    return replace(
        summary, warnings=warnings, notes=list(dict.fromkeys(notes)), terms=summary.terms or result._terms()
    )


def write_table(result: Result, table: pd.DataFrame, path: PathLike) -> None:
    """One of the result's tables as CSV, or as the first sheet of its workbook."""
    if is_workbook(path):
        _write_sheets(result, table, path)
    else:
        write_csv(table, path)


def _write_sheets(result: Result, first: pd.DataFrame | None, path: PathLike) -> None:
    from lifetree.reports.workbook import assumptions_table, summary_table, write_workbook

    summary = summary_of(result, for_page=True)
    tables = [
        summary_table(summary, result._origin()),
        *assumptions_table(summary, result._sections()),
        *result._tables(),
    ]
    write_workbook(path, tables if first is None else [Table("Results", first), *tables])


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
