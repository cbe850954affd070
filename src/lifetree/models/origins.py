"""The digest, the seeds and the versions behind a result."""

from __future__ import annotations

import dataclasses
import platform
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from typing import Any

from lifetree.models.fingerprints import fingerprint
from lifetree.reports.page import Origin
from lifetree.trees.from_paths import ReducedTree

_LIBRARIES = "lifetree", "pyomo", "highspy", "numpy", "scipy"
_PATHS = "paths"
_DRAWS = {"ValidationOptions": _PATHS, "LossSimulation": "losses", "MixedTontineModel": "pools"}


def origin_of(inputs: Any, figures: Mapping[str, Any]) -> Origin:
    seeds: dict[str, set[int]] = {}
    for name, seed in _given_seeds(inputs):
        seeds.setdefault(name, set()).add(seed)
    if used := set(_used_seeds(figures)):  # a study may set its own
        seeds[_PATHS] = used
    versions = {name: version(name) for name in _LIBRARIES} | {"Python": platform.python_version()}
    return Origin(fingerprint(inputs)[:16], {name: sorted(each) for name, each in seeds.items()}, versions)


def _given_seeds(value: Any) -> Iterator[tuple[str, int]]:
    value = value.recipe if isinstance(value, ReducedTree) else value
    name = _DRAWS.get(type(value).__name__, "market")
    if dataclasses.is_dataclass(value):
        value = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        yield from ((name, value[key]) for key in ("seed", "market.seed") if isinstance(value.get(key), int))
        value = list(value.values())
    for each in value if isinstance(value, list | tuple) else ():
        yield from _given_seeds(each)


def _used_seeds(value: Any) -> Iterator[int]:
    if isinstance(value, Mapping):
        if "paths" in value and isinstance(value.get("seed"), int):
            yield value["seed"]
        value = list(value.values())
    for each in value if isinstance(value, list) else ():
        yield from _used_seeds(each)
