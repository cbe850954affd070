"""What every strategy offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from lifetree.errors import InputError
from lifetree.models.ullig.simulation.forward import Holdings, State, affordable
from lifetree.models.ullig.simulation.ledger import Ledger, keep_ledger
from lifetree.models.ullig.step.nodes import NodeTerms


class Strategy(ABC):
    manner: ClassVar[str]  # how it decides, as the end of a sentence that starts with "it"

    @abstractmethod
    def holdings(self, state: State) -> Holdings:
        """What it wants at each of the state's nodes, in money. `decide` cuts that to what is affordable."""

    def decide(self, state: State) -> Holdings:
        return affordable(state, self.holdings(state))

    def follow(self, terms: NodeTerms) -> Ledger:
        """The strategy's course on the tree or the paths of `terms`."""
        return keep_ledger(terms, self.decide)

    def decision(self, stage: int, wealth: float, rate: float, given: Mapping[str, float]) -> Holdings:
        """The holdings in one state, of which all but wealth and the rate is `given` by name."""
        raise InputError("needs a contract that was solved backwards; on a tree, read `policy`.", "decision")
