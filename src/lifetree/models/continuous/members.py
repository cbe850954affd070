"""Tables with a row per member."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from lifetree.analytic.continuous.members import Member, SubsistenceMember
from lifetree.checks import Floats

if TYPE_CHECKING:
    import pandas as pd


def member_frame(members: Sequence[Member | SubsistenceMember], columns: dict[str, Floats]) -> pd.DataFrame:
    """Members go by their names, or else by their positions from 0, as in dotted keys."""
    import pandas as pd

    names = [str(member.name or position) for position, member in enumerate(members)]
    return pd.DataFrame(columns, pd.Index(names, name="member"))
