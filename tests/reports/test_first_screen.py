"""What a decision maker sees first, the case for a search's answer, and the workbook."""

import html
import re
from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest

import lifetree as lt

MODELS = Path(__file__).parents[2] / "models"
PENSION = lt.ModelFile.from_toml(MODELS / "monthly-pension.toml").replace(
    {
        "market.step": 1,
        "contract.term": 5,
        "valuation.paths": 640,
        "valuation.fair_charge": False,
        "validation.paths": 1000,
    }
)
SHOCKS = lt.ShockSet(
    {"crash": lt.Shock(fund_level=-0.4), "down": lt.Shock(rates=-0.01)}, correlation=[[1, 0], [0, 1]]
)


def parts(result, folder):
    """The words of the first screen, and of the rest."""
    result.report(folder / "page.html")
    page = re.sub(r"<picture>.*?</picture>", "", (folder / "page.html").read_text("utf-8"), flags=re.S)
    return [html.unescape(each) for each in page.partition("<header>")[2].split("</header>")]


def test_a_contract_in_words():
    contract = lt.Ullig(20, 200, [lt.Portfolio(0), lt.Contributions()], lt.AnnualIncrease(0.01), 2400, 0.02)
    contract = replace(contract, premiums_per_year=12, management_charge=0.008)
    model = replace(
        PENSION.build(),
        contract=contract,
        life=lt.Life(38, [0.001] * 20, "female"),
        in_force=lt.InForce(6.25, 17_100),
    )
    assert (
        "A woman aged 38 pays 200 at the start and then 200 a month for a term of 20 years, and is charged 2% of the "
        "deposit and 0.8% a year. At maturity the client gets the portfolio, and at least the contributions with interest "
        "of 1% a year. A death pays the larger of the portfolio's value and the contributions paid. It is valued 6 years "
        "and 3 months after entry, with a portfolio of 17,100."
    ) in " ".join(repr(lt.value(model)).split())


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "tontine-product-tree",
        "mixed-tontine",
        "paper-tonuity",
        "guaranteed-investment",
        "collective",
        "subsistence",
        "bequest-tontine",
    ],
)
def test_every_product_starts_with_its_terms(name):
    file = lt.ModelFile.from_toml(MODELS / f"{name}.toml").replace({"paths": 200} if "mixed" in name else {})
    terms = re.search(r'class="terms">(.*?)</p>', file.solve()._repr_html_())[1]
    assert re.search("pays?|invest|lives on", terms) and re.search(
        "guaranteed|at least|floor|subsistence", terms
    )


@pytest.mark.slow
def test_a_search_makes_the_whole_case_for_its_answer(tmp_path):
    found = lt.search(
        PENSION, over="contract.guarantee.factor", start=0.9, stop=1.2, step=0.1, max_cvar=2000, shocks=SHOCKS
    )
    best = PENSION.replace({"contract.guarantee.factor": found.best})
    assert 0.9 < found.best < 1.2 and found.result.out_of_sample["cvar"] == found.out_of_sample["cvar"]
    assert found.valuation.value == lt.value(best).value
    assert found.to_dict()["stresses"]["combined_loss"] == lt.stress(best, SHOCKS).combined_loss
    top, rest = parts(found, tmp_path)
    assert "At maturity the client gets" in top and "Value to the insurer" in top
    assert f"from {found.stresses.table['loss'].idxmax()}." in top
    assert "--" not in top.partition("Warning")[0] and ("loses money" in top) == (found.valuation.value < 0)
    for title in (
        "Shortfall out of sample",
        "Strategy and wealth",
        "Market values",
        "The client's outcome",
        "Shocks",
    ):
        assert f"<h2>{title}</h2>" in rest
    with pytest.raises(lt.InputError, match="only a ULLIG contract has market values"):
        lt.search(MODELS / "tontine-floor.toml", max_floor_cost=0.1, shocks=SHOCKS)


@pytest.mark.slow
def test_a_books_page_and_workbook(tmp_path):
    (tmp_path / "in.csv").write_text(
        "Policy No,Branch,age,sex,issue date,portfolio,count\n"
        "A,North,61,m,2023-04-01,6000,9000\nB,South,29,m,2024-02-01,4000,3000\n"
    )
    book = lt.solve_book(
        PENSION,
        tmp_path / "in.csv",
        tmp_path / "out.xlsx",
        paths=2000,
        workers=1,
        valuation_date="2025-12-31",
    )
    top, rest = parts(book, tmp_path)
    assert (
        "The valuation date is 31 December 2025" in top
        and "12,000 contracts in 2 rows, with a portfolio of 66,000,000" in top
    )
    assert "Policy No" not in top and "read 'Policy No' as id" in rest.partition("How the files were read")[2]
    assert any(each.startswith("Note: in.csv: read 'Policy No'") for each in book.warnings)
    sheets = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assumed = {row[1]: row[2] for row in sheets["Assumptions"].values}
    assert assumed["Insured"] == "by policy" and "Hull-White" in assumed["One-year rate"]
    assert (
        "Death probabilities used" not in sheets.sheetnames
        and "Insurer's flows, risk-neutral" in sheets.sheetnames
    )
    cells = dict(zip(next(sheets["Results"].values), sheets["Results"][2], strict=True))
    assert (cells["value"].number_format, cells["shortfall_probability"].number_format) == (
        "#,##0.00",
        "0.00%",
    )
    assert cells["value"].value == pytest.approx(book.table["value"][0], rel=1e-14)
    assert all(each.freeze_panes == "B2" for each in sheets)


def test_a_mixed_pool_calls_fair_what_is_fair_and_draws_three_fans(tmp_path):
    members = [lt.tontine.PoolMember(age, 100, count=3) for age in range(60, 80)]
    model = lt.tontine.MixedTontineModel(members, lt.Gompertz(88, 10), 0.03, paths=200)
    labels = [
        lt.tontine.plot_gains(each.solve()).get_legend_handles_labels()[1]
        for each in (model, replace(model, sharing="proportional"))
    ]
    assert labels[0] == ["At equal rates", "Fair"] and "Loses to the others" in labels[1]
    assert re.findall(r"<figcaption>Cohort \d+: 3 people aged (\d+)", parts(model.solve(), tmp_path)[1]) == [
        "60",
        "70",
        "79",
    ]
