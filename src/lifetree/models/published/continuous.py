"""The reference cases of the continuous-time models, recomputed through the public models.

The cases use the papers' symbols. Each lists the `figures` that its values stand for.
"""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from lifetree.bundled import bundled_folder
from lifetree.contracts.life import Life
from lifetree.contracts.preferences import Preferences
from lifetree.markets.funds import Lognormal
from lifetree.markets.rates import Vasicek
from lifetree.models.continuous import terms
from lifetree.models.continuous.bequest.model import BequestTontineModel
from lifetree.models.continuous.collective.model import CollectiveModel
from lifetree.models.continuous.guaranteed.model import GuaranteedInvestmentModel
from lifetree.models.continuous.hedging import FundFigures
from lifetree.models.continuous.subsistence.model import SubsistenceModel
from lifetree.mortality.laws import Makeham

Inputs = Mapping[str, Any]
_MEMBER_FIELDS = {"K": "guarantee", "g": "guaranteed_growth", "p": "fixed_share", "own_fee": "own_fee"}


def cases() -> list[dict[str, Any]]:
    return json.loads((bundled_folder("data") / "published" / "continuous-time.json").read_text("utf-8"))


def reproduce() -> list[dict[str, Any]]:
    return [compare(case) for case in cases()]


def compare(case: Inputs) -> dict[str, Any]:
    """A case beside lifetree's values. All must agree; the row shows the printed one, or else the worst."""
    inputs = case["inputs"]
    solve = {
        "floor": _floor,
        "contract": _contract,
        "kernel": _kernel,
        "subsistence": _subsistence,
        "bequest_tontine": _bequest,
    }
    found = solve[inputs["model"]](inputs)
    computed = np.hstack([found[name] for name in case["figures"]])[inputs.get("members", slice(None))]
    references, prints = np.atleast_1d(case["recomputed"]), np.atleast_1d(case["published"])
    misses = np.array([abs(ours - theirs) for ours, theirs in zip(computed, references, strict=True)])
    printed = [place for place, value in enumerate(prints) if value is not None]
    shown = printed[0] if printed else int(misses.argmax())
    return {
        "id": case["id"],
        "source": case["source"],
        "quantity": case["quantity"] + (f" (value {shown + 1} of {len(misses)})" if len(misses) > 1 else ""),
        "published": float(prints[shown]) if printed else None,
        "computed": float(computed[shown]),
        "reference": float(references[shown]),
        "tolerance": case["tolerance"],
        "agrees": bool((misses <= case["tolerance"]).all()),
        "note": case["note"],
    }


def _market(inputs: Inputs) -> Any:
    given = inputs["market"]
    if given["type"] == "black_scholes":
        return terms.BlackScholes(given["r"], Lognormal(given["mu"], given["sigma"]))
    if given["type"] == "vasicek":
        rate = Vasicek(given["r0"], given["r_bar"], given["a"], given["sigma_r"])
        return terms.VasicekMarket(
            rate, given["lambda_r"], given["lambda_S"], given["sigma_S"], given["sigma_Sr"]
        )
    return terms.Heston(
        *(given[name] for name in ("r", "v0", "v_bar", "kappa", "delta", "rho", "eta1", "eta2"))
    )


def _hedge(result: FundFigures, inputs: Inputs) -> dict[str, Any]:
    state = inputs.get("state", {})
    return dict(
        result.hedge(state.get("t", 0), kernel=state.get("xi"), rate=state.get("r"), variance=state.get("v"))
    )


def _floor(inputs: Inputs) -> dict[str, Any]:
    members = [
        terms.Member(
            paid,
            inputs["gamma"][n],
            **{field: inputs[key][n] for key, field in _MEMBER_FIELDS.items() if key in inputs},
        )
        for n, paid in enumerate(inputs["x"])
    ]
    scheme = terms.Scheme(inputs["T"], inputs.get("fund_fee", 0), inputs.get("rule", "fair"))
    result = CollectiveModel(scheme, members, _market(inputs)).solve()
    return {
        **result.to_dict(),
        **result.members,
        **_hedge(result, inputs),
        "inverse_multiplier": 1 / result.multiplier,
        "certainty_equivalent_return": np.log(result.members["certainty_equivalent"] / inputs["x"])
        / scheme.term,
    }


def _contract(inputs: Inputs) -> dict[str, Any]:
    amounts = (
        inputs.get(key, 0) for key in ("first_premium", "premium", "death_benefit", "survival_guarantee")
    )
    contract, preferences = terms.Endowment(len(inputs["q"]), *amounts), Preferences(inputs.get("gamma", 1))
    result = GuaranteedInvestmentModel(contract, Life(30, inputs["q"]), _market(inputs), preferences).solve()
    return {**result.to_dict(), "inverse_multiplier": 1 / result.multiplier}


def _kernel(inputs: Inputs) -> dict[str, Any]:
    market = _market(inputs)
    if "T" not in inputs:
        return {"explosion_time": market.explosion_time(inputs["q"])}
    if "q" in inputs:
        return {"moments": np.exp(market.log_moment(inputs["q"], inputs["T"]))}
    return {"law": market.law(inputs["T"]), "bond_price": math.exp(market.log_moment(1, inputs["T"]))}


def _subsistence(inputs: Inputs) -> dict[str, Any]:
    members = [
        terms.SubsistenceMember(*each) for each in zip(inputs["x"], inputs["gamma"], inputs["K"], strict=True)
    ]
    scheme = terms.SubsistenceScheme(inputs["T"], inputs.get("rule", "fair"))
    result = SubsistenceModel(scheme, members, _market(inputs)).solve()
    return {**result.members, **_hedge(result, inputs)}


def _bequest(inputs: Inputs) -> dict[str, Any]:
    result = BequestTontineModel(
        Life(inputs["age"], Makeham(*(inputs["mortality"][name] for name in "ABC"))),
        Preferences(inputs["gamma"], inputs["rho"]),
        inputs["b"],
        terms.BlackScholes(inputs["r"], Lognormal(inputs["mu"], inputs["sigma"]) if "mu" in inputs else None),
        inputs.get("alpha"),
        inputs.get("c"),
        inputs.get("X0", 1),
    ).solve()
    return {
        **result.to_dict(),
        "variable_rates": result.variable_consumption(inputs.get("times"))["consumption_rate"],
    }
