import tomllib

import pytest

from lifetree.errors import InputError
from lifetree.files.keys import Keys
from lifetree.files.sections.mortality import read_life


@pytest.fixture
def life(tmp_path):
    (tmp_path / "t.csv").write_text("age,female,male\n60,0.01,0.03\n61,0.02,0.04\n")
    (tmp_path / "y.csv").write_text("age,2030,2031\n60,0.01,0.009\n61,0.02,0.018\n")

    def read(text):
        entries = tomllib.loads(f'insured = {{age = 60, sex = "female"}}\n[mortality]\n{text}')
        return read_life(Keys(entries, tmp_path / "model.toml"))

    return read


@pytest.mark.parametrize(
    ("text", "q"),
    [
        ("q = [0.01, 0.02]\nmultiplier = 2", [0.02, 0.04]),
        ('table = "t.csv"', [0.01, 0.02]),
        ('table = "t.csv"\nsex = "male"', [0.03, 0.04]),
        ('table = "y.csv"\nyear = 2031', [0.009, 0.018]),
        ('table = "y.csv"\nstart_year = 2030', [0.01, 0.018]),
        (
            'table = "t.csv"\nstart_year = 2001\nimprovement = {scale = 0.1, base_year = 2000}',
            [0.009, 0.0162],
        ),
        ('table = "t.csv"\nfit_gompertz = [60, 61]', [0.01, 0.02]),
        ('table = "austria-2000-2001"\nage_shift = -10', [0.0026, 0.00275]),
    ],
)
def test_keys(life, text, q):
    assert life(text).mortality.death_probabilities(60, 2) == pytest.approx(q)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('tabel = "t.csv"', "mortality.tabel.*Did you mean 'table'"),
        ('table = "t.csv"\nq = [0.1]', "mortality: needs exactly one"),
        ('table = "us-1999"', "Did you mean 'us-1999-2001'"),
        ("q = [1.5]", r"model.toml: mortality.q\[0\]"),
        ("q = [0.1]\nmultiplier = 110", "mortality.multiplier"),
        ("q = [0.1]\nstart_year = 2030", "no effect"),
        ("q = [0.1]\nimprovement = {scale = 0.01, base_year = 2000}", "mortality.start_year: is missing"),
    ],
)
def test_bad_keys(life, text, message):
    with pytest.raises(InputError, match=message):
        life(text)
