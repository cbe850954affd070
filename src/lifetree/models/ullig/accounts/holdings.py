"""What a strategy decides."""

from __future__ import annotations

from dataclasses import dataclass

from lifetree.checks import Floats, Ints

BESIDE_ASSETS = ("cover", "advance")


@dataclass(frozen=True, eq=False)
class Holdings:
    """`rows` has one for the bond, for each fund and for each of BESIDE_ASSETS, with a column for each state."""

    rows: Floats

    @property
    def assets(self) -> Floats:
        return self.rows[:-2]

    @property
    def bond(self) -> Floats:
        return self.rows[0]

    @property
    def funds(self) -> Floats:
        return self.rows[1:-2]

    @property
    def cover(self) -> Floats:
        """The price of the step's cover."""
        return self.rows[-2]

    @property
    def advance(self) -> Floats:
        """The part of that price which the step's later premiums pay."""
        return self.rows[-1]

    @property
    def spent(self) -> Floats:
        """Out of the wealth at hand, before transaction costs."""
        return self.assets.sum(axis=0) + self.cover - self.advance

    def at(self, states: Ints | slice) -> Holdings:
        return Holdings(self.rows[:, states])

    def grown(self, growth: Floats) -> Floats:
        """A row for each asset, after a step with this `growth`. The advance is paid back with interest."""
        grown = self.assets * growth
        grown[0] -= self.advance * growth[0]
        return grown
