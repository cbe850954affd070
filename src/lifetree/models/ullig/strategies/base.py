"""What every strategy offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from lifetree.errors import InputError
from lifetree.models.ullig.accounts.following import State, follow
from lifetree.models.ullig.accounts.holdings import Holdings
from lifetree.models.ullig.accounts.ledger import Ledger
from lifetree.models.ullig.accounts.terms import NodeTerms


class Strategy(ABC):
    manner: ClassVar[str]  # how it decides, as the end of a sentence that starts with "it"

    @abstractmethod
    def holdings(self, state: State) -> Holdings:
        """What it wants at each of the state's nodes, in money. The accounts cut that to what is affordable."""

    def follow(self, terms: NodeTerms) -> Ledger:
        """The strategy's course on the tree or the paths of `terms`."""
        return follow(terms, self.holdings)

    def decision(self, stage: int, wealth: float, rate: float, given: Mapping[str, float]) -> Holdings:
        """The holdings in one state, of which all but wealth and the rate is `given` by name."""
        raise InputError("needs a contract that was solved backwards; on a tree, read `policy`.", "decision")
