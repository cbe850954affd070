"""Tontines on trees: the namespace `lifetree.tontine`."""

from lifetree.contracts.pool import FlatFloor, GrowingFloor, ListedFloor, NaturalFloor, Pool
from lifetree.models.tontine.model import TontineModel
from lifetree.models.tontine.report.plots import plot_floor_chance, plot_fund_share, plot_payouts
from lifetree.models.tontine.result import TontineResult
from lifetree.models.tontine.setting import Budget
from lifetree.trees.survivors import survivor_tree

__all__ = [
    "Budget",
    "FlatFloor",
    "GrowingFloor",
    "ListedFloor",
    "NaturalFloor",
    "Pool",
    "TontineModel",
    "TontineResult",
    "plot_floor_chance",
    "plot_fund_share",
    "plot_payouts",
    "survivor_tree",
]
