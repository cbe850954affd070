"""The best value of one term at each value of another."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lifetree import checks
from lifetree.errors import InputError
from lifetree.files.model_file import ModelFile
from lifetree.models.base import Model, Result, keeping_notes
from lifetree.reports.page import Plot, Section, Summary, Table
from lifetree.reports.plotting import BLUE, GREEN, RED
from lifetree.studies import labels
from lifetree.studies.assumptions import as_starting_point, assumptions
from lifetree.studies.labels import add_legend, unit_axes
from lifetree.studies.points import Remarks, flattened, log
from lifetree.studies.searching.result import (
    SearchResult,
    answers,
    labelled_outcomes,
    limits_text,
)
from lifetree.studies.searching.search import search
from lifetree.studies.searching.terms import full_key, searched_key
from lifetree.studies.sweeps import listed
from lifetree.studies.variants import Source, opened, variant
from lifetree.studies.workers import Workers, started

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@keeping_notes
def frontier(
    model: Source,
    values: Iterable[float],
    *,
    against: str = "death_benefit",
    workers: Workers = 1,
    **options: Any,
) -> FrontierResult:
    """Run `search`, with its `options`, at each of the `values` of the term `against`.

    `model` and `workers` are as in `sweep`.
    """
    if options.get("shocks") is not None:
        raise InputError("are for the answer of one search; leave them out of a frontier.", "shocks")
    source = opened(model)
    base = variant(source, {})
    key = full_key(base, against)
    checks.numbers(key, settings := listed(key, values))
    if key == searched_key(base, options.get("over")):
        raise InputError(f"is {key}, the term that is searched; name another.", "against")
    # Every value is checked before the first long search.
    sources = {
        value: source.replace({key: value})
        if isinstance(source, ModelFile)
        else variant(source, {key: value})
        for value in sorted(settings)
    }
    for contract in sources.values():
        variant(contract, {})
    searches = {}
    with started(workers) as executor:
        for value, contract in sources.items():
            log.info("Searching at %s", labels.point_text({key: value}))
            searches[value] = search(contract, workers=executor or 1, **options)
    return FrontierResult(source, key, searches)


@dataclass(frozen=True, repr=False, eq=False)
class FrontierResult(Result):
    """`searches` holds the search at each value of the dotted key `against`."""

    _source: Model | ModelFile
    against: str
    searches: dict[float, SearchResult]

    @property
    def failed(self) -> int:
        """How many solves failed."""
        return sum(each.failed for each in self.searches.values())

    @property
    def table(self) -> pd.DataFrame:
        """A row per value, with the answers of its search."""
        import pandas as pd

        frame = pd.DataFrame([flattened(row) for row in self._rows()])
        frame = frame.drop(columns="chosen_penalties", errors="ignore")
        return frame.astype(dict.fromkeys(["best", "safe_up_to", "closest"], float))

    def plot(self, ax: Axes | None = None) -> Axes:
        """The best and the safe value of the searched term."""
        table, over = self.table, self._first.over
        ax = unit_axes(ax, *((labels.key_label(key), labels.key_unit(key)) for key in (self.against, over)))
        x, short = table[self.against], table["range_too_short"]
        ax.plot(x, table["best"], "o-", color=BLUE, label="Best")
        ax.plot(x, table["safe_up_to"], ".:", color=GREEN, label="Safe up to")
        if short.any():
            ax.plot(
                x[short], table["best"][short], "s", ms=11, color=RED, mfc="none", label="End of the range"
            )
        if table["closest"].notna().any():
            ax.plot(x, table["closest"], "x", color=RED, label="Closest; none meets")
        add_legend(ax)
        return ax

    @property
    def _first(self) -> SearchResult:
        return next(iter(self.searches.values()))

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {self.against: value, **answers(each)}
            | {key.removeprefix("out_of_sample."): figure for key, figure in each._for_the_client.items()}
            for value, each in self.searches.items()
        ]

    def _figures(self) -> dict[str, Any]:
        shared = self._first.to_dict()
        return {
            **{name: shared[name] for name in ("over", "prefer", "limits", "validated")},
            "against": self.against,
            "failed": self.failed,
            "rows": self._rows(),
        }

    def _warnings(self) -> Sequence[str]:
        return Remarks(
            labelled
            for value, each in self.searches.items()
            for labelled in labelled_outcomes(each, {self.against: value})
        ).lines()

    def _summary(self) -> Summary:
        first, against = self._first, labels.key_label(self.against)
        over, shared = labels.key_label(first.over).lower(), first.to_dict()
        answer = f"The best {over} with {limits_text(first)}, at each {against.lower()}."
        if shared["validated"]:
            answer += " The limits hold for upper confidence bounds out of sample."
        else:
            answer = f"{answer} {first._basis()}".strip()
        units = dict.fromkeys(["best", "safe_up_to", "closest"], labels.key_unit(first.over))
        units |= {against: labels.key_unit(self.against)} | {
            name: labels.figure_unit(name) for name in labels.CLIENT_FIGURES
        }
        table = Table("The frontier", self.table.rename(columns={self.against: against}), units)
        return Summary(f"Frontier of {over} against {against.lower()}", answer, (), [table], self.warnings)

    def _sections(self) -> Sequence[Section]:
        return [
            Section("Frontier", [Plot("The best value that the limits allow", self.plot)]),
            assumptions(self._source, labels.keys_text([self.against, self._first.over])),
        ]

    def _terms(self) -> str:
        return as_starting_point(super()._terms())

    def _inputs(self) -> Any:
        return [each._inputs() for each in self.searches.values()]
