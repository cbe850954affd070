"""What stands for a step's function in a saved result, which holds no code."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from lifetree.errors import InputError


@dataclass(frozen=True)
class LostFunction:
    name: str

    def __call__(self, step: Any, **parameters: Any) -> None:
        raise InputError(
            f"a saved result holds no code, so '{self.name}' is gone. Solve the model from its script."
        )


def function_name(function: Callable[..., Any]) -> str:
    if isinstance(function, LostFunction):
        return function.name
    function = getattr(function, "func", function)  # of a partial
    return getattr(function, "__name__", type(function).__name__)
