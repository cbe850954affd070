"""What can be searched: each term's key, its usual range, and the direction that favours the client."""

from __future__ import annotations

import math
from dataclasses import dataclass

from lifetree import checks
from lifetree.errors import InputError, suggestion
from lifetree.models.base import Model
from lifetree.models.builder.model import StepModel
from lifetree.models.mixed_tontine.model import MixedTontineModel
from lifetree.models.ullig.model import UlligModel
from lifetree.studies.grid import grid
from lifetree.studies.labels import is_number
from lifetree.studies.variants import value_at

FLOOR = "pool.floor.amount"
# A short name stands for the first of its keys that the model has.
_NAMES = {
    "guarantee": [f"contract.guarantee.{name}" for name in ("rate", "amount", "factor", "share")],
    "death_benefit": [f"contract.death_benefit.{name}" for name in ("amount", "factor", "rate", "share")],
    "participation": [
        f"contract.{benefit}.{name}"
        for benefit in ("guarantee", "death_benefit")
        for name in ("factor", "share")
    ]
    + ["pool.participation"],
    "fee": ["contract.annual_fee"],
    "initial_fee": ["contract.initial_fee"],
    "charge": ["contract.management_charge"],
    "fund_share": ["strategy.shares.fund"],
    "deposit": ["contract.deposit"],
    "premium": ["contract.premium"],
    "floor": [FLOOR],
}
_RECEIVED = ("contract.guarantee.", "contract.death_benefit.", "pool.floor.", "strategy.shares.")
_PAID = (
    "contract.annual_fee",
    "contract.management_charge",
    "contract.initial_fee",
    "contract.deposit",
    "contract.premium",  # and its growth and term
)
_RANGES = {
    "rate": (0.0, 0.06),
    "annual_fee": (0.0, 0.05),
    "initial_fee": (0.0, 0.1),
    "premium_growth": (0.0, 0.06),
    "management_charge": (0.0, 0.03),
    "share": (0.0, 1.0),
    "fund": (0.0, 1.0),
    "floor": (0.5, 1.2),
    "participation": (0.05, 1.0),
    "bequest_share": (0.05, 1.0),
    "invested": (0.5, 1.0),
}
_USUAL_STEPS = 20
_HIGHEST_FLOOR = 0.1  # of the premium, a year


@dataclass(frozen=True)
class Term:
    """A key and its values, from the least to the most favourable to the client."""

    key: str
    values: list[float]
    prefer: str


def term(
    model: Model,
    over: str | None,
    prefer: str | None,
    start: float | None,
    stop: float | None,
    step: float | None,
) -> Term:
    key = searched_key(model, over)
    if prefer is None:
        if not key.startswith(_RECEIVED + _PAID):
            raise InputError(f"is needed for {key}: say whether higher or lower values are better.", "prefer")
        prefer = "higher" if key.startswith(_RECEIVED) else "lower"
    checks.one_of("prefer", prefer, ["higher", "lower"])
    if start is None or stop is None:
        low, high = _usual_range(model, key)
        start, stop = low if start is None else start, high if stop is None else stop
    if step is None:
        width = checks.number("to", stop) - checks.number("from", start)
        step = _round_step(width) if width > 0 else 1
    values = grid(start, stop, step)
    return Term(key, values if prefer == "higher" else values[::-1], prefer)


def searched_key(model: Model, over: str | None) -> str:
    if over is None and isinstance(model, MixedTontineModel):
        raise InputError("is needed for a mixed pool; name a dotted key, such as members.1.stake.", "over")
    if over is None and isinstance(model, StepModel):
        keys = (
            ", ".join(f"parameters.{name}" for name in model._parameters)
            or "a keyword argument of its function"
        )
        raise InputError(f"is needed for a StepModel; name one of its parameters: {keys}.", "over")
    return full_key(model, over or ("guarantee" if isinstance(model, UlligModel) else "floor"))


def full_key(model: Model, name: str) -> str:
    """The dotted key for a short name. A dotted key stands for itself."""
    if "." in name:
        return name
    if isinstance(model, StepModel) or (name in getattr(model, "_parameters", ()) and name not in _NAMES):
        return f"parameters.{checks.one_of('over', name, model._parameters)}"  # type: ignore[attr-defined]
    if (keys := _NAMES.get(name.replace("-", "_"))) is None:
        raise InputError(f"'{name}' is not known. {suggestion(name, _NAMES)} A dotted key works too.", "over")
    for key in keys:
        if is_number(value_at(model, key)):
            return key
    raise InputError(
        f"needs a number at {' or '.join(keys)}; add one to the model, or name another key.", "over"
    )


def _usual_range(model: Model, key: str) -> tuple[float, float]:
    if (known := _RANGES.get(key.rpartition(".")[2])) is not None and not key.startswith("parameters."):
        return known
    if key == FLOOR:
        return 0.0, _HIGHEST_FLOOR * value_at(model, "pool.premium")
    if not (is_number(now := value_at(model, key)) and now > 0):
        raise InputError("has no usual range; give --from and --to.", key)
    return (now / 2 if key.endswith(("factor", "deposit")) else 0.0), 2.0 * now


def _round_step(width: float) -> float:
    """The largest round step that cuts the range into at least the usual number of parts."""
    most = width / _USUAL_STEPS * (1 + 1e-9)
    power = math.floor(math.log10(most))
    return max(step for digits in (1, 2, 2.5, 5) if (step := float(f"{digits}e{power}")) <= most)
