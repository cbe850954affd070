"""From a saved result of format 1 to the records of format 2.

Format 1 held the attributes of the classes of its day. This translator is frozen: it knows those attributes and the
schema's names, and imports no class of today's.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifetree.models.saving.records import Record, record
from lifetree.models.saving.schema import check_fields

_TREES = ("Tree", "MarketTree", "MatchedTree", "ReducedTree", "Fan")
_TABLES = {
    "index": ("levels", "names"),
    "series": ("values", "index", "name"),
    "frame": ("columns", "index", "labels"),
}
_SAME_BUT_FOR_A_PREFIX = (
    *("ullig.UlligModel", "ullig.AnalysisOptions", "ullig.RiskLimits", "ullig.ValuationOptions"),
    *("tontine.TontineModel", "tontine.Budget"),
)
# All other kinds have the name and the fields that they have in format 2.
_INTERNAL = {
    "Schedule": "contract life times",
    "MarketLattice": "rates start steps funds",
    "Step": "chances returns moves missed",
    "ullig.Setting": "contract life given_market investment penalty death_penalty count_cover discount risk_level limits "
    "solver validation rule in_force expenses valuation",
    "ullig.KeptSolution": "setting strategy basis figures has_own_constraints",
    "ullig.Holdings": "rows",
    "ullig.Ledger": "terms held wealth gains deaths lapses maturities expected_transaction_costs expected_tax "
    "expected_needless_cover budget_error",
    "ullig.Ends": "node probability owed surplus payoff profit",
    "ullig.Recall": "schedule first_price",
    "ullig.NodeTerms": "setting tree root",
    "ullig.BandStrategy": "selling buying cost",
    "ullig.StateGrid": "axes scale relative",
    "ullig.RuleStrategy": "multiples floor buys_cover extremes",
    "ullig.TreeStrategy": "known",
    "ullig.ValueStrategy": "stages lattice recall",
    "ullig.StageValues": "grid points starts safe",
    "tontine.TontineResult": "_solution _trial model",
    "tontine.Setting": "pool life market preferences pricing_mortality longevity_shock budget bequest_weight solver "
    "validation quantiles",
    "tontine.Solution": "method basis strategy course certainty_equivalent bound tolerance states remarks free seconds",
    "tontine.NodeCourse": "setting design plan bequest",
    "tontine.SimulatedCourse": "strategy",
    "tontine.Date": "saved income reserve price floor floor_factor weight_now power",
    "tontine.Table": "points rows depth",
    "tontine.Design": "payouts alive pooled_unit heads shares share_chances",
    "tontine.LinkedStrategy": "tariff fund_share first_value",
    "tontine.Menu": "tariff",
    "tontine.TreeStrategy": "tariff design plan",
    "tontine.ValueStrategy": "tariff menu dates rates counts worst",
    "tontine.Tariff": "setting",
    "tontine.Payouts": "risk_aversion stage weight offered price floor_shape in_floor in_level windfalls windfall_chances",
    "tontine.Plan": "legs bond fund bound",
}


def translated(root: Any, array: Callable[[int], NDArray[Any]], figures: Mapping[str, Any]) -> Any:
    """`root` is the JSON of one part, and `figures` that of the result."""
    known: dict[int, Any] = {}

    def value_of(value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(value_of, value))
        if not isinstance(value, dict):
            return value
        if "same_as" in value:
            return known[value["same_as"]]
        kind, content = value["kind"], value["content"]
        if isinstance(content, dict):
            made = _from_attributes(kind, {name: value_of(each) for name, each in content.items()}, figures)
        else:
            made = array(content[0]) if kind == "array" else _from_items(kind, value_of(content))
        known[value["id"]] = made
        return made

    parts = value_of(root)
    if isinstance(parts, dict) and isinstance(model := parts.get("model"), Record):
        fields = dict(model.fields)
        parts |= {"notes": fields.pop("_notes", ()), "model": Record(model.kind, fields)}
    return parts


def _from_items(kind: str, items: Any) -> Any:
    if kind in _TABLES:
        return Record(kind, dict(zip(_TABLES[kind], items, strict=True)))
    match kind:
        case "objects":
            return record("objects", items=items)
        case "date":
            return record("date", text=items)
        case "mapping":
            return dict(items)
    return {"list": items, "tuple": items, "missing": None}[kind]


def _from_attributes(kind: str, old: dict[str, Any], figures: Mapping[str, Any]) -> Any:
    """An internal kind that format 2 has no use for stays a dict, from which its owner takes what it needs."""
    if kind in _TREES:
        old["values"], old["names"], _ = old.pop("_values"), old.pop("_names"), old.pop("_starts")
    if kind not in _INTERNAL:
        return Record(kind.partition(".")[2] if kind in _SAME_BUT_FOR_A_PREFIX else kind, old)
    check_fields(kind, set(old), _INTERNAL[kind].split())
    if kind == "tontine.TontineResult":
        return _tontine_solution(old["_solution"], figures)
    return _TRANSLATIONS.get(kind, dict)(old)


def _ullig_tree_plan(old: dict[str, Any]) -> Record:
    rows, tree = old["known"]["held"]["rows"], old["known"]["terms"]["tree"]
    return record(
        "ullig.tree_plan", tree=tree, bond=rows[0], funds=rows[1:-2], cover=rows[-2], advance=rows[-1]
    )


def _ullig_value_functions(old: dict[str, Any]) -> Record:
    lattice = old["lattice"]
    stages = tuple(
        record(
            "ullig.stage",
            **stage["grid"],
            starts=stage["starts"],
            **dict(zip(("wealth", "value", "slope"), stage["points"].T, strict=False)),
            holdings=stage["points"][:, 3:],
            safe_wealth=stage["safe"],
            extreme_growth=1 + np.array([step["returns"][0].min(), step["returns"][0].max()]),
        )
        for stage, step in zip(old["stages"], lattice["steps"], strict=True)
    )
    return record(
        "ullig.value_functions",
        stages=stages,
        rates=lattice["rates"],
        funds=lattice["funds"],
        first_price=old["recall"]["first_price"],
    )


def _tontine_solution(old: dict[str, Any], figures: Mapping[str, Any]) -> Record:
    return record(
        "tontine.solution",
        **{name: old[name] for name in ("strategy", "basis", "states", "certainty_equivalent")},
        **{name: figures[name] for name in ("floor_probability", "floor_cost")},
        without_floor=old["free"] and old["free"]["strategy"],
    )


def _tontine_strategy(old: dict[str, Any], kind: str, **decisions: Any) -> Record:
    setting = old["tariff"]["setting"]
    return record(
        "tontine.strategy", pool=setting["pool"], solver=setting["solver"], decisions=Record(kind, decisions)
    )


def _tontine_tree_plan(old: dict[str, Any]) -> Record:
    payouts, plan = old["design"]["payouts"], old["plan"]
    paid, savings = payouts["weight"] > 0, plan["bond"] + plan["fund"]
    return _tontine_strategy(
        old,
        "tontine.tree_plan",
        stage=payouts["stage"][paid],
        weight=payouts["weight"][paid],
        wealth=((payouts["price"] * plan["legs"]).sum(axis=0) + savings)[paid] / old["design"]["heads"][paid],
        levels=(payouts["in_level"] * plan["legs"])[:, paid],
        fund_share=np.divide(plan["fund"], savings, out=np.zeros(len(savings)), where=savings > 0)[paid],
    )


_TRANSLATIONS: dict[str, Callable[[dict[str, Any]], Any]] = {
    "ullig.KeptSolution": lambda old: Record(
        "ullig.solution", {name: old[name] for name in old if name != "setting"}
    ),
    "ullig.TreeStrategy": _ullig_tree_plan,
    "ullig.ValueStrategy": _ullig_value_functions,
    "ullig.BandStrategy": lambda old: record("ullig.band", selling=old["selling"], buying=old["buying"]),
    "ullig.RuleStrategy": lambda old: record("ullig.rule", extreme_growth=old.pop("extremes"), **old),
    "tontine.TreeStrategy": _tontine_tree_plan,
    "tontine.ValueStrategy": lambda old: _tontine_strategy(
        old,
        "tontine.value_functions",
        dates=old["dates"],
        rates=old["rates"],
        counts=old["counts"],
        worst_growth=old["worst"],
    ),
    "tontine.LinkedStrategy": lambda old: _tontine_strategy(
        old, "tontine.linked", fund_share=old["fund_share"], first_value=old["first_value"]
    ),
    "tontine.Date": lambda old: Record("tontine.date", old),
    "tontine.Table": lambda old: Record("tontine.table", old),
}
