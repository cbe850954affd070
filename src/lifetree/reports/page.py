"""What a report says, apart from how it is shown."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

Unit = Literal["money", "percent", "fine_percent", "number", "count", "text"]


@dataclass(frozen=True)
class Figure:
    """One headline number. `key` is its dotted key in the result's JSON."""

    key: str
    label: str
    value: float | str | None
    unit: Unit = "number"
    note: str = ""


@dataclass(frozen=True)
class Table:
    """A DataFrame with a caption. `units` formats columns by name; a named index is shown as a column."""

    caption: str
    frame: pd.DataFrame
    units: dict[str, Unit] = field(default_factory=dict)


@dataclass(frozen=True)
class Plot:
    """A caption, and a function that draws on the Axes that it is given."""

    caption: str
    draw: Callable[[Axes], object]


@dataclass(frozen=True)
class Facts:
    """Label and text pairs, such as assumptions with their sources."""

    rows: Sequence[tuple[str, str]]


Block = str | Facts | Table | Plot


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Summary:
    """The top of a report, and all that the terminal and a notebook show. It is cheap to make."""

    title: str
    answer: str
    figures: Sequence[Figure] = ()
    blocks: Sequence[str | Facts | Table] = ()
    warnings: Sequence[str] = ()
