"""What a report says, apart from how it is shown."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

Unit = Literal["money", "amount", "percent", "fine_percent", "number", "count", "text"]


@dataclass(frozen=True)
class Figure:
    """One headline number. `key` is its dotted key in the result's JSON, if it has one. `interval` has 95% confidence."""

    key: str
    label: str
    value: float | str | None
    unit: Unit = "number"
    note: str = ""
    interval: Sequence[float | None] | None = None


@dataclass(frozen=True)
class Table:
    """A DataFrame with a caption. `units` formats columns by name; a named index is shown as a column.

    Programs find it by its caption, so other words for readers go in `title`. Rows that have 0 in the column `needs`
    are not shown. `texts` has the cells of columns whose rows are each rounded in their own way.
    """

    caption: str
    frame: pd.DataFrame
    units: dict[str, Unit] = field(default_factory=dict)
    title: str = ""
    needs: str = ""
    texts: Mapping[str, Sequence[str]] = field(default_factory=dict)


@dataclass(frozen=True)
class Plot:
    """A caption, and a function that draws on the Axes that it is given."""

    caption: str
    draw: Callable[[Axes], object]


@dataclass(frozen=True)
class Picture:
    """A drawn plot, as SVG for wide screens and for narrow ones."""

    caption: str
    wide: str
    narrow: str


@dataclass(frozen=True)
class Facts:
    """Label and text pairs, such as assumptions with their sources."""

    rows: Sequence[tuple[str, str]]


Block = str | Facts | Table | Plot | Picture


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


class Appendix(Section):
    """What few readers need. It stands at the end, folded on screen."""


@dataclass(frozen=True)
class Summary:
    """The top of a report, and all that the terminal and a notebook show. It is cheap to make.

    `leading` has the keys of the few figures that a page starts with, by default its first. `terms` states the
    contract, and `notes` how its files were read.
    """

    title: str
    answer: str
    figures: Sequence[Figure] = ()
    blocks: Sequence[str | Facts | Table] = ()
    warnings: Sequence[str] = ()
    leading: Sequence[str] = ()
    terms: str = ""
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Origin:
    """What tells one run from another. `seeds` are by what they draw, and `versions` by library."""

    digest: str
    seeds: Mapping[str, Sequence[int]]
    versions: Mapping[str, str]

    def facts(self) -> list[tuple[str, str]]:
        seeds = "; ".join(f"{name} {', '.join(map(str, each))}" for name, each in self.seeds.items())
        return [
            ("Digest of the inputs", self.digest),
            ("Seeds", seeds or "none"),
            ("Computed with", ", ".join(f"{name} {each}" for name, each in self.versions.items())),
        ]
