"""What a page says about the optimal strategy beside others."""

from __future__ import annotations

from collections.abc import Sequence

from lifetree.models.ullig.analysis.diagnostics import Diagnostics
from lifetree.models.ullig.report.assumptions import assumptions
from lifetree.models.ullig.report.labels import contract_text
from lifetree.reports.formats import asset_text, show
from lifetree.reports.page import Figure, Section, Summary, Table, Unit

_RULES = {"fixed_mix": ("the best fixed mix", "shares"), "cppi": ("the best CPPI", "multipliers")}
_COLUMNS: dict[str, Unit] = {
    "objective": "money",
    "shortfall_probability": "percent",
    "expected_shortfall": "money",
}


def _answer(diagnostics: Diagnostics) -> str:
    where = "the same tree"
    if diagnostics.paths:
        where = f"the same {diagnostics.paths:,} sampled paths, so with sampling error; the rules are tuned on them"
    return (
        f"The strategies are compared on {where}. With perfect information the market's path is known from the "
        "start, but not deaths or lapses. A fixed mix keeps constant shares in the funds, and CPPI a multiple of "
        "the cushion over the guarantee. Both buy the cover that pays the death benefit in a step's worst outcome."
    )


def summary(diagnostics: Diagnostics) -> Summary:
    value = diagnostics.value_of_perfect_information
    figures = [Figure("value_of_perfect_information", "Value of perfect information", value, "money")]
    for name, (label, parameters) in _RULES.items():
        rule = getattr(diagnostics, name)
        note = "none that was tried meets the risk limits"
        if rule:
            note = f"{parameters}: " + ", ".join(
                f"{asset_text(fund)} {show(round(v, 3))}" for fund, v in rule[parameters].items()
            )
        figures.append(
            Figure(
                f"gain_over_{name}",
                f"Gain over {label}",
                getattr(diagnostics, f"gain_over_{name}"),
                "money",
                note,
            )
        )
    return Summary(
        f"The optimal strategy against others: {contract_text(diagnostics._setting)}",
        _answer(diagnostics),
        figures,
    )


def section(diagnostics: Diagnostics) -> Section:
    import pandas as pd

    rows = {
        "with perfect information": {
            "objective": diagnostics.optimal["objective"] + diagnostics.value_of_perfect_information
        },
        "optimal": diagnostics.optimal,
        **{label: getattr(diagnostics, name) or {} for name, (label, _) in _RULES.items()},
    }
    frame = pd.DataFrame(list(rows.values()), index=pd.Index(rows, name="policy"), columns=list(_COLUMNS))
    return Section(
        "Other strategies",
        [_answer(diagnostics), Table("Policies compared", frame, _COLUMNS, "Strategies compared")],
    )


def sections(diagnostics: Diagnostics) -> Sequence[Section]:
    return [section(diagnostics), assumptions(diagnostics._setting)]
