"""The inputs of the continuous-time models, gathered for the public namespace."""

from lifetree.analytic.continuous.endowment import Endowment
from lifetree.analytic.continuous.members import Member, Scheme, SubsistenceMember, SubsistenceScheme
from lifetree.markets.heston import HedgingOption, Heston, OptionQuote
from lifetree.markets.kernels import BlackScholes, VasicekMarket

__all__ = [
    "BlackScholes",
    "Endowment",
    "HedgingOption",
    "Heston",
    "Member",
    "OptionQuote",
    "Scheme",
    "SubsistenceMember",
    "SubsistenceScheme",
    "VasicekMarket",
]
