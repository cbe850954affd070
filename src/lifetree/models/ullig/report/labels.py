"""The names and units of the figures that several pages show."""

from lifetree.reports.page import Unit

RISK_FIGURES: dict[str, tuple[str, Unit]] = {
    "shortfall_probability": ("Shortfall probability", "percent"),
    "expected_shortfall": ("Expected shortfall", "money"),
    "cvar": ("CVaR", "money"),
}
