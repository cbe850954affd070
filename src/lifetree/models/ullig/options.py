"""How a ULLIG model is limited, analysed and valued."""

from __future__ import annotations

from dataclasses import asdict, dataclass

from lifetree import checks


@dataclass(frozen=True, kw_only=True)
class RiskLimits:
    """The most that the strategy may have of each figure.

    `expected_shortfall` is the mean shortfall, and `cvar` is at the model's `risk_level`; both are in money.
    `shortfall_probability` is a fraction.
    """

    expected_shortfall: float | None = None
    cvar: float | None = None
    shortfall_probability: float | None = None

    def __post_init__(self) -> None:
        for name, limit in given_limits(self).items():
            if name == "shortfall_probability":
                checks.number(name, limit, at_least=0, at_most=1, hint="Write 0.05 for 5%.")
            else:
                checks.number(name, limit, at_least=0)


def given_limits(limits: RiskLimits) -> dict[str, float]:
    return {name: limit for name, limit in asdict(limits).items() if limit is not None}


@dataclass(frozen=True, kw_only=True)
class AnalysisOptions:
    """Whether each solve also works out the `prices`, the `diagnostics` and the market `values`.

    With `optimum`, a given strategy is set beside the optimal one.
    """

    prices: bool = False
    diagnostics: bool = False
    values: bool = False
    optimum: bool = False

    def __post_init__(self) -> None:
        for name, wanted in asdict(self).items():
            checks.true_or_false(name, wanted)


@dataclass(frozen=True, kw_only=True)
class ValuationOptions:
    """The number of risk-neutral `paths`, by default as many as the steps allow, and whether to seek the `fair_charge`.

    The seed is that of the model's `validation`.
    """

    paths: int | None = None
    fair_charge: bool = True

    def __post_init__(self) -> None:
        if self.paths is not None:
            object.__setattr__(self, "paths", checks.whole_number("paths", self.paths, at_least=2))
        checks.true_or_false("fair_charge", self.fair_charge)
