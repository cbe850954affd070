"""Lists of policies and members as insurers keep them."""

import io
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import lifetree as lt
from lifetree.studies.books.columns import ModelTerms
from lifetree.studies.books.reading import Reading, read_policies

pytestmark = pytest.mark.filterwarnings("ignore::lifetree.LifetreeWarning")
MODEL = Path(__file__).parents[2] / "models" / "regular-premium.toml"
SMALL = {"market.branching": [3, 3], "contract.term": 2}
WANTED = [
    {"insured.age": 40, "insured.sex": "female", "contract.deposit": 12000},
    {"insured.age": 47, "insured.sex": "male", "contract.deposit": 23000},
]


def changes(path, **options):
    policies = read_policies(path, Reading(**options), {"": ModelTerms()})[0]
    return [str(each.error) if each.error else each.changes for each in policies]


@pytest.mark.parametrize(
    "text",
    [
        "id,age,sex,deposit\na,40,2,12000\nb,47,1,23000\nTotal,,,35000\n",
        "id,age,sex,deposit\na,40,W,12000\nb,47,M,23000\n,,,35000\n",
        "id,age,sex,deposit\na,40,F,12000\nSubtotal north,,,12000\nb,47,M,23000\nGrand total,87,,35000\n",
        "Extract,2025\n\nid,age,sex,deposit\na,40,F,12000\nid,age,sex,deposit\nb,47,M,23000\nSource: us\n",
        "id;age;sex;deposit\na;40;F;12.000\nb;47;M;23.000\nSumme;;;35.000\n",
        'id,age,sex,deposit\na,40,F,"12,000"\nb,47,M,"23,000"\n',
        "Policy No.,Country,AgeAtEntry,Gender,Single Premium (EUR)\na,UK,40,Female,12000\nb,IE,47,Male,23000\n",
        "Vertragsnummer;Eintrittsalter;Geschlecht;Einmalbeitrag\na;40;weiblich;12.000,00\nb;47;männlich;23.000,00\n",
        "Policy,DOB,Issue Date,sex,deposit\na,14/03/1980,14/03/2020,F,12000\nb,02/01/1972,01/01/2020,M,23000\n",
        "id,age,sex,deposit,Premium Frequency,Account No\n1,40,F,12000,1,7\n2,47,M,23000,1,8\nBoth,,,35000\nCount,2\n",
        ",age,sex,deposit\n0,40.0,2.0,12000.0\n1,47.0,1.0,23000.0\n",
        "poind_id,age_at_entry,sex,premium_pp,av_pp_init\n1,40,F,12000,0\n2,47,M,23000,0\n",
    ],
)
def test_layouts(saved, text):
    assert changes(saved(text)) == WANTED


def test_model_points_in_force(saved):
    path = saved(
        "point_id,policy_term,policy_count,sum_assured,duration_mth,premium_pp,av_pp_init\n1,10,86,5000,18,100,1900\n"
    )
    (policy,), _ = read_policies(path, Reading(), {"": ModelTerms(premium=1)})
    assert (policy.contracts, policy.changes) == (
        86,
        {
            "contract.term": 10,
            "contract.death_benefit.amount": 5000,
            "in_force.duration": 1.5,
            "contract.premium": 1200,
            "contract.premiums_per_year": 12,
            "contract.deposit": 100,
            "in_force.portfolio": 1900,
        },
    )


def test_dates_give_the_term_and_the_duration(saved):
    path = saved("id,start date,maturity date,fund value\na,2020-07-01,2040-06-30,900\n")
    wanted = {"contract.term": 20, "in_force.duration": 5.5, "in_force.portfolio": 900}
    assert changes(path, valuation_date="2025-12-31") == [wanted]
    with pytest.raises(lt.InputError, match="--valuation-date"):
        changes(path)


def test_a_policy_that_happens_to_be_a_sum_stays(saved):
    assert len(changes(saved("id,age,deposit\na,40,1\nb,41,2\nTotal Life plc,42,5\nc,,8\n"))) == 4


def test_a_total_that_does_not_add_up_is_told(saved):
    with pytest.warns(lt.LifetreeWarning, match="line 4 is not the sum"):
        changes(saved("id,age,deposit\na,40,100\nb,41,200\nTotal,,900\n"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "id,deposit,trem,Gross premium,contrct.fee\na,1,2,3,4\n",
            "(?s)3 faults.*'term'.*'premium'.*'contract.fee'",
        ),
        ("id,Current age\na,40\n", "Did you mean 'age'"),
        ("id,Deposit (000s)\na,40\n", "Did you mean 'deposit'"),
        ("id,entry age,issue age\na,40,41\n", "has age twice"),
        ("id,premium,monthly premium\na,1200,100\n", "contract.premium twice"),
        ("id,date of birth\na,1980-01-01\n", "no issue_date"),
        ("id,sex\na,0\nb,1\n", "0 and 1"),
        ("id\tdeposit\na\t12.000\n", "decimals or thousands"),
        ("id,dob,issue date\na,01/02/1980,03/04/2020\n", "--day-first"),
        ("age,deposit\n40,1\n", "column of ids"),
    ],
)
def test_refusals(saved, text, message):
    with pytest.raises(lt.InputError, match=message):
        changes(saved(text))


