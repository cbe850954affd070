import pytest


@pytest.fixture
def path(tmp_path):
    (path := tmp_path / "t.csv").write_text("age,female,male\n60,0.01,0.03\n61,0.02,0.04\n")
    return path


def test_it_says_what_was_read(cli, path):
    lines = cli("table", path, "--sex", "male").out.splitlines()
    assert "t.csv, male" in lines[0]
    assert lines[-1].split() == ["61", "0.04000000"]


def test_changes_and_the_fit(cli, path):
    years = ("--base-year", 2000, "--start-year", 2001)
    shown = cli(
        "table",
        path,
        "--sex",
        "female",
        "--scale",
        0.1,
        *years,
        "--multiplier",
        2,
        "--fit-gompertz",
        "--json",
    )
    assert shown.json["q"] == pytest.approx([0.018, 0.0324])
    assert shown.json["gompertz"]["q"] == pytest.approx([0.018, 0.0324])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ((), "--sex"),
        (("--sex", "male", "--term", 3), "covers ages 60 to 61"),
        (("--base-year", 2000), "--scale"),
    ],
)
def test_bad_input(cli, path, options, cause):
    outcome = cli("table", path, *options)
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err
