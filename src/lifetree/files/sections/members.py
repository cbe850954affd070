"""The key `members`: a list of tables, or the path of a file."""

from __future__ import annotations

from typing import Any

from lifetree.files.keys import Keys
from lifetree.files.members import read_members

MEMBER_KEYS = ("members", "members_sheet", "members_headings")


def members_of(keys: Keys, kind: type) -> list[Any]:
    if isinstance(keys.get("members"), str):
        sheet = str(keys.get("members_sheet", str | int)) if "members_sheet" in keys else None
        headings = keys.get("members_headings", dict[str, str], None)
        return keys.once(read_members, keys.path("members"), kind, sheet=sheet, headings=headings)
    if extra := [key for key in MEMBER_KEYS[1:] if key in keys]:
        raise keys.error(extra[0], "is for members in a file; remove it.")
    return [each.build(kind) for each in keys.tables("members")]
