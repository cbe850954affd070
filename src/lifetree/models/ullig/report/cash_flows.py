"""The section on the yearly cash flows of a contract or a book."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from lifetree.models.ullig.report.course import money_table
from lifetree.models.ullig.step.data import CAUSES
from lifetree.reports.page import Appendix, Block, Plot, Section
from lifetree.reports.plotting import BLUE, GREEN, ORANGE, RED, labelled_axes, money_ticks

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_GUARANTEES, _BENEFITS = ([f"{cause}_{kind}" for cause in CAUSES] for kind in ("guarantee", "benefits"))
_TEXT = (
    "Years count from today. Each amount is a mean over the paths, weighted by the chances of death and lapse, and not "
    "discounted. Real-world flows are what to expect; risk-neutral ones stand behind the values."
)


def cash_flow_sections(table: pd.DataFrame) -> list[Section]:
    """From a table by measure and year."""
    blocks: dict[str, list[Block]] = {}
    for measure in ("real_world", "risk_neutral"):
        years, name = table.loc[measure], measure.replace("_", "-")
        years = years.assign(guarantee=years[_GUARANTEES].sum(axis=1))
        insurer_flows = years[["in_force", "fees", "surplus_kept", "guarantee", "expenses", "net_flow"]]
        clients = years[["premiums", "cover", *_BENEFITS, "closing_portfolio"]]
        blocks[measure] = [
            *[Plot(f"The insurer's cash flows, {name}", partial(_plot, insurer_flows))]
            * int(insurer_flows["net_flow"].ne(0).sum() > 1),
            money_table(
                f"The insurer's cash flows, {name}",
                insurer_flows.loc[:, insurer_flows.any()],
                in_force="number",
            ),
            money_table(f"The clients' cash flows, {name}", clients.loc[:, clients.any()]),
        ]
    return [
        Section("Cash flows", [_TEXT, *blocks["real_world"]]),
        Appendix("Risk-neutral cash flows", blocks["risk_neutral"]),
    ]


def _plot(insurer_flows: pd.DataFrame, ax: Axes | None = None) -> Axes:
    ax = labelled_axes(ax, "Year from today", "Mean amount (money)")
    ax.bar(
        insurer_flows.index,
        insurer_flows["fees"] + insurer_flows["surplus_kept"],
        0.7,
        color=GREEN,
        label="Fees and surplus",
    )
    ax.bar(insurer_flows.index, -insurer_flows["expenses"], 0.7, color=ORANGE, label="Expenses")
    ax.bar(
        insurer_flows.index,
        -insurer_flows["guarantee"],
        0.7,
        bottom=-insurer_flows["expenses"],
        color=RED,
        label="Guarantee",
    )
    ax.plot(insurer_flows.index, insurer_flows["net_flow"], "o", color=BLUE, ms=3, label="Net")
    ax.use_sticky_edges = False
    ax.locator_params(axis="x", integer=True)
    money_ticks(ax.yaxis)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4)
    return ax
