from pathlib import Path

import pytest

import lifetree as lt

EXAMPLE = Path(__file__).parents[2] / "models" / "regular-premium.toml"


def test_letter_case_and_hard_spaces_do_not_matter(tmp_path):
    text = (
        EXAMPLE.read_text()
        .replace('model = "ullig"', 'Model\xa0= "ULLIG"')
        .replace("[contract]", "[CONTRACT]")
    )
    assert 'ULLIG"' in text
    (path := tmp_path / "m.toml").write_text(text.replace('"female"', '"Female"'), encoding="utf-16")
    assert lt.load_model(path) == lt.load_model(EXAMPLE)


def test_a_key_in_two_cases_is_refused(tmp_path):
    (path := tmp_path / "m.toml").write_text('model = "ullig"\nMODEL = "tontine"\n')
    with pytest.raises(lt.InputError, match=r"m\.toml: model: stands twice"):
        lt.load_model(path)


def test_a_curve_may_stand_in_the_file_itself():
    curve = {"maturities": [1, 5], "rates": [0.02, 0.03]}
    file = lt.ModelFile.from_toml(EXAMPLE).replace({"market.rate": {"model": "curve", "curve": curve}})
    assert file.build().market.rate.discount_factors([5.0]) == pytest.approx([1.03**-5])
