"""What the backward route cannot take. Asking loads none of its compiled code."""

from __future__ import annotations

import numpy as np

from lifetree.contracts.ullig import memory_of, portfolio_ratchets, without_state
from lifetree.markets.funds import Discrete
from lifetree.models.ullig.setting import Setting
from lifetree.trees.market import Market

_MOST_NUMBERS = 4


def obstacles(setting: Setting) -> dict[str, bool]:
    market, contract = setting.market, setting.contract
    is_matched = isinstance(market, Market) and not isinstance(market.fund, Discrete)
    ratchets, lapse = len(portfolio_ratchets(contract)), contract.lapse
    whole_path = " and ".join(f"contract.{name}" for name in without_state(contract))
    return {
        "a solver other than the built-in HiGHS": setting.solver.name is not None,
        "a given tree instead of a market model": not isinstance(market, Market),
        f"a benefit that needs the fund's whole path ({whole_path})": bool(whole_path),
        f"benefits with more than {_MOST_NUMBERS} numbers of state": len(memory_of(contract).names) + ratchets
        > _MOST_NUMBERS,
        "two different ratchets of the portfolio": ratchets > 1,
        "lapse that follows the fund with steps under a year": bool(
            lapse and lapse.sensitivity and np.diff(setting.times)[1:].min(initial=1) < 1 - 1e-9
        ),
        "steps with one branch": is_matched
        and 1 in (getattr(market, "branching", None) or ())[: setting.steps],
    }
