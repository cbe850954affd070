"""ULLIG model files, good and bad, through `lifetree run`."""

import pytest
from uneven import uneven_market

import lifetree as lt

MODEL = """
model = "ullig"
[insured]
age = 40
sex = "male"
[mortality]
q = [0.002, 0.003, 0.004]
[contract]
term = 3
deposit = 1000
premium = 200
annual_fee = 0.01
death_benefit = { type = "fixed", amount = 5000 }
guarantee = { type = "annual_increase", rate = 0.02 }
[market]
tree = "tree.csv"
[objective]
penalty = 8
discount = "short_rate"
"""
FIXED = '{ type = "fixed", amount = 5000 }'


@pytest.fixture
def model_file(tmp_path):
    uneven_market(1).to_csv(tmp_path / "tree.csv")

    def write(old="", new=""):
        assert old in MODEL
        (tmp_path / "model.toml").write_text(MODEL.replace(old, new))
        return tmp_path / "model.toml"

    return write


def banded(bands):
    return f'{{ type = "contributions", factor = {{ {bands} }} }}'


@pytest.mark.parametrize(
    ("text", "benefit"),
    [
        (FIXED, lt.Fixed(5000)),
        ('{ type = "portfolio", amount = 1300 }', lt.Portfolio(1300)),
        ('{ type = "fund_linked", amount = 1200, share = 9 }', lt.FundLinked(1200, 9)),
        ('{ type = "units_plus_bonus", invested = 1, factor = 2, cap = 9 }', lt.UnitsPlusBonus(1, 2, 9)),
        ('{ type = "yield_to_maturity", rate = 0.02, factor = 3 }', lt.YieldToMaturity(0.02, 3)),
        ('{ type = "high_water", invested = 1, observation = 1, share = 2 }', lt.HighWater(1, 1, 2)),
        (banded("from_age = [18, 41], male = [4, 2]"), lt.Contributions(lt.AgeBands([18, 41], [4, 2]))),
    ],
)
def test_a_file_solves_like_the_python_that_it_stands_for(cli, model_file, text, benefit):
    contract = lt.Ullig(3, 1000, benefit, lt.AnnualIncrease(0.02), premium=200, annual_fee=0.01)
    life = lt.Life(40, [0.002, 0.003, 0.004])
    wanted = lt.UlligModel(contract, life, uneven_market(1), 8, "short_rate").solve()
    found = cli("run", model_file(FIXED, text), "--json").json
    assert found["objective"] == pytest.approx(wanted.objective)
    assert found["first_decision"] == pytest.approx(wanted.first_decision)


def test_the_summary_gives_the_answer_and_its_basis(cli, model_file):
    figures, text = cli("run", model_file(), "--json").json, " ".join(cli("run", model_file()).out.split())
    assert f"Objective {figures['objective']:,.2f}" in text
    assert "hold on the tree only" in text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("deposit = 1000", "", "contract.deposit: is missing; add it to [contract]"),
        (f"death_benefit = {FIXED}", "", "contract.death_benefit: is missing"),
        ("deposit =", "deposite =", "contract.deposite: unknown key. Did you mean 'deposit'?"),
        ("[objective]", "[objectives]", "objectives: unknown key. Did you mean 'objective'?"),
        ("penalty =", "penality =", "objective.penality: unknown key. Did you mean 'penalty'?"),
        ("deposit = 1000", "deposit = -1000", "contract.deposit: is -1000; give a number of at least 0"),
        ("deposit = 1000", "deposit = nan", "contract.deposit: is nan"),
        ("deposit = 1000", 'deposit = "1000"', "contract.deposit: is '1000'; give a number"),
        ("deposit = 1000\npremium = 200", "deposit = 0", "contract.deposit: is 0 and no premium"),
        ("term = 3", "term = 2.5", "contract.term: is 2.5; give a whole number"),
        ("annual_fee = 0.01", "annual_fee = 1", "Write 0.01 for 1%"),
        ("annual_fee = 0.01", "cover_efficiency = 95", "contract.cover_efficiency: is 95"),
        ("annual_fee = 0.01", 'final_year_death = "survival"', "Did you mean 'survival_benefit'?"),
        ("amount = 5000", "amount = -1", "contract.death_benefit.amount: is -1"),
        ("rate = 0.02", "rate = 2", "contract.guarantee.rate: is 2"),
        ('"fixed"', '"fix"', "contract.death_benefit.type: 'fix' is not known. Did you mean 'fixed'?"),
        (FIXED, "5000", "contract.death_benefit: is 5000; write a formula"),
        (FIXED, '{ type = "high_water", invested = 1, observation = 4, share = 1 }', "year from 0 to 3"),
        (FIXED, banded("from_age = [41, 18], factors = [1, 2]"), "factor.from_age: must rise"),
        (FIXED, banded("from_age = [18, 41], factors = [1]"), "one for each of 2 bands"),
        (FIXED, banded("from_age = [18]"), "factor.factors: give either"),
        (FIXED, banded("from_age = [50], factors = [1]"), "death_benefit.factor: starts at age 50"),
        ('"annual_increase", rate = 0.02', '"portfolio", amount = 1', "is not for the guarantee"),
        ("0.003", "1.3", "mortality.q[1]: is 1.3"),
        ("0.003", "nan", "mortality.q[1]: is nan"),
        (", 0.004]", "]", "mortality"),
        ("penalty = 8", "penalty = 1", "objective.penalty: is 1; give a number above 1"),
        ('"short_rate"', '"short rate"', "Did you mean 'short_rate'?"),
        ("0.004]\n[contract]\nterm = 3", "0.004, 0.1]\n[contract]\nterm = 4", "but the term is 4 years"),
        ('tree = "tree.csv"', 'fund = { model = "lognormal" }\nrate = 0.03', "market.fund.drift: is missing"),
    ],
)
def test_bad_input_gives_one_line_with_the_file_and_field(cli, model_file, old, new, message):
    path = model_file(old, new)
    outcome = cli("run", path, "--json")
    assert (outcome.status, outcome.out) == (2, "")
    assert outcome.err.startswith(f"Error: {path}: ")
    assert message in outcome.err
    assert outcome.err.count("\n") == 1


@pytest.mark.parametrize(("rows", "word"), [("x,y,1,1,0\ny,x,1,1,0", "cycle"), ("x,lost,1,1,0", "lost")])
def test_a_broken_tree_names_its_own_file(cli, model_file, tmp_path, rows, word):
    (tmp_path / "tree.csv").write_text(f"node,parent,probability,fund,rate\nr,,1,1,0\na,r,1,1,0\n{rows}\n")
    outcome = cli("run", model_file())
    assert outcome.status == 2
    assert "tree.csv" in outcome.err
    assert word in outcome.err
