"""The few numbers in which a benefit remembers the fund's path.

A state has a row for each number and a column for each scenario.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from lifetree.checks import Floats

Known = Mapping["Variable", Floats]


class Variable(ABC):
    """One or more rows of a state. Benefits with equal variables share them."""

    @property
    @abstractmethod
    def names(self) -> Sequence[str]: ...

    @abstractmethod
    def start(self, deposit: float) -> Sequence[float]: ...

    @abstractmethod
    def moved(self, known: Known, growth: Floats, time: float) -> Floats:
        """At `time`, before its premium. In `known`, the variables before this one have moved already."""

    @abstractmethod
    def paid(self, own: Floats, premium: float) -> Floats: ...


@dataclass(frozen=True)
class Account(Variable):
    """The value of the fund's units that the deposit would have bought, and the premiums if it takes them."""

    takes_premiums: bool = False
    names = ("account",)

    def start(self, deposit: float) -> Sequence[float]:
        return [deposit]

    def moved(self, known: Known, growth: Floats, time: float) -> Floats:
        return known[self] * growth

    def paid(self, own: Floats, premium: float) -> Floats:
        return own + self.takes_premiums * premium


@dataclass(frozen=True)
class Lock(Variable):
    """A level that each anniversary raises to `share` of the account, and each payment by `floor` of itself.

    Up to the year `whole_until`, if there is one, the whole account is locked in.
    """

    account: Account
    share: float
    floor: float = 0.0
    whole_until: int | None = None
    names = ("locked",)

    def share_at(self, time: float) -> float:
        if self.whole_until is None or time > self.whole_until:
            return self.share
        return max(self.share, 1) if time == self.whole_until else 1

    def start(self, deposit: float) -> Sequence[float]:
        return [deposit * (self.floor if self.whole_until is None else self.share_at(0))]

    def moved(self, known: Known, growth: Floats, time: float) -> Floats:
        return known[self] if time % 1 else np.maximum(known[self], self.share_at(time) * known[self.account])

    def paid(self, own: Floats, premium: float) -> Floats:
        return own + self.floor * premium


@dataclass(frozen=True)
class Memory:
    variables: tuple[Variable, ...]

    @property
    def names(self) -> list[str]:
        return [name for variable in self.variables for name in variable.names]

    def start(self, deposit: float) -> Floats:
        return np.array([each for variable in self.variables for each in variable.start(deposit)], float)[
            :, None
        ]

    def split(self, state: Floats) -> dict[Variable, Floats]:
        ends = accumulate(len(variable.names) for variable in self.variables)
        return {
            each: state[end - len(each.names) : end] for each, end in zip(self.variables, ends, strict=True)
        }

    def moved(self, state: Floats, times: Floats, prices: Floats, premiums: Floats) -> Floats:
        """From the first of `times` to the last, before its premium.

        `prices` has a row for each scenario and a column for each time. `premiums` fall due on the times between.
        """
        for date, time in enumerate(times[1:].tolist(), 1):
            known, growth = self.split(state), prices[:, date] / prices[:, date - 1]
            for variable in self.variables:
                known[variable] = variable.moved(known, growth, time)
            state = np.concatenate([state[:0], *known.values()])
            if date < len(times) - 1:
                state = self.paid(state, premiums[date - 1])
        return state

    def paid(self, state: Floats, premium: float) -> Floats:
        if not premium:
            return state
        return np.concatenate(
            [state[:0], *(each.paid(own, premium) for each, own in self.split(state).items())]
        )


def numbered(names: Iterable[str]) -> list[str]:
    """A name that comes again gets a number, as in locked_2."""
    seen, distinct = Counter[str](), []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name}_{seen[name]}")
    return distinct
