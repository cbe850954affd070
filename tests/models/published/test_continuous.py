import pytest

from lifetree.models.published.continuous import cases, compare


@pytest.mark.slow
@pytest.mark.parametrize("case", cases(), ids=lambda case: case["id"])
def test_case(case):
    assert compare(case)["agrees"]


def test_a_miss_in_a_value_that_is_not_shown_fails():
    case = next(case for case in cases() if case["id"] == "tontine-gamma3-b1")
    assert not compare({**case, "recomputed": [0.8, case["recomputed"][1]]})["agrees"]


@pytest.mark.slow
def test_reproduce_lists_every_case_and_marks_the_unprinted(cli):
    verdicts = [case["verdict"] for case in cli("reproduce", "continuous", "--json").json["cases"]]
    assert (len(verdicts), verdicts.count("unprinted")) == (48, 44)
