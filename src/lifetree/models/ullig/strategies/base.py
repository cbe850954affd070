"""What every strategy offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

from lifetree.checks import Floats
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

    def decision(self, stage: int, wealth: Floats, rate: Floats) -> Holdings:
        """The holdings, for a strategy whose whole state is wealth and the rate."""
        raise InputError("needs a contract that was solved backwards; on a tree, read `policy`.", "decision")