def test_a_row_names_all_its_faults(saved):
    (fault,) = changes(saved("id,age,deposit\na,old,#REF!\n"))
    assert "line 2" in fault and "insured.age: 'old'" in fault and "contract.deposit: '#REF!'" in fault


@pytest.mark.parametrize("stored", ["", "0"])
def test_a_formula_without_a_value_is_no_empty_cell(tmp_path, stored):
    book = openpyxl.Workbook()
    for row in (["id", "deposit"], ["a", "=2*6000"], ["b", '=""'], ["c", "=3*4"]):
        book.active.append(row)
    book.save(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(path := tmp_path / "p.xlsx", "w") as target:
        for name in source.namelist():
            text = source.read(name).decode().replace("<v></v>", "<v/>").replace("<v />", "<v/>")
            text = text.replace("6000</f><v/>", f"6000</f><v>{stored}</v>").replace(
                "*4</f><v/>", "*4</f><v>12</v>"
            )
            target.writestr(name, text.replace('r="B3"', 'r="B3" t="str"'))
    fault, *others = changes(path)
    assert "formula without a stored value" in fault and others == [{}, {"contract.deposit": 12}]


def test_the_command_takes_a_sheet_and_a_map_and_passes_other_columns_on(tmp_path, cli):
    frame = pd.DataFrame(
        {"Ref": ["a\x1b[2J", "b"], "Paid in": [1200, 2300], "Terms": [7, 8], "objective": ["x", "=y"]}
    )
    with pd.ExcelWriter(path := tmp_path / "p.xlsx") as writer:
        frame[["Paid in", "Terms"]].to_excel(writer, sheet_name="Checks")
        frame.replace("=y", "y").replace("a\x1b[2J", "a").to_excel(writer, sheet_name="Data", index=False)
    command = ["book", MODEL, path, "-o", tmp_path / "r.csv", "--workers=1", "--paths=50", "--json"]
    command += [f"--set={key}={value}" for key, value in SMALL.items()]
    assert "--sheet" in cli(*command).err
    found = cli(*command, "--sheet=Data", "--map=Ref=id", "--map=paid in=deposit", "--map=Terms=").json
    assert any("pass through" in each for each in found["warnings"])
    table = pd.read_csv(tmp_path / "r.csv")
    assert table[["id", "Terms", "objective (given)"]].values.tolist() == [["a", 7, "x"], ["b", 8, "y"]]
    low, high = found["cvar_interval"]
    assert low < found["cvar"] < high

    frame = frame.set_index("Ref").rename(columns={"Paid in": "deposit"})
    result = lt.solve_book(
        lt.ModelFile.from_toml(MODEL).replace(SMALL), frame, paths=50, workers=1, headings={"Terms": None}
    )
    assert result.table["objective"].tolist() == pytest.approx(table["objective"].tolist())
    assert result.table["id"][0] == "a\x1b[2J" and "\x1b" not in repr(result) and "a\\x1b[2J" in repr(result)


def test_members_below_a_title_and_above_a_total(saved):
    path = saved(
        "Our scheme;;\n\nMember;Contribution;Risk aversion;Town\na;1.000;2;X\nb;3.000;4;Y\nTotal;4.000;;\n"
    )
    found = [(each.name, each.contribution, each.risk_aversion) for each in lt.read_members(path)]
    assert found == [("a", 1000, 2), ("b", 3000, 4)]


def test_all_faults_of_members_are_named_at_once(saved):
    with pytest.raises(
        lt.InputError, match=r"(?s)3 faults.*line 2, contribution.*line 2, risk_aversion.*line 4"
    ):
        lt.read_members(saved("name,contribution,risk_aversion\na,x,\nb,1,2\nc,-1,2\n"))


def test_a_model_file_names_the_sheet_and_the_headings_of_its_members(tmp_path):
    with pd.ExcelWriter(tmp_path / "m.xlsx") as writer:
        for name, paid in (("Old", [1, 2]), ("New", [1000, 3000])):
            pd.DataFrame({"Paid": paid, "risk_aversion": [2, 4], "guarantee": 0}).to_excel(
                writer, sheet_name=name
            )
    (path := tmp_path / "m.toml").write_text("""
        model = "collective"
        scheme = { term = 10 }
        members = "m.xlsx"
        members_sheet = "New"
        members_headings = { Paid = "contribution" }
        market = { force_of_interest = 0.02, fund = { model = "lognormal", drift = 0.06, volatility = 0.18 } }
    """)
    assert [each.contribution for each in lt.load_model(path).members] == [1000, 3000]
