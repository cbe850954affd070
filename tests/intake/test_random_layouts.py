"""Random tables, histories and books in random layouts give the same numbers or a refusal, never others."""

import csv
import datetime as dt
import gzip
import io
import math
import random
from contextlib import suppress

import openpyxl
import pytest
import xlwt

import lifetree as lt
from lifetree.studies.books.columns import ModelTerms
from lifetree.studies.books.reading import Reading, read_policies

pytestmark = pytest.mark.filterwarnings("ignore::lifetree.LifetreeWarning")
FILES = 300


def written(rows, path, chance):
    """Numbers in `rows` are spelled as the file's dialect has them."""
    rows = [
        [[], [chance.choice(["Company extract", "Draft 3", "As at 2.5 percent interest"])]][
            chance.random() < 0.5
        ],
        *rows,
    ]
    rows += [["Source: made up"]] * (chance.random() < 0.3)
    margin = [None] * (chance.random() < 0.2)
    rows, form = [margin + row for row in rows], chance.choice([",", ",", ";", ";", "\t", "|", "xlsx", "xls"])
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    elif form == "xls":
        sheet = (book := xlwt.Workbook()).add_sheet("a")
        for line, row in enumerate(rows):
            for place, cell in enumerate(row):
                sheet.write(line, place, cell)
        book.save(path)
    else:
        marks = str.maketrans(".,", ",.") if form != "," and chance.random() < 0.6 else {}
        spelling = "," if chance.random() < 0.4 else ""
        spelled = [
            [
                format(cell, spelling).translate(marks) if isinstance(cell, int | float) else cell
                for cell in row
            ]
            for row in rows
        ]
        csv.writer(text := io.StringIO(), delimiter=form).writerows(spelled)
        data = text.getvalue().encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
        path.write_bytes(gzip.compress(data) if chance.random() < 0.2 else data)
    return path


def side_by_side(blocks, gap):
    widths = [max(map(len, block)) + gap for block in blocks]
    return [
        [
            cell
            for block, width in zip(blocks, widths, strict=True)
            for cell in [*(block[line] if line < len(block) else []), *[None] * width][:width]
        ]
        for line in range(max(map(len, blocks)))
    ]


