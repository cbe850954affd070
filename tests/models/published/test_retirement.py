import pytest

from lifetree.models.published import retirement as published

CASES = published.cases()


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_published_case(case):
    reference = case["published" if case["status"] == "reproduced" else "recomputed"]
    row = published.compare(case)
    if reference is None:
        assert row["computed"] is None
    else:
        assert abs(row["computed"] - reference) <= case["tolerance"]
    assert row["agrees"]


def test_no_case_is_lost():
    assert len({case["id"] for case in CASES}) == 231


def test_reproduce_marks_errata_and_fails_on_a_miss(cli, monkeypatch, tmp_path):
    cases = CASES[:4]
    monkeypatch.setattr(published, "cases", lambda: cases)
    rows = cli("reproduce", "retirement", "--json", "--report", tmp_path / "cases.html").json["cases"]
    assert [row["verdict"] for row in rows] == ["matches", "matches", "matches", "erratum"]
    assert "2.5758" in (tmp_path / "cases.html").read_text()

    cases[0] = {**cases[0], "published": 0.5}
    outcome = cli("reproduce", "retirement")
    assert outcome.status == 1
    assert "3 of 4" in outcome.out and "-0.00347234" in outcome.out and cases[0]["id"] in outcome.err
