from pathlib import Path

import numpy as np
import pytest

import lifetree as lt

MODEL = Path(__file__).parents[2] / "models" / "woman-30.toml"


def test_rows_equal_single_solves_and_more_branches_steady_them(cli, tmp_path):
    options = (
        "--branches",
        "5,30,[6,7]",
        "--seeds",
        3,
        "--set=contract.term=2",
        "--report",
        tmp_path / "s.html",
    )
    rows = cli("stability", MODEL, *options, "--json").json["rows"]
    assert [(row["branches"], row["seed"]) for row in rows] == [
        (b, s) for b in ("5", "30", "6, 7") for s in range(3)
    ]
    changes = {"contract.term": 2, "market.branching": [6, 7], "market.seed": 2, "validation.seed": 2}
    alone = lt.ModelFile.from_toml(MODEL).replace(changes).solve().to_dict()
    assert (rows[-1]["objective"], rows[-1]["out_of_sample"]) == (alone["objective"], alone["out_of_sample"])
    thin, rich = ([row["objective"] for row in rows[start : start + 3]] for start in (0, 3))
    assert 0 < max(rich) - min(rich) < max(thin) - min(thin)
    assert "Range over the seeds" in (tmp_path / "s.html").read_text(encoding="utf-8")


def test_a_discrete_market_has_no_branching_to_vary():
    model = lt.load_model(MODEL)
    with pytest.raises(lt.InputError, match="no branching to vary"):
        lt.stability(
            lt.UlligModel(model.contract, model.life, lt.Market(lt.Discrete([-0.1, 0.2], [0.5, 0.5]), 0.0))
        )


def test_each_seed_splits_a_file_of_paths_anew():
    growth = np.exp(np.random.default_rng(0).normal(0.05, 0.2, (60, 1)))
    market = lt.Market(lt.SampledFund(lt.MarketPaths(np.hstack([np.ones((60, 1)), growth]))), 0.02)
    contract = lt.Ullig(1, 100, lt.Fixed(0), lt.Fixed(0))
    table = lt.stability(lt.UlligModel(contract, lt.Life(40, [0.0]), market), branches=[5], seeds=3).table
    # All goes into the fund, so a tree earns the mean of the paths that it was matched to.
    assert table["objective"].round(6).nunique() == 3


@pytest.mark.parametrize(
    ("name", "changes"),
    [("woman-30", {"contract.term": 1}), ("tontine-floor", {"insured.age": 105, "budget.steps": 1})],
)
def test_the_branchings_have_a_default(name, changes):
    file = lt.ModelFile.from_toml(MODEL.with_stem(name)).replace(changes | {"validation.paths": 100})
    table = lt.stability(file, seeds=2).table
    assert table["branches"].nunique() > 1 and table["error"].isna().all()
