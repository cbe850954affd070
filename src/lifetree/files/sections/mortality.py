"""The [insured] and [mortality] sections."""

from __future__ import annotations

from lifetree.contracts.life import Life
from lifetree.files.keys import Keys
from lifetree.mortality.base import Mortality
from lifetree.mortality.laws import Gompertz, Makeham
from lifetree.mortality.table import LifeTable


def read_life(model: Keys) -> Life:
    insured = model.table("insured").allow("age", "sex")
    age, sex = insured.get("age", float), insured.get("sex", str, None)
    with insured.located():
        return Life(age, read_mortality(model.table("mortality"), age, sex), sex)


def read_mortality(keys: Keys, age: float, sex: str | None) -> Mortality:
    """A section such as [mortality] or [pricing_mortality], for a life of that age and sex."""
    if "law" in keys:
        return keys.build_chosen("law", {"gompertz": Gompertz, "makeham": Makeham})
    with keys.allow("q", "law", "table").located():
        return LifeTable(keys.get("q"), first_age=age)