def life_table(chance, path):
    unit, factor = chance.choice([("", 1), ("", 1), (" loaded 25%", 1), (" (%)", 100), (" per 1000", 1000)])
    layout = chance.choice(["columns", "stacked", "beside", "long", "halves", "across", "select"])
    names = dict(
        zip(("male", "female"), chance.choice([("Males", "Females"), ("Männer", "Frauen")]), strict=True)
    )
    sex, age = chance.choice(list(names)), chance.choice(["Age", "Alter", "x", "Age (years)"])
    tables, first, count = {}, chance.randrange(60), chance.randrange(4, 40)
    for each in chance.sample(list(names), 2):
        first += chance.randrange(20) * (layout in ("stacked", "beside", "long"))
        level = chance.uniform(2e-5, 6e-5)
        tables[each] = {x: round(2e-4 + level * math.exp(0.07 * x), 6) for x in range(first, first + count)}

    def figure(q):
        return round(q * factor, 8)

    def block(rates):
        order = chance.sample([1, 2], 2)
        rows = [
            [age, f"qx{unit}", "ex"],
            *([x, figure(q), round(85.25 - 0.6 * x, 2)] for x, q in rates.items()),
        ]
        return [[row[0], *(row[place] for place in order)] for row in rows]

    own, ages = tables[sex], list(tables[sex])
    if layout == "columns":
        rows = [
            [age, *(names[each] + unit for each in tables)],
            *([x, *(figure(t[x]) for t in tables.values())] for x in ages),
        ]
    elif layout == "stacked":
        rows = [row for each, rates in tables.items() for row in ([names[each]], *block(rates))]
    elif layout == "beside":
        rows = side_by_side(
            [[[names[each]], *block(rates)] for each, rates in tables.items()], chance.randrange(2)
        )
    elif layout == "halves":
        halves = [{x: own[x] for x in part} for part in (ages[: count // 2], ages[count // 2 :])]
        rows = side_by_side(list(map(block, halves)), chance.randrange(2))
    elif layout == "across":
        rows = [
            [age, *ages],
            *([names[each] + unit, *map(figure, rates.values())] for each, rates in tables.items()),
        ]
    elif layout == "long":
        rows = [
            [names[each], x, *pair]
            for each, rates in tables.items()
            for x, q in rates.items()
            for pair in ([f"Death probability{unit}", figure(q)], ["Life expectancy", 20.25])
        ]
        rows = [["Sex", age, "Measure", "Value"], *chance.sample(rows, len(rows))]
    else:
        shift, shares = chance.randrange(2), (0.5, 0.8, 1)
        rows = [
            [f"Rates{unit}"],
            [["Attained age", "Issue age"][shift], "Duration 1", "Duration 2", "Ultimate"],
        ]
        rows += [
            [
                x,
                *(
                    figure(s * own[x + d * shift]) if x + d * shift in own else None
                    for d, s in enumerate(shares)
                ),
            ]
            for x in ages
        ]
        own = {x: q * shares[min(x - first, 2)] for x, q in own.items()}
    table = lt.load_table(written(rows, path, chance), sex=sex)
    assert table.death_probabilities(ages[0], count) == pytest.approx(list(own.values()), rel=1e-9)


def history(chance, path):
    months, start, count = chance.choice([1, 3]), chance.randrange(40), chance.randrange(3, 60)
    firsts = [divmod(12 * 1990 + months * (n + 1), 12) for n in range(start, start + count)]
    dates = [dt.date(year, month + 1, 1) - dt.timedelta(1) for year, month in firsts]
    level, digits = chance.choice([2, 90, 1900, 20000]), chance.choice([1, 2, 4])
    values = [round(level * chance.uniform(0.8, 1.2), digits) for _ in dates]
    forms = ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%d-%b-%y", "%Y%m", "%b %Y", "parts"]
    form = chance.choice(forms)

    def date_cells(date):
        part = date.month if months == 1 else date.month // 3
        return [str(date.year), part] if form == "parts" else [format(date, form)]

    heading = [
        *(
            ["Year", "Month" if months == 1 else "Quarter"]
            if form == "parts"
            else [chance.choice(["Date", None])]
        )
    ]
    order = chance.sample([0, 1], 2)
    rows = [
        [*date_cells(date), *([value, 7.25][each] for each in order)]
        for date, value in zip(dates, values, strict=True)
    ]
    heading += [["Fund", "Other"][each] for each in order]
    rows = [heading, *(rows[::-1] if chance.random() < 0.3 else rows)]
    if form != "parts" and chance.random() < 0.3:
        rows += [
            [],
            ["Yearly figures"],
            heading,
            *([str(year), 1.5, 2.5] for year in {date.year for date in dates}),
        ]
    elif form != "parts" and chance.random() < 0.3:
        rows = side_by_side(
            [
                [
                    ["Date", "Third"],
                    *([format(date.replace(year=1981, day=28), form), 3.5] for date in dates[:3]),
                ],
                rows,
            ],
            1,
        )
    series = lt.read_history(written(rows, path, chance), column="Fund").series
    assert (list(series.index.date), series.tolist()) == (dates, values)


def book(chance, path):
    count, digits = chance.randrange(1, 12), chance.choice([None, None, 2])
    policies = [
        {
            "insured.age": chance.randrange(20, 70),
            "insured.sex": chance.choice(["male", "female"]),
            "contract.deposit": round(chance.uniform(100, 90_000), digits),
        }
        for _ in range(count)
    ]
    sexes = dict(
        zip(
            ("male", "female"),
            chance.choice([("M", "F"), ("m", "W"), (1, 2), ("Male", "Female")]),
            strict=True,
        )
    )
    headings = [
        ["id", "Policy No"],
        ["age", "Issue Age"],
        ["Sex", "Gender"],
        ["deposit", "Single Premium"],
        ["Branch"],
    ]
    rows = [list(map(chance.choice, headings))]
    rows += [
        [f"P{n}", each["insured.age"], sexes[each["insured.sex"]], each["contract.deposit"], "North"]
        for n, each in enumerate(policies)
    ]
    if chance.random() < 0.5:
        total = round(sum(each["contract.deposit"] for each in policies), digits)
        rows.append([chance.choice(["Total", "Summe:", None][: 2 + (count > 1)]), None, None, total, None])
    order = chance.sample(range(5), 5)
    found = read_policies(
        written([[row[place] for place in order] for row in rows], path, chance),
        Reading(),
        {"": ModelTerms()},
    )[0]
    for each in found:
        if each.error:
            raise each.error
    assert [each.changes for each in found] == policies


@pytest.mark.slow
@pytest.mark.parametrize("read_back", [life_table, history, book])
def test_the_same_numbers_or_a_refusal(read_back, tmp_path):
    read = 0
    for seed in range(FILES):
        with suppress(lt.InputError):
            read_back(random.Random(seed), tmp_path / f"{seed}.dat")
            read += 1
    assert read > 0.8 * FILES  # most refusals are of amounts such as 12.000 between tabs
