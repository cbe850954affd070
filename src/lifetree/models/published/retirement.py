"""The published figures on retirement products, recomputed through the public model."""

from __future__ import annotations

import json
import logging
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from lifetree.analytic.retirement.design import Product
from lifetree.bundled import bundled_folder
from lifetree.contracts.life import Life
from lifetree.contracts.preferences import Preferences
from lifetree.markets.funds import Lognormal
from lifetree.models.retirement import terms
from lifetree.models.retirement.model import RetirementModel, RetirementResult
from lifetree.mortality.laws import Gompertz
from lifetree.mortality.shock import LongevityShock

log = logging.getLogger("lifetree.reproduce")

# The cases use the papers' symbols. Other quantities have the same name there and here.
_FIGURES = {
    "CE": "certainty_equivalent",
    "best_CE": "certainty_equivalent",
    "CE_at_perceived_price": "certainty_equivalent_at_perceived_price",
    "best_tau": "switch",
    "cheapest_tau": "switch",
    "fair_alpha": "participation",
    "alpha_at_best_g0": "participation",
    "best_g0": "guarantee",
}


def cases() -> list[dict[str, Any]]:
    return json.loads((bundled_folder("data") / "published" / "retirement-products.json").read_text("utf-8"))


def reproduce() -> list[dict[str, Any]]:
    return [compare(case) for case in cases()]


def compare(case: Mapping[str, Any]) -> dict[str, Any]:
    """A case beside lifetree's value. The reference is the print, unless that is known to differ."""
    log.info("Recomputing %s", case["id"])
    computed, source = _compute(case["quantity"], case["inputs"]), case["source"]
    reference = case["published" if case["status"] == "reproduced" else "recomputed"]
    if computed is None or reference is None:
        agrees = computed is reference
    else:
        agrees = bool(abs(computed - reference) <= case["tolerance"])
    return {
        "id": case["id"],
        "source": f"{source['authors']} ({source['year']}), {source['table']}",
        "quantity": case["quantity"],
        "published": case["published"],
        "computed": computed,
        "reference": reference,
        "tolerance": case["tolerance"],
        "agrees": agrees,
        "erratum": case["status"] != "reproduced",
        "note": case["note"],
    }


def _compute(quantity: str, inputs: Mapping[str, Any]) -> float | None:
    subject, _, figure = quantity.rpartition(".")
    if subject == "calibration":
        stress: tuple[Any, ...] = (
            Gompertz(inputs["m"], inputs["b"]),
            *(inputs[key] for key in ("x", "stress", "level", "years")),
        )
        shock = LongevityShock.from_stress(*stress)
        figures = {
            "shock_mean": shock.mean,
            "shock_sd": shock.sd,
            "sum_of_squares": shock.stress_misfit(*stress),
        }
        return figures[figure]
    if subject == "shock":
        return float(LongevityShock(inputs["shock_mean"], inputs["shock_sd"]).quantile(inputs["level"]))
    result = _solve(_product(subject, figure, inputs), json.dumps(inputs))
    if figure == "life_expectancy":
        return result.life_expectancy
    return result.products["case"].figures[_FIGURES.get(figure, figure)]


def _product(subject: str, figure: str, inputs: Mapping[str, Any]) -> Product:
    match subject:
        case "":
            return terms.OptimalTontine(search_pools_up_to=100 if figure == "critical_pool_size" else None)
        case "annuity" if figure in ("safety_loading", "perceived_premium") or "paths" in inputs:
            return terms.LevelAnnuity()
        case "tonuity" | "antine":
            kind = terms.Tonuity if subject == "tonuity" else terms.Antine
            return kind("cheapest" if figure == "cheapest_tau" else "best", inputs["tau_grid"][1])
        case "portfolio":
            return terms.Portfolio(inputs.get("horizon"))
        case "guarantee":
            level = inputs["cohorts"][0]["g0"] if "cohorts" in inputs else inputs.get("g0", "best")
            shape = (inputs.get("delta", 0), inputs.get("step_age"), inputs.get("step_factor", 1))
            return terms.GuaranteedTontine(inputs["d0"], level, *shape)
        case "unit_linked_A":
            return terms.UnitLinked()
        case "unit_linked_B":
            return terms.UnitLinkedGuaranteed(inputs["alpha"], inputs["guarantee_fraction"], inputs["delta"])
    return terms.PRODUCTS[subject]()


# Neighbouring cases read different figures of one solve.
@lru_cache(maxsize=4)
def _solve(product: Product, inputs_json: str) -> RetirementResult:
    """A case leaves out the inputs on which its quantity does not depend, so any value serves for those."""
    inputs = {"n": 1, "v": 1, "gamma": 1, "rho": 0, "r": 0} | json.loads(inputs_json)
    laws = {
        key: Gompertz(inputs[key], inputs["b"])
        for key in ("m", "m_price", "m_own", "m_peers")
        if key in inputs
    }
    cohorts = [terms.Cohort(each["n"], each["g0"]) for each in inputs.get("cohorts", ())]
    return RetirementModel(
        life=Life(inputs["x"], laws["m"]),
        pool_size=cohorts[0].size if cohorts else inputs["n"],
        premium=inputs["v"],
        preferences=Preferences(inputs["gamma"], inputs["rho"]),
        force_of_interest=inputs["r"],
        longevity_shock=LongevityShock(inputs.get("shock_mean", 0), inputs.get("shock_sd", 0)),
        loadings=terms.Loadings(inputs.get("load_annuity", 0), inputs.get("load_tontine", 0)),
        pricing_mortality=laws.get("m_price"),
        own_mortality=laws.get("m_own"),
        peer_mortality=laws.get("m_peers"),
        fund=Lognormal(inputs["drift"], inputs["vol"]) if "drift" in inputs else None,
        products={"case": product},
        risk_margin=terms.RiskMargin(inputs["coc"], inputs.get("stress_shock")) if "coc" in inputs else None,
        losses=terms.LossSimulation(inputs["paths"], cohorts=cohorts) if cohorts else None,
    ).solve()
