"""The key `members`: a list of tables, or the path of a file."""

from __future__ import annotations

from typing import Any

from lifetree.files.keys import Keys
from lifetree.files.members import read_members


def members_of(keys: Keys, kind: type) -> list[Any]:
    if isinstance(keys.get("members"), str):
        return keys.once(read_members, keys.path("members"), kind)
    return [each.build(kind) for each in keys.tables("members")]
