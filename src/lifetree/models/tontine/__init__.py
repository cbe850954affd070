"""Tontines with optimal payouts, and mixed pools: the namespace `lifetree.tontine`."""

from lifetree.contracts.mixed_pool import NaturalPayout, PoolMember
from lifetree.contracts.pool import FlatFloor, GrowingFloor, ListedFloor, NaturalFloor, Pool
from lifetree.models.mixed_tontine.model import MixedTontineModel
from lifetree.models.mixed_tontine.report import plot_cohort_income, plot_gains
from lifetree.models.mixed_tontine.result import MixedTontineResult
from lifetree.models.tontine.model import TontineModel
from lifetree.models.tontine.report.plots import plot_floor_chance, plot_fund_share, plot_payouts
from lifetree.models.tontine.result import TontineResult, TontineValidation
from lifetree.models.tontine.setting import Budget
from lifetree.trees.survivors import survivor_tree

__all__ = [
    "Budget",
    "FlatFloor",
    "GrowingFloor",
    "ListedFloor",
    "MixedTontineModel",
    "MixedTontineResult",
    "NaturalFloor",
    "NaturalPayout",
    "Pool",
    "PoolMember",
    "TontineModel",
    "TontineResult",
    "TontineValidation",
    "plot_cohort_income",
    "plot_floor_chance",
    "plot_fund_share",
    "plot_gains",
    "plot_payouts",
    "survivor_tree",
]
