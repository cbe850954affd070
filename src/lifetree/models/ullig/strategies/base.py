"""What every strategy offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from lifetree.errors import InputError
from lifetree.models.ullig.simulation.forward import Decide, Holdings, State, affordable
from lifetree.models.ullig.simulation.ledger import Ledger, keep_ledger
from lifetree.models.ullig.step.nodes import NodeTerms


class Strategy(ABC):
    manner: ClassVar[str]  # how it decides, as the end of a sentence that starts with "it"

    @abstractmethod
    def decider(self, terms: NodeTerms) -> Decide:
        """For one forward simulation on the tree or the paths of `terms`."""

    def follow(self, terms: NodeTerms) -> Ledger:
        """The strategy's course on those."""
        return keep_ledger(terms, self.decider(terms))

    def decision(self, stage: int, wealth: float, rate: float, given: Mapping[str, float]) -> Holdings:
        """The holdings in one state, of which all but wealth and the rate is `given` by name."""
        raise InputError("needs a contract that was solved backwards; on a tree, read `policy`.", "decision")


class StateStrategy(Strategy):
    """One that needs nothing but the simulation's own state."""

    @abstractmethod
    def holdings(self, state: State) -> Holdings:
        """What it wants at each of the state's nodes, in money. That is then cut to what is affordable."""

    def decider(self, terms: NodeTerms) -> Decide:
        return lambda state: affordable(state, self.holdings(state))
