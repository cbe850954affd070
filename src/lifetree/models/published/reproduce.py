"""The papers' figures beside lifetree's."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

from lifetree import checks
from lifetree.models.base import Result
from lifetree.reports.page import Appendix, Facts, Section, Summary, Table

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("lifetree.reproduce")

# The modules beside this one, each with a `reproduce()`.
FAMILIES = ("retirement", "continuous")
_VERDICTS = ("matches", "erratum", "rough", "unprinted", "FAILS")


def reproduce(family: str | None = None) -> Reproduction:
    """Recompute the published cases of one `family` of models, "retirement" or "continuous", or of all."""
    cases = []
    for name in FAMILIES if family is None else [checks.one_of("family", family, FAMILIES)]:
        log.info("Recomputing the %s cases", name)
        cases += import_module(f"lifetree.models.published.{name}").reproduce()
    return Reproduction([{**case, "verdict": _verdict(case)} for case in cases])


def _verdict(case: Mapping[str, Any]) -> str:
    if not case["agrees"]:
        return "FAILS"
    if case.get("erratum"):
        return "erratum"
    if case["published"] == case["reference"]:
        return "matches"
    return "unprinted" if case["published"] is None else "rough"


@dataclass(frozen=True, repr=False)
class Reproduction(Result):
    """Each case has a `verdict`: matches, erratum, rough (the print), unprinted or FAILS."""

    cases: Sequence[Mapping[str, Any]]

    @property
    def failures(self) -> list[str]:
        return [case["id"] for case in self.cases if not case["agrees"]]

    def to_frame(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self.cases).set_index("id")

    def _figures(self) -> dict[str, Any]:
        return {"failures": self.failures, "cases": self.cases}

    def _summary(self) -> Summary:
        import pandas as pd

        frame = self.to_frame()
        papers = frame["source"].str.replace(r"(?<=\d{4}\)).*", "", regex=True)
        counts = pd.crosstab(papers, frame["verdict"]).reindex(
            papers.unique(), columns=_VERDICTS, fill_value=0
        )
        values = frame[["published", "computed"]].map(
            lambda value: "none" if pd.isna(value) else f"{value:.8g}"
        )
        blocks: list[str | Table] = [
            Table(paper, values[papers == paper].assign(verdict=frame["verdict"])) for paper in counts.index
        ]
        answer = (
            f"{len(frame) - len(self.failures)} of {len(frame)} cases agree with their reference. "
            "An erratum is a print known to be off, if only by rounding or simulation noise. Errata, and "
            "cases printed roughly or not at all, are checked against a separate recomputation."
        )
        return Summary(
            "Published figures, recomputed",
            answer,
            blocks=[*blocks, Table("Cases by paper", counts.rename_axis(index="paper", columns=None))],
            warnings=[f"{name} misses its reference." for name in self.failures],
        )

    def _inputs(self) -> Any:
        return [(case["id"], case["published"]) for case in self.cases]

    def _sections(self) -> Sequence[Section]:
        notes = [(case["id"], case["note"]) for case in self.cases if case["verdict"] in ("erratum", "rough")]
        return [Appendix("Where the print differs", [Facts(notes)])]
