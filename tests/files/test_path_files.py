import pytest

import lifetree as lt

PRICES = [[100, 104, 110], [100, 55, 40], [100, 111, 125]]
YEARS, MONTHS = [0, 1, 2], [0, 1 / 12, 2 / 12]


def rows_of_prices(heading, labels):
    lines = [",".join(map(str, [*(labels or [])[n : n + 1], *row])) for n, row in enumerate(PRICES)]
    return "\n".join([heading, *lines])


@pytest.mark.filterwarnings("ignore::lifetree.LifetreeWarning")
@pytest.mark.parametrize(
    ("heading", "labels", "times"),
    [
        ("", None, YEARS),
        ("", [1, 2, 3], YEARS),
        ("", [17, 5, 230], YEARS),
        ("0,1,2", None, YEARS),
        ("1,2,3", None, YEARS),
        ("2030,2031,2032", None, YEARS),
        ("2030,2035,2040", None, [0, 5, 10]),
        ("0,0.5,1", None, [0, 0.5, 1]),
        ("a,b,c", None, YEARS),
        ("scenario,0,1,2", [1, 2, 3], YEARS),
        (",0,1,2", [0, 1, 2], YEARS),
        ("Our paths\nScenario,Year 0,Year 1,Year 2", [1, 2, 3], YEARS),
        ("Draw,Start,Year 1,Year 2", ["a", "b", "c"], YEARS),
        ("Year 0,Year 1,Year 2", None, YEARS),
        ("sim,Month 0,Month 1,Month 2", [3, 2, 1], MONTHS),
        ("path,M0,M12,M24", [1, 2, 3], YEARS),
        ("path,2030-12-31,2031-01-31,2031-02-28", [1, 2, 3], MONTHS),
    ],
)
def test_a_row_for_each_path(saved, heading, labels, times):
    paths = lt.read_paths(saved(rows_of_prices(heading, labels)))
    assert (paths.fund.tolist(), list(paths.times)) == (PRICES, pytest.approx(times))


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("year,a,b,c\n0,100,100,100\n1,104,55,111\n2,110,40,125\n", YEARS),
        ("month,1,2,3\n0,100,100,100\n1,104,55,111\n2,110,40,125\n", MONTHS),
        ("100,100,100\n104,55,111\n110,40,125\n", YEARS),
        (
            "Scenario,Year,Price\n"
            + "".join(
                f"{n},{2030 + t},{each}\n" for n, row in enumerate(PRICES) for t, each in enumerate(row)
            ),
            YEARS,
        ),
    ],
)
def test_other_layouts(saved, text, times):
    paths = lt.read_paths(saved(text))
    assert (paths.fund.tolist(), list(paths.times)) == (PRICES, pytest.approx(times))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("path,Year 1,Year 2\n1,104,110\n2,55,40\n", "prices at time 0"),
        ("Month 0,Month 6,Year 1\n100,104,110\n100,55,40\n", "mixes units"),
        ("0,1,2\n100,104,\n100,55,40\n", "line 2.*empty"),
    ],
)
def test_refusals(saved, text, message):
    with pytest.raises(lt.InputError, match=message):
        lt.read_paths(saved(text))
