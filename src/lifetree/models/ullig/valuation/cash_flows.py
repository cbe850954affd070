"""From the flows of each step to those of each year from today."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.ullig import payments_before
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.simulation.projection import Projection
from lifetree.models.ullig.step.data import CAUSES
from lifetree.models.ullig.step.flows import CashFlows
from lifetree.trees.dates import SAME_TIME

if TYPE_CHECKING:
    import pandas as pd

MEASURES = ("risk_neutral", "real_world")
_INFLOWS = ("premiums", "returns", "cover_payouts", *(f"{cause}_guarantee" for cause in CAUSES))
_OUTFLOWS = ("fees", "cover", "costs_and_tax", *(f"{cause}_benefits" for cause in CAUSES), "surplus_kept")
_COLUMNS = ("in_force", *_INFLOWS, *_OUTFLOWS, "expenses", "opening_portfolio")


def by_year(setting: Setting, projection: Projection) -> Floats:
    """A row for each year, with the _COLUMNS. Only the first has an opening portfolio.

    What has a date counts in the year of that date. What accrues over a step is shared among its years by time.
    """
    times, flows, contract = setting.times, projection.flows, setting.contract
    shares, begins = _steps_by_year(tuple(times.tolist()))
    columns = dict(zip(CashFlows._fields, projection.by_step @ shares.T, strict=True))
    maturing = projection.at_maturity.chance.mean()
    # Moves an amount of the last step there.
    to_the_end = np.eye(1, len(shares), len(shares) - 1)[0] - shares[:, -1]
    for name in ("maturity_guarantee", "maturity_benefits"):
        columns[name][:-1], columns[name][-1] = 0, getattr(flows, name)[-1]
    for name in ("costs_and_tax", "claim_expenses"):
        columns[name] += to_the_end * getattr(flows, name)[-1] * maturing / max(flows.in_force[-1], 1e-300)
    deposit = 0 if setting.start else contract.deposit
    columns |= {
        "in_force": np.interp(np.arange(len(shares)), times, np.append(flows.in_force, maturing)),
        "premiums": begins @ np.append(deposit, (flows.staying * setting.schedule.premium[1:])[:-1]),
        "fees": columns["fees_inside"] + begins @ np.append(setting.first_fee, flows.annual_fees[:-1]),
        "costs_and_tax": columns["costs_and_tax"] + begins @ flows.trading,
        "expenses": columns["running_expenses"] + columns["claim_expenses"],
        "opening_portfolio": np.eye(1, len(shares))[0] * (setting.first_wealth + setting.first_fee - deposit),
    }
    if setting.schedule.premiums_inside.any():
        dates, amounts = payments_before(contract, contract.term)
        dates = dates - setting.start
        step = np.searchsorted(times, dates + SAME_TIME) - 1
        inside = (step >= 0) & (dates > times[step] + SAME_TIME)
        paid = flows.in_force[step[inside]] * amounts[inside]
        columns["premiums"] += np.bincount((dates[inside] + SAME_TIME).astype(int), paid, len(shares))
    return np.array([columns[name] for name in _COLUMNS]).T


@lru_cache(maxsize=512)  # the policies of a book share them
def _steps_by_year(dates: tuple[float, ...]) -> tuple[Floats, Floats]:
    """By year and step: the share of the step that lies in the year, and whether it begins there."""
    times = np.array(dates)
    years = np.arange(np.ceil(times[-1] - SAME_TIME))[:, None]
    shares = np.diff(times.clip(years, years + 1)) / np.diff(times)
    shares[shares < SAME_TIME] = 0
    return shares / shares.sum(axis=0), 1.0 * (np.floor(times[:-1] + SAME_TIME) == years)


def added(total: Floats, more: Floats) -> Floats:
    """Arrays whose last two axes are those of `by_year`, for any numbers of years."""
    longer, shorter = (total.copy(), more) if total.shape[-2] >= more.shape[-2] else (more.copy(), total)
    longer[..., : shorter.shape[-2], :] += shorter
    return longer


def columns_of(years: Floats) -> dict[str, Floats]:
    """Those of the table. The portfolio rolls forward by the flows."""
    flows = dict(zip(_COLUMNS, years.T, strict=True))
    change = sum(flows[name] for name in _INFLOWS) - sum(flows[name] for name in _OUTFLOWS)
    closing = np.cumsum(flows["opening_portfolio"] + change)
    guarantee = np.sum([flows[f"{cause}_guarantee"] for cause in CAUSES], axis=0)
    return {
        "in_force": flows["in_force"],
        "opening_portfolio": np.append(flows["opening_portfolio"][0], closing[:-1]),
        **{name: flows[name] for name in (*_INFLOWS, *_OUTFLOWS)},
        "closing_portfolio": closing,
        "expenses": flows["expenses"],
        "net_flow": flows["fees"] + flows["surplus_kept"] - guarantee - flows["expenses"],
    }


def rows_of(both: Floats) -> dict[str, list[dict[str, Any]]]:
    """For the JSON, from `by_year` under each of the MEASURES."""
    by_measure = {}
    for measure, years in zip(MEASURES, both, strict=True):
        columns = columns_of(years)
        by_measure[measure] = [
            {"year": year, **dict(zip(columns, row, strict=True))}
            for year, row in enumerate(np.transpose(list(columns.values())).tolist(), 1)
        ]
    return by_measure


def table_of(both: Floats) -> pd.DataFrame:
    """The same with the measure and the year as the index."""
    import pandas as pd

    frames = {measure: pd.DataFrame(rows).set_index("year") for measure, rows in rows_of(both).items()}
    return pd.concat(frames, names=["measure"])
