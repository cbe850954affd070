"""Tables with a row per member."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from lifetree.analytic.continuous.members import Member, SubsistenceMember
from lifetree.checks import Floats
from lifetree.reports.page import Table, Unit

if TYPE_CHECKING:
    import pandas as pd

_MOST_IN_SUMMARY = 12


def member_frame(members: Sequence[Member | SubsistenceMember], columns: dict[str, Floats]) -> pd.DataFrame:
    """Members go by their names, or else by their positions from 0, as in dotted keys."""
    import pandas as pd

    names = [str(member.name or position) for position, member in enumerate(members)]
    return pd.DataFrame(columns, pd.Index(names, name="member"))


def summary_table(members: pd.DataFrame, units: dict[str, Unit]) -> Table:
    """These columns, for no more members than fit a screen."""
    caption = "Results" if len(members) <= _MOST_IN_SUMMARY else f"The first {_MOST_IN_SUMMARY} members"
    return Table(caption, members[list(units)].head(_MOST_IN_SUMMARY), units)
