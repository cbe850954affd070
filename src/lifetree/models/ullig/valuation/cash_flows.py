"""From the flows of each step to those of each year from today."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from lifetree.checks import Floats
from lifetree.contracts.ullig import payments_before
from lifetree.models.ullig.accounts.flows import CAUSES, FLOWS, INFLOWS, OUTFLOWS
from lifetree.models.ullig.setting import Setting
from lifetree.models.ullig.valuation.projection import Projection
from lifetree.trees.dates import SAME_TIME

if TYPE_CHECKING:
    import pandas as pd

MEASURES = ("risk_neutral", "real_world")
_IN_FORCE, _PREMIUMS, _OPENING = FLOWS.index("in_force"), FLOWS.index("premiums"), len(FLOWS)
_PAID_IN_ADVANCE = np.isin(FLOWS, ("cover", "expenses"))
_AT_MATURITY = np.isin(FLOWS, ("maturity_guarantee", "maturity_benefits"))
_AT_ANY_END = np.isin(FLOWS, ("costs_and_tax", "expenses"))


def by_year(setting: Setting, projection: Projection) -> Floats:
    """A row for each year, with the FLOWS and then, in the first row, the portfolio that today starts with.

    What has a date counts in the year of that date. What accrues over a step is shared among its years by time.
    """
    times, (starting, ending), contract = setting.times, projection.flows, setting.contract
    in_force = starting[:, _IN_FORCE]
    maturing = projection.outcome("maturity_chance").mean()
    at_maturity = ending[-1] * (_AT_MATURITY + _AT_ANY_END * maturing / max(in_force[-1], 1e-300))
    accruing = ending + starting * _PAID_IN_ADVANCE
    accruing[-1] -= at_maturity
    shares, begins = _steps_by_year(tuple(times.tolist()))
    found = np.zeros((len(shares), len(FLOWS) + 1))
    found[:, :-1] = shares @ accruing + begins @ (starting * ~_PAID_IN_ADVANCE)
    found[-1, :-1] += at_maturity
    found[:, _IN_FORCE] = np.interp(np.arange(len(found)), times, np.append(in_force, maturing))
    if setting.schedule.premiums_inside.any():
        dates = payments_before(contract, contract.term)[0] - setting.start
        step = np.searchsorted(times, dates + SAME_TIME) - 1
        inside = (step >= 0) & (dates > times[step] + SAME_TIME)
        paid = in_force[step[inside]] * contract.premium / contract.premiums_per_year
        found[:, _PREMIUMS] += np.bincount((dates[inside] + SAME_TIME).astype(int), paid, len(found))
    found[0, _OPENING] = setting.first_wealth + setting.first_fee - starting[0, _PREMIUMS]
    return found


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
    flows = dict(zip(FLOWS, years.T, strict=False))
    change = np.sum([flows[name] for name in INFLOWS], axis=0) - np.sum(
        [flows[name] for name in OUTFLOWS], axis=0
    )
    closing = years[0, _OPENING] + np.cumsum(change)
    guarantee = np.sum([flows[f"{cause}_guarantee"] for cause in CAUSES], axis=0)
    return {
        "in_force": flows["in_force"],
        "opening_portfolio": np.append(years[0, _OPENING], closing[:-1]),
        **{name: flows[name] for name in (*INFLOWS, *OUTFLOWS)},
        "closing_portfolio": closing,
        "expenses": flows["expenses"],
        "net_flow": flows["fees"] + flows["surplus_kept"] - guarantee - flows["expenses"],
    }


def rows_of(both: Floats) -> dict[str, list[dict[str, Any]]]:
    """For the JSON, from `by_year` under each of the MEASURES."""
    found = {}
    for measure, years in zip(MEASURES, both, strict=True):
        columns = columns_of(years)
        found[measure] = [
            {"year": year, **dict(zip(columns, row, strict=True))}
            for year, row in enumerate(np.transpose(list(columns.values())).tolist(), 1)
        ]
    return found


def table_of(both: Floats) -> pd.DataFrame:
    """The same with the measure and the year as the index."""
    import pandas as pd

    frames = {measure: pd.DataFrame(rows).set_index("year") for measure, rows in rows_of(both).items()}
    return pd.concat(frames, names=["measure"])
