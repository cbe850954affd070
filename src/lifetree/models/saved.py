"""A result that was read from a file."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

from lifetree.errors import InputError, suggestion
from lifetree.models.base import Model, Result, with_notes
from lifetree.models.saving.archive import Archive, as_damage
from lifetree.output import PathLike
from lifetree.reports.page import Origin, Section, Summary

if TYPE_CHECKING:
    import pandas as pd


def load_result(path: PathLike) -> SavedResult:
    """The result that `save` or `lifetree run --save` wrote to `path`. Nothing is solved again."""
    archive = Archive.read(path)
    figures, page = archive.figures(), archive.part("page")
    with as_damage(path):
        parts = (page[name] for name in ("summary", "sections", "origin", "frames"))
        return SavedResult(archive, figures, *parts)


@dataclass(frozen=True, repr=False, eq=False)
class SavedResult(Result):
    """A result as it was saved. Its JSON keys and its main DataFrames are attributes.

    That of a ULLIG contract, a tontine or a StepModel also has its `model` and `decision`, and goes into `validate`.
    """

    _archive: Archive
    _json: Mapping[str, Any]
    _top: Summary
    _body: Sequence[Section]
    _run: Origin
    _stored_frames: Mapping[str, pd.DataFrame]

    @property
    def model(self) -> Model:
        """The model with all its data, which needs none of the files that it came from."""
        return with_notes(self._with_strategy["model"], self._with_strategy["notes"])

    def decision(self, *state: Any, **named: Any) -> dict[str, float]:
        """What the strategy does in a `state`, given by place or `named` as in the original result's `decision`."""
        return self._solution.decision(*state, **named)

    def __getattr__(self, name: str) -> Any:
        known = {} if name.startswith("_") else {**self._json, **self._stored_frames}
        if name not in known:
            raise AttributeError(f"A saved result has no '{name}'. {suggestion(name, known)}")
        return copy.deepcopy(known[name])

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._json, *self._stored_frames]

    @property
    def _with_strategy(self) -> Mapping[str, Any]:
        if found := self._strategy():
            return found
        reason = "only the result of a ULLIG contract or a tontine is saved with one, or of a StepModel that has cuts"
        if left_out := self._archive.manifest.get("left_out"):
            reason = f"its model had code of its own ({left_out}); solve it again from its script"
        raise InputError(f"holds no model and no strategy: {reason}.", file=self._archive.path)

    @cached_property
    def _read_strategy(self) -> Mapping[str, Any] | None:
        """On first use, since it loads the solvers' libraries."""
        return None if "left_out" in self._archive.manifest else self._archive.part("strategy")

    @cached_property
    def _solution(self) -> Any:
        model, solved = self.model, self._with_strategy["solved"]
        with as_damage(self._archive.path):
            if solved.kind == "ullig.solution":
                from lifetree.models.ullig import model as ullig
                from lifetree.models.ullig.saving import restored

                return restored(solved, cast(ullig.UlligModel, model)._setting)
            if solved.kind == "steps.solution":
                from lifetree.models.builder import model as builder
                from lifetree.models.builder import saving as of_steps

                return of_steps.restored(solved, cast(builder.StepModel, model)._setting)
            from lifetree.models.tontine import model as tontine
            from lifetree.models.tontine import saving

            return saving.restored(solved, cast(tontine.TontineModel, model)._setting)

    def _strategy(self) -> Mapping[str, Any] | None:
        return self._read_strategy

    def _figures(self) -> dict[str, Any]:
        return dict(self._json)

    def _warnings(self) -> Sequence[str]:
        return self._json["warnings"]

    def _summary(self) -> Summary:
        return self._top

    def _terms(self) -> str:
        return self._top.terms

    def _sections(self) -> Sequence[Section]:
        return self._body

    def _origin(self) -> Origin:
        return self._run

    def _frames(self) -> dict[str, pd.DataFrame]:
        return dict(self._stored_frames)


def warnings_of(saved: SavedResult) -> list[str]:
    """Those that hold for the strategy on any paths. Format 1 did not keep them apart from those of its trial."""
    parts = saved._with_strategy
    return [
        *parts["notes"],
        *parts.get("warnings", (f"When it was solved: {each}" for each in saved.warnings)),
    ]
