"""One table of a model file: its keys, their types, and their place for error messages."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from lifetree import checks
from lifetree.errors import InputError, located, suggestion

T = TypeVar("T")
_REQUIRED: Any = object()
_adapter = cache(TypeAdapter)


@dataclasses.dataclass(frozen=True)
class Keys:
    """The entries of the table at the dotted `place` of the model file `file`."""

    entries: Mapping[str, Any]
    file: Path
    place: str = ""
    memory: dict[str, Any] | None = dataclasses.field(default=None, repr=False)

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def error(self, key: str, message: str) -> InputError:
        return InputError(message, self._dotted(key), self.file)

    def located(self) -> AbstractContextManager[None]:
        """Give this table's place to errors raised inside."""
        return located(self.place, self.file)

    def allow(self, *known: str) -> Keys:
        """Refuse any other key."""
        for key in self.entries:
            if key not in known:
                raise self.error(key, f"unknown key. {suggestion(key, known)}")
        return self

    def get(self, key: str, kind: Any = Any, default: Any = _REQUIRED) -> Any:
        """The entry as the type `kind`, such as `float` or `list[int]`."""
        if key not in self.entries:
            if default is _REQUIRED:
                raise self.error(
                    key, f"is missing; add it {f'to [{self.place}]' if self.place else 'to the file'}."
                )
            return default
        try:
            return _adapter(kind).validate_python(self.entries[key], strict=True)
        except ValidationError as error:
            fault = error.errors()[0]
            raise self.error(key, f"is {fault['input']!r}. {fault['msg']}.") from None

    def table(self, key: str, *, optional: bool = False) -> Keys:
        entries = self.get(key, dict[str, Any], {} if optional else _REQUIRED)
        return Keys(entries, self.file, self._dotted(key), self.memory)

    def tables(self, key: str) -> list[Keys]:
        """An array of tables."""
        entries = self.get(key, list[dict[str, Any]])
        return [
            Keys(entry, self.file, self._dotted(f"{key}.{index}"), self.memory)
            for index, entry in enumerate(entries)
        ]

    def is_table(self, key: str) -> bool:
        return isinstance(self.entries.get(key), dict)

    def path(self, key: str) -> Path:
        """A path, relative to the model file."""
        return self.file.parent / self.get(key, str).replace("\\", "/")

    def once(self, read: Callable[..., T], *arguments: Any, **options: Any) -> T:
        """`read`'s answer, which the variants of one study share, so that each file is parsed once."""
        if self.memory is None:
            return read(*arguments, **options)
        if (call := repr((read.__name__, arguments, options))) not in self.memory:
            self.memory[call] = read(*arguments, **options)
        return self.memory[call]

    def without(self, *keys: str) -> Keys:
        return dataclasses.replace(
            self, entries={key: v for key, v in self.entries.items() if key not in keys}
        )

    def build(self, cls: type[T], **given: Any) -> T:
        """A dataclass whose fields are this table's keys. `given` holds fields that the caller has read.

        The dataclass checks its own values, so that the Python API and model files refuse the same input.
        """
        fields = [field for field in dataclasses.fields(cls) if field.init]  # type: ignore[arg-type]
        self.allow(*(field.name for field in fields))
        for field in fields:
            if field.name not in given and field.default is field.default_factory is dataclasses.MISSING:
                self.get(field.name)
        with self.located():
            return cls(**{**self.entries, **given})

    def choice(self, key: str, options: Mapping[str, T]) -> T:
        """The option that the entry `key` names."""
        if key not in self.entries:
            raise self.error(key, f"is missing. Choose from: {', '.join(options)}.")
        with self.located():
            return options[checks.one_of(key, self.entries[key], options)]

    def build_chosen(self, key: str, classes: Mapping[str, type[T]]) -> T:
        """Build the dataclass that the entry `key` names from the other entries."""
        return self.without(key).build(self.choice(key, classes))

    def _dotted(self, key: str) -> str:
        return ".".join(part for part in (self.place, key) if part)
