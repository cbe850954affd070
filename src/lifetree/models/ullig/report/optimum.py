"""What a page says about a given strategy beside the optimal one."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from lifetree.models.ullig.analysis.optimum import BesideOptimum
from lifetree.models.ullig.report.labels import RISK_FIGURES, Label
from lifetree.models.ullig.report.trial import noted_figure
from lifetree.reports.formats import show
from lifetree.reports.page import Summary, Table

_ROWS = {
    "objective": Label("Objective", "money"),
    **RISK_FIGURES,
    "mean_benefit": Label("Benefit at maturity, mean", "money"),
    "median_benefit": Label("Benefit at maturity, median", "money"),
    "low_benefit": Label("Benefit at maturity, 5% quantile", "money"),
}


def _answer(beside: BesideOptimum) -> str:
    figures = beside.figures
    where = f"{figures['paths']:,} real-world paths" if figures["paths"] else "tree"
    return (
        f"On the same {where}, {'out of' if figures['out_of_sample'] else 'in'} sample, optimal management changes the "
        f"objective by {show(figures['gain'], 'money')}. The objective is the surplus less the penalty for shortfalls, "
        "so another penalty gives another optimum. The optimum chooses its own cover."
    )


def side_by_side(labels: Mapping[str, Label], given: Mapping[str, Any], optimal: Mapping[str, Any]) -> Table:
    import pandas as pd

    rows = [
        (label.name, show(given[key], label.unit), show(optimal[key], label.unit))
        for key, label in labels.items()
        if key in given
    ]
    return Table(
        "The given strategy and the optimal one", pd.DataFrame(rows, columns=["figure", "given", "optimal"])
    )


def summary(beside: BesideOptimum) -> Summary:
    gain = noted_figure(
        "gain", Label("Gain of the optimal strategy", "money", "in the objective"), beside.figures
    )
    table = side_by_side(_ROWS, beside.figures["given"], beside.figures["optimal"])
    return Summary("The given strategy beside the optimum", _answer(beside), [gain], [_answer(beside), table])
