"""The inputs of a retirement model, gathered for the public namespace, and the products' names."""

from lifetree.analytic.retirement.basis import Loadings
from lifetree.analytic.retirement.design import Product
from lifetree.analytic.retirement.guaranteed import GuaranteedTontine
from lifetree.analytic.retirement.losses import Cohort, LossSimulation
from lifetree.analytic.retirement.margin import RiskMargin
from lifetree.analytic.retirement.plain import (
    Annuity,
    FlatTontine,
    LevelAnnuity,
    NaturalTontine,
    OptimalTontine,
)
from lifetree.analytic.retirement.portfolio import FixedSplit, Portfolio
from lifetree.analytic.retirement.switching import Antine, Tonuity
from lifetree.analytic.retirement.unit_linked import UnitLinked, UnitLinkedGuaranteed

__all__ = ["PRODUCTS", "Cohort", "Loadings", "LossSimulation", "RiskMargin"]

PRODUCTS: dict[str, type[Product]] = {
    "annuity": Annuity,
    "level_annuity": LevelAnnuity,
    "flat_tontine": FlatTontine,
    "natural_tontine": NaturalTontine,
    "optimal_tontine": OptimalTontine,
    "tonuity": Tonuity,
    "antine": Antine,
    "portfolio": Portfolio,
    "fixed_split": FixedSplit,
    "guaranteed_tontine": GuaranteedTontine,
    "unit_linked": UnitLinked,
    "unit_linked_guaranteed": UnitLinkedGuaranteed,
}
