from pathlib import Path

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
