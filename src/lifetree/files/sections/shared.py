"""Keys that several products share: a constant interest, and a list of members."""

from __future__ import annotations

import math
from typing import Any

from lifetree import checks
from lifetree.files.keys import Keys
from lifetree.files.members import read_members

MEMBER_KEYS = ("members", "members_sheet", "members_headings")


def read_force(market: Keys) -> float:
    """`force_of_interest`, or the force that the annual effective `rate` amounts to."""
    if "rate" not in market:
        return market.get("force_of_interest")
    if "force_of_interest" in market:
        raise market.error("rate", "repeats `force_of_interest`. Give one of them.")
    with market.located():
        return math.log1p(checks.yearly_rate("rate", market.get("rate")))


def members_of(keys: Keys, kind: type) -> list[Any]:
    if isinstance(keys.get("members"), str):
        sheet = str(keys.get("members_sheet", str | int)) if "members_sheet" in keys else None
        headings = keys.get("members_headings", dict[str, str], None)
        return keys.once(read_members, keys.path("members"), kind, sheet=sheet, headings=headings)
    if extra := [key for key in MEMBER_KEYS[1:] if key in keys]:
        raise keys.error(extra[0], "is for members in a file; remove it.")
    return [each.build(kind) for each in keys.tables("members")]
