from pathlib import Path

import pytest

import lifetree as lt

MODELS = Path(__file__).parents[2] / "models"


@pytest.mark.parametrize(
    ("name", "changes", "table"),
    [
        ("tontine-floor", {"insured.age": 90, "validation.paths": 500}, "by_age"),
        (
            "tontine-floor",
            {"market.branching": [6, 5, 4], "budget.steps": 3, "validation.paths": 0},
            "by_age",
        ),
        ("mixed-tontine", {"paths": 500}, "income"),
    ],
)
def test_a_tontine_shows_any_quantiles(name, changes, table):
    file = lt.ModelFile.from_toml(MODELS / f"{name}.toml").replace(
        {**changes, "quantiles": [0.999, 0.001, 0.3]}
    )
    found = getattr(file.solve(), table)
    assert (found["p0.1"] <= found["p5"]).all() and (found["p99.9"] > found["p95"]).any()
    assert found["p30"].between(found["p25"], found["median"]).all() and (found["p30"] > found["p25"]).any()
    with pytest.raises(lt.InputError, match="quantiles"):
        file.replace({"quantiles": [5]}).build()
