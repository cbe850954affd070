"""Books of several products, with premiums that stop, and their reconciliation with the extract."""

import pandas as pd
import pytest

import lifetree as lt

PLAIN = """model = "ullig"
insured = { age = 45 }
mortality = { law = "gompertz", mode = 85, dispersion = 10 }
market = { fund = { model = "lognormal", drift = 0.065, volatility = 0.17 }, rate = 0.03 }
strategy = { type = "fixed_mix", shares = { fund = 0.6 }, cover = "none" }
valuation = { paths = 640, fair_charge = false }
[contract]
term = 6
deposit = 10000
initial_fee = 0.02
guarantee = { type = "contributions", factor = 0.9 }
death_benefit = { type = "portfolio", amount = 0 }
"""
PRODUCTS = """[products.Classic]
[products.RollUp]
contract.guarantee = { type = "annual_increase", rate = 0.015 }
contract.term = 9
[products.Saver]
contract = { premium = 1200, premiums_per_year = 12, guarantee.factor = 1 }
mortality = { table = "us-1999-2001", sex = "male" }
strategy = { type = "cppi", multiplier = 3 }
"""


@pytest.fixture
def book(tmp_path):
    def solved(rows, model=PLAIN + PRODUCTS, **options):
        (tmp_path / "model.toml").write_text(model)
        (tmp_path / "rows.csv").write_text(rows)
        return lt.solve_book(tmp_path / "model.toml", tmp_path / "rows.csv", paths=640, workers=1, **options)

    return solved


def told(result, words):
    return any(words in each for each in result.warnings)


def test_each_row_is_its_product_with_its_own_cells(book, tmp_path, cli):
    rows = "id,Plan Code,deposit,contract.guarantee.rate\nA,classic,8000,\nB,RollUp,12000,0.02\nC,ROLLUP,,\n"
    rows += "D,Saver,100,\nE,Savr,1,\nF,,,\n"
    result = book(rows, group_by="product")
    table, file = result.table.set_index("id"), lt.ModelFile.from_toml(tmp_path / "model.toml")
    for name, changes in {
        "A": {"product": "Classic", "contract.deposit": 8000},
        "B": {"contract.guarantee.rate": 0.02, "product": "RollUp", "contract.deposit": 12_000},
        "C": {"product": "RollUp"},
        "D": {"product": "Saver", "contract.deposit": 100},
    }.items():
        alone, row = lt.value(file.replace(changes)).to_dict(), table.loc[name]
        low, high = alone["guarantee_cost_interval"]
        assert low < row["guarantee_cost_interval.high"] and row["guarantee_cost_interval.low"] < high
    saver = file.replace({"product": "saver"}).build()
    assert (saver.contract.guarantee, saver.contract.initial_fee, saver.strategy) == (
        lt.Contributions(1),
        0.02,
        lt.Cppi(3),
    )
    assert table["term"].tolist()[:4] == [6, 9, 9, 6] and result.groups["policies"].to_dict() == {
        "": 1,
        "classic": 1,
        "RollUp": 2,
        "Saver": 1,
    }
    assert (
        "line 6: product: 'Savr' is not among the model's [products]. Did you mean 'saver'?"
        in table.loc["E", "error"]
    )
    assert told(result, "1 row(s), first in line 7, name none") and not told(result, "none is chosen")
    assert "none is chosen" in cli("value", tmp_path / "model.toml").err
    assert "none is chosen" not in cli("value", tmp_path / "model.toml", "--set", "product=RollUp").err


@pytest.mark.parametrize(
    ("product", "error"),
    [
        ("[products.X]\nmarket.rate = 0.01", "products.x.market: is the same for all products"),
        ("[products.X]\ncontract.trem = 3", "products.x.contract.trem: unknown key. Did you mean 'term'"),
        ("[products]\nterm = 3", "products: needs a table for each product"),
    ],
)
def test_a_fault_in_a_product_names_it(book, product, error):
    with pytest.raises(lt.InputError, match=error):
        book("id\nA\n", PLAIN + product)


def test_a_product_or_a_status_that_only_passes_through_is_told(book):
    result = book("id,Product,Policy Status,Branch\nA,UL1,Active,North\nB,UL2,Paid-up,South\n", PLAIN)
    assert told(result, "'Product' (UL1, UL2) looks like a product") and told(
        result, "(Active, Paid-up) looks like a status"
    )
    assert result.table["Product"].tolist() == ["UL1", "UL2"] and not told(result, "'Branch' (")


def test_paid_up_by_a_date_or_a_term(book):
    result = book(
        """id,issue date,annual premium,portfolio,Paid-up date,Premium term,premium growth
eve,2020-03-15,1000,14000,2023-03-15,,
after,2020-03-15,1000,14000,2023-03-16,,
three,2020-03-15,1000,14000,,3,
four,2020-03-15,1000,14000,,4,
zero,2020-03-15,0,14000,,4,
grows,2020-03-15,1000,14000,,4,3%
early,2020-03-15,1000,14000,2019-01-01,,
""",
        PLAIN,
        valuation_date="2024-06-30",
    )
    cost = result.table.set_index("id")["guarantee_cost"]
    assert cost["zero"] < cost["eve"] == cost["three"] < cost["after"] == cost["four"] < cost["grows"]
    assert "before the issue" in result.table["error"].iloc[-1]
    assert told(result, "line 6, have a premium term but a premium of 0") and told(
        result, "line 7, have a growing premium"
    )


@pytest.mark.slow
def test_optimal_policies_with_lists_are_solved_once_for_all_sizes(tmp_path):
    (tmp_path / "model.toml").write_text(PLAIN)
    file = lt.ModelFile.from_toml(tmp_path / "model.toml").replace(
        {"strategy.type": "optimal", "contract.term": 3}
    )
    rows = pd.DataFrame({"deposit": [100, 300], "premium": ["[0, 50, 80]", "[0, 150, 240]"]})
    result = lt.solve_book(file, rows, paths=200, workers=1)
    assert result.solves == 1 and result.table["objective"][1] == pytest.approx(
        3 * result.table["objective"][0]
    )


def test_the_results_reconcile_and_stresses_go_by_group(book, tmp_path):
    shocks = lt.ShockSet(
        {"fall": lt.Shock(fund_level=-0.3), "down": lt.Shock(rates=-0.01)}, correlation=[[1, 0], [0, 1]]
    )
    rows = "id,product,age,duration,portfolio,count\n"
    rows += "A,Classic,50,2.5,9000,10\nB,RollUp,,,,2\nC,RollUp,60,1,500,1\nD,Classic,,7,1,1\n"
    result = book(rows, shocks=shocks, group_by="product")
    repeated = result.table[["age", "term", "duration", "portfolio"]].to_numpy().tolist()
    assert repeated[:3] == [[50, 6, 2.5, 90_000], [45, 9, 0, 19_600], [60, 9, 1, 500]]
    assert list(result.to_dict().items())[:3] == [("policies", 4), ("count", 13), ("portfolio", 110_100)]
    assert result.groups["portfolio"].tolist() == [90_000, 20_100]
    by_group = result.stresses_by_group["loss"]
    assert by_group["RollUp", "fall"] == pytest.approx(result.table["loss.fall"][1:3].sum())
    assert by_group.groupby("shock", sort=False).sum().tolist() == pytest.approx(
        result.stresses["loss"].tolist()
    )
    assert result.tables()["Loss of value by group and shock"].columns.tolist() == [
        "fall",
        "down",
        "combined loss",
    ]
    result.report(tmp_path / "book.html")
    assert "contract.term = 9" in (tmp_path / "book.html").read_text()
