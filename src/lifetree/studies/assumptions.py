"""What a study's report says about the model that it starts from."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from lifetree.errors import InputError, noting
from lifetree.files.model_file import ModelFile, files_read
from lifetree.models.base import Model
from lifetree.models.builder.model import StepModel
from lifetree.models.builder.report import assumptions as step_assumptions
from lifetree.models.ullig.model import UlligModel
from lifetree.models.ullig.report.assumptions import assumptions as contract_assumptions
from lifetree.reports.page import Appendix, Facts, Section
from lifetree.studies.labels import plain
from lifetree.studies.points import Outcome

RISK_NEUTRAL = (
    "Market values are risk-neutral, on the same random numbers at each point; other figures are real-world."
)
_OF_A_RULE = "The strategy is given, and each point's risk figures come from the same scenarios."
_IN_SAMPLE = (
    "The table's risk figures are in sample: a strategy does better on the scenarios that it was solved on than "
    "on new ones. A validated study tries every point on new paths."
)


def in_sample_note(outcomes: Sequence[Outcome]) -> str:
    return (
        _OF_A_RULE
        if all(each.error or each.figure("solver.method") == "rule" for each in outcomes)
        else _IN_SAMPLE
    )


def as_starting_point(terms: str) -> str:
    return terms and f"{terms} The study varies this starting point."


def assumptions(source: Model | ModelFile, varied: str) -> Section:
    scope = f"This is {source.path.name if isinstance(source, ModelFile) else 'the model'}, before {varied} changed."
    if isinstance(model := _base(source), UlligModel):
        return contract_assumptions(model._setting, scope, with_objective=not model.strategy)
    if isinstance(model, StepModel):
        return step_assumptions(model._setting, scope)
    entries = source.entries if isinstance(source, ModelFile) else _fields(source)
    return Appendix("Assumptions", [scope, Facts(list(_rows(entries)))])


def study_inputs(source: Model | ModelFile) -> list[Any]:
    """The model, and all that its variants have read."""
    return [_base(source), source.entries, files_read(source)] if isinstance(source, ModelFile) else [source]


def _base(source: Model | ModelFile) -> Model | None:
    """None for a file that is whole only with the study's changes. Its warnings have been given."""
    with suppress(InputError), warnings.catch_warnings(action="ignore"), noting(alone=True):
        return source.build() if isinstance(source, ModelFile) else source
    return None


def _rows(entries: Mapping[str, Any], place: str = "") -> Iterator[tuple[str, str]]:
    for key, value in entries.items():
        if isinstance(value, Mapping):
            yield from _rows(value, f"{place}{key}.")
        elif hasattr(value, "assumptions"):
            yield from value.assumptions()
        elif value is not None:
            yield (place + key).replace("_", " ").replace(".", ": ").capitalize(), str(plain(value))


def _fields(model: Any) -> dict[str, Any]:
    return {field.name: getattr(model, field.name) for field in dataclasses.fields(model)}
