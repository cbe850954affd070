"""Variants of a model or a model file, by dotted keys."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from lifetree import checks
from lifetree.contracts.benefits import Largest
from lifetree.errors import InputError, located, suggestion
from lifetree.files.model_file import ModelFile, for_study
from lifetree.files.scripts import is_script, load_script
from lifetree.models.base import Model, with_notes
from lifetree.models.trials import StrategyModel
from lifetree.output import PathLike

Source = Model | ModelFile | PathLike
Changes = Mapping[str, Any]


def opened(source: Source) -> Model | ModelFile:
    if not isinstance(source, Model | ModelFile) and is_script(source):
        source = load_script(source)
    if isinstance(source, StrategyModel) and source._has_changed_program():
        raise InputError(
            "has a changed Pyomo model, but a study states the program anew at each point and would drop those "
            "constraints. State them in an `extension` or as the model's own limits, which studies keep.",
            "model",
        )
    return source if isinstance(source, Model) else opened_file(source)


def opened_file(source: ModelFile | PathLike) -> ModelFile:
    if isinstance(source, Model):
        raise InputError(
            "is a model, but a book's columns change the keys of a model file; give that file.", "model"
        )
    return for_study(source if isinstance(source, ModelFile) else ModelFile.from_toml(source))


def variant(source: Model | ModelFile, changes: Changes) -> Model:
    """The model with these keys changed. Files are read here, so that workers need none."""
    if isinstance(source, ModelFile):
        _check_listed_mortality(source, changes)
        return source.replace(changes).build()
    fields = {_attribute_path(key): value for key, value in changes.items()}
    if "life.sex" in fields and "life.mortality" not in fields:
        raise InputError(
            "would not change the mortality of a model that is already built. Vary `life` whole, or give "
            "the model file.",
            "insured.sex",
        )
    replaced = _replaced(source, fields)
    return replaced if replaced is source else with_notes(replaced, source._notes)


def _check_listed_mortality(file: ModelFile, changes: Changes) -> None:
    """A list of q starts at whatever age the model has, so another age would keep the same mortality."""
    insured, mortality = file.entries.get("insured"), file.entries.get("mortality")
    if "insured.age" not in changes or {"mortality", "mortality.q"} & set(changes):
        return
    if isinstance(mortality, dict) and "q" in mortality and isinstance(insured, dict):
        age, listed_age = changes["insured.age"], insured.get("age")
        if listed_age is not None and age != listed_age:
            raise InputError(
                f"is {age}, but the model's list mortality.q is for age {listed_age} and would not change with it. Give the "
                "model a table or a law, or give mortality.q beside each age.",
                "insured.age",
            )


def value_at(model: Model, key: str) -> Any:
    """What the model holds at a dotted key, or None."""
    part: Any = model
    for name in _attribute_path(key).split("."):
        places = dict(enumerate(_entries(part))) if name.isdecimal() else None
        if isinstance(part, Mapping):
            part = part.get(name)
        else:
            name = "_parameters" if name == "parameters" else name
            part = places.get(int(name)) if places else getattr(part, name, None)
    return part


def _entries(owner: Any) -> Sequence[Any]:
    """What goes by its place in a list, such as formulas or members."""
    return owner.formulas if isinstance(owner, Largest) else owner if isinstance(owner, list | tuple) else ()


def _attribute_path(key: str) -> str:
    """A model file's key as attributes of the model; a few stand elsewhere there."""
    key = "bequest_weight" if key == "preferences.bequest_weight" else key
    section, dot, rest = key.removeprefix("objective.").partition(".")
    return ("life" if section == "insured" else section) + dot + rest


def _replaced(owner: Any, changes: Changes) -> Any:
    """All changes to one object are made at once, since it checks its fields against each other."""
    parts = {str(place): entry for place, entry in enumerate(_entries(owner))}
    is_list = bool(parts)
    if not is_list and dataclasses.is_dataclass(owner):
        parts = {field.name: getattr(owner, field.name) for field in dataclasses.fields(owner)}
    if isinstance(owner, Mapping):
        parts = dict(owner)
    if hasattr(owner, "_parameters"):  # with the defaults of its function
        parts["parameters"] = owner._parameters
    direct: dict[str, Any] = {}
    nested: dict[str, dict[str, Any]] = {}
    for key, value in changes.items():
        name, dot, rest = key.partition(".")
        if is_list:
            checks.one_of("place in the list", name, parts)
        elif name not in parts:
            hint = suggestion(name, parts) if parts else f"{_kind(owner)} has no keys to set."
            raise InputError(f"unknown key. {hint}", name)
        if dot:
            nested.setdefault(name, {})[rest] = value
        else:
            direct[name] = value
    for name, inner in nested.items():
        with located(name):
            direct[name] = _replaced(direct.get(name, parts[name]), inner)
    if not direct:
        return owner
    if isinstance(owner, Mapping):
        return parts | direct
    return list((parts | direct).values()) if is_list else dataclasses.replace(owner, **direct)


def _kind(owner: Any) -> str:
    return "This" if isinstance(owner, Mapping) or owner is None else f"A {type(owner).__name__}"
