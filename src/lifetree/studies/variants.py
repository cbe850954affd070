"""Variants of a model or a model file, by dotted keys."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

from lifetree import checks
from lifetree.contracts.benefits import Largest
from lifetree.errors import InputError, located, suggestion
from lifetree.files.model_file import ModelFile, for_study
from lifetree.models.base import Model
from lifetree.models.ullig.model import UlligModel, has_changed_program
from lifetree.output import PathLike

Source = Model | ModelFile | PathLike
Changes = Mapping[str, Any]


def opened(source: Source) -> Model | ModelFile:
    if isinstance(source, UlligModel) and has_changed_program(source):
        raise InputError(
            "has a changed Pyomo model, but a study states the program anew at each point and would drop those "
            "constraints. Build, change and solve each variant in a loop of your own, or use `limits` and "
            "`investment`, which studies keep.",
            "model",
        )
    return source if isinstance(source, Model) else opened_file(source)


def opened_file(source: ModelFile | PathLike) -> ModelFile:
    return for_study(source if isinstance(source, ModelFile) else ModelFile.from_toml(source))


def variant(source: Model | ModelFile, changes: Changes) -> Model:
    """The model with these keys changed. Files are read here, so that workers need none."""
    if isinstance(source, ModelFile):
        return source.replace(changes).build()
    fields = {_attribute_path(key): value for key, value in changes.items()}
    if "life.sex" in fields and "life.mortality" not in fields:
        raise InputError(
            "would not change the mortality of a model that is already built. Vary `life` whole, or give "
            "the model file.",
            "insured.sex",
        )
    return _replaced(source, fields)


def value_at(model: Model, key: str) -> Any:
    """What the model holds at a dotted key, or None."""
    found: Any = model
    for name in _attribute_path(key).split("."):
        places = dict(enumerate(found.formulas)) if isinstance(found, Largest) and name.isdecimal() else None
        found = places.get(int(name)) if places else getattr(found, name, None)
    return found


def _attribute_path(key: str) -> str:
    """A model file's key as attributes of the model; two of its sections have other names."""
    section, dot, rest = key.removeprefix("objective.").partition(".")
    return ("life" if section == "insured" else section) + dot + rest


def _replaced(owner: Any, changes: Changes) -> Any:
    """All changes to one object are made at once, since it checks its fields against each other."""
    if isinstance(owner, Largest):  # its formulas go by their places in the list
        places = {str(place): formula for place, formula in enumerate(owner.formulas)}
        for key, value in changes.items():
            place, dot, rest = key.partition(".")
            with located(checks.one_of("place in the list", place, places)):
                places[place] = _replaced(places[place], {rest: value}) if dot else value
        return list(places.values())
    known = [field.name for field in dataclasses.fields(owner)] if dataclasses.is_dataclass(owner) else []
    direct: dict[str, Any] = {}
    nested: dict[str, dict[str, Any]] = {}
    for key, value in changes.items():
        name, dot, rest = key.partition(".")
        if name not in known:
            hint = suggestion(name, known) if known else f"A {type(owner).__name__} has no keys to set."
            raise InputError(f"unknown key. {hint}", name)
        if dot:
            nested.setdefault(name, {})[rest] = value
        else:
            direct[name] = value
    for name, inner in nested.items():
        with located(name):
            direct[name] = _replaced(direct.get(name, getattr(owner, name)), inner)
    return dataclasses.replace(owner, **direct) if direct else owner
