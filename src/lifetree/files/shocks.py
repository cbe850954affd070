"""Files of shocks."""

from __future__ import annotations

from lifetree.contracts.shocks import Shock, ShockSet
from lifetree.files.model_file import ModelFile, top_keys
from lifetree.output import PathLike


def read_shocks(path: PathLike) -> ShockSet:
    """The TOML file at `path`, with a table `[shocks.NAME]` for each shock and, if wanted, `risks` and their
    `correlation`.
    """
    keys = top_keys(ModelFile.from_toml(path)).allow("shocks", "risks", "correlation")
    named = keys.table("shocks")
    return keys.build(
        ShockSet, file=str(path), shocks={name: named.table(name).build(Shock) for name in named.entries}
    )


def opened_shocks(shocks: ShockSet | PathLike) -> ShockSet:
    return shocks if isinstance(shocks, ShockSet) else read_shocks(shocks)
