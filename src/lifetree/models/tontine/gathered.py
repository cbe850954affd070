"""The names of the public namespace that live outside this package."""

from lifetree.contracts.mixed_pool import NaturalPayout, PoolMember
from lifetree.contracts.pool import FlatFloor, GrowingFloor, ListedFloor, NaturalFloor, Pool
from lifetree.models.mixed_tontine.model import MixedTontineModel, MixedTontineResult
from lifetree.models.mixed_tontine.report import plot_cohort_income, plot_gains
from lifetree.trees.survivors import survivor_tree

__all__ = [
    "FlatFloor",
    "GrowingFloor",
    "ListedFloor",
    "MixedTontineModel",
    "MixedTontineResult",
    "NaturalFloor",
    "NaturalPayout",
    "Pool",
    "PoolMember",
    "plot_cohort_income",
    "plot_gains",
    "survivor_tree",
]
