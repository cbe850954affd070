"""The market tree of a model file, without the rest of its model."""

from __future__ import annotations

from lifetree import checks
from lifetree.files.model_file import ModelFile, top_keys
from lifetree.files.sections.market import read_market
from lifetree.trees.tree import MarketTree


def read_market_tree(file: ModelFile) -> MarketTree:
    """A market without `branching` gets the default one for the contract's term."""
    keys = top_keys(file)
    section, contract = keys.table("market"), keys.table("contract", optional=True)
    market = read_market(section, for_trial=keys.get("model", default=None) == "ullig")
    if isinstance(market, MarketTree):
        return market
    if market.branching is None and "term" in contract:
        with contract.located():
            term = checks.whole_number("term", contract.get("term"), at_least=1)
        with section.located():
            market = market.until(term)
    with section.located():
        return market.tree()
