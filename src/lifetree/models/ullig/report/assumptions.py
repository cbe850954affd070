"""The section on a contract's inputs."""

from __future__ import annotations

import numpy as np

from lifetree.contracts.schedule import Schedule
from lifetree.models.builder.report import parameter_rows
from lifetree.models.saving.lost_code import function_name
from lifetree.models.ullig.setting import Setting
from lifetree.reports.page import Appendix, Facts, Section, Table


def assumptions(setting: Setting, scope: str = "", *, with_objective: bool = True) -> Section:
    import pandas as pd

    life, market = setting.life, setting.market
    discount = "at the short rate" if isinstance(setting.discount, str) else f"{setting.discount:.2%} a year"
    on_death = f", and {setting.death_penalty:g} on death" * (setting.death_penalty != setting.penalty)
    rows = [
        ("Insured", life.describe()),
        *setting.contract.assumptions(),
        *setting.in_force.assumptions(),
        *setting.expenses.assumptions(),
        *(setting.rule.assumptions() if setting.rule else ()),
        *setting.investment.assumptions(),
        ("Mortality", f"{life.mortality.describe()}; independent of the market"),
        *market.assumptions(),
        ("Steps", _steps(setting)),
    ]
    if setting.extension:
        added = f"the function {function_name(setting.extension)}; its rewards count in the objective alone"
        rows += [("Extension", added), *parameter_rows(setting.parameters)]
    objective = [
        ("Penalty", f"a unit of shortfall costs {setting.penalty:g} units of surplus{on_death}"),
        *[("Risk aversion", f"{setting.risk_aversion:g}; a surplus counts by its utility")]
        * bool(setting.risk_aversion),
        ("Payout of cover", "counts as surplus" if setting.count_cover else "only averts a shortfall"),
        ("Discount", f"{discount}; only the objective is discounted"),
    ]
    yearly = Schedule(setting.contract, life, np.arange(setting.contract.term + 1.0))
    q = pd.DataFrame({"q_per_mille": 1000 * yearly.q})
    q.index = pd.RangeIndex(1, len(q) + 1, name="year")
    q.insert(0, "age", life.age + q.index - 1)
    scope = f"Amounts are in the currency of the deposit, and cash is held in one-year bonds. {scope}".strip()
    return Appendix(
        "Contract and assumptions",
        [
            scope,
            Facts(rows + objective * with_objective),
            Table("Death probabilities used", q.iloc[int(setting.start) :]),
        ],
    )


def _steps(setting: Setting) -> str:
    lengths = np.diff(setting.times)
    if np.all(lengths == 1):
        return "yearly; a death is paid at the end of its year"
    listed = ", ".join(f"{each:.4g}" for each in (lengths if np.ptp(lengths) > 1e-9 else lengths[:1]))
    if len(lengths) > 2 and np.ptp(lengths) > 1e-9 >= np.ptp(lengths[1:]):
        listed = f"first {lengths[0]:.4g} and then {lengths[1]:.4g}"
    return (
        f"{len(lengths)} steps of {listed} years. A death or a lapse takes effect at the end of its step, and "
        "premiums due inside a step earn the rate on cash until then. A table's force of mortality is constant "
        "within each year of age"
    )
