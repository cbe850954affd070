"""What a study's report says about the model that it starts from."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from lifetree.files.model_file import ModelFile
from lifetree.models.base import Model
from lifetree.reports.page import Facts, Section
from lifetree.studies.labels import plain
from lifetree.studies.points import Outcome

RISK_NEUTRAL = (
    "Market values are risk-neutral, on the same random numbers at each point; other figures are real-world."
)
_OF_A_RULE = "The strategy is given, and each point's risk figures come from the same scenarios."
_IN_SAMPLE = (
    "The table's risk figures are in sample: a strategy does better on the scenarios that it was solved on than "
    "on new ones. Where there are other paths, --validated tries every point out of sample."
)


def in_sample_note(outcomes: Sequence[Outcome]) -> str:
    return (
        _OF_A_RULE
        if all(each.error or each.figure("solver.method") == "rule" for each in outcomes)
        else _IN_SAMPLE
    )


def assumptions(source: Model | ModelFile, varied: str) -> Section:
    entries = source.entries if isinstance(source, ModelFile) else _fields(source)
    name = source.path.name if isinstance(source, ModelFile) else "The model"
    return Section("Assumptions", [f"{name}, with {varied} changed.", Facts(list(_rows(entries)))])


def _rows(entries: Mapping[str, Any], place: str = "") -> Iterator[tuple[str, str]]:
    for key, value in entries.items():
        if isinstance(value, Mapping):
            yield from _rows(value, f"{place}{key}.")
        elif hasattr(value, "assumptions"):
            yield from value.assumptions()
        elif value is not None:
            yield place + key, str(plain(value))


def _fields(model: Any) -> dict[str, Any]:
    return {field.name: getattr(model, field.name) for field in dataclasses.fields(model)}
