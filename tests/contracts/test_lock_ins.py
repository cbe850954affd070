"""Ratchets, lists of formulas and declared states, against amounts worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

import lifetree as lt

LIFE = lt.Life(40, [0.01] * 3)
PRICES = [10, 16, 8, 9]
FILE = """
model = "ullig"
insured.age = 40
mortality.q = [0.01, 0.01]
market = { fund = { model = "discrete", returns = [-0.2, 0.3], probabilities = [0.4, 0.6] }, rate = 0.03 }

[contract]
term = 2
deposit = 1000
death_benefit = [{ type = "portfolio", amount = 1500 }, { type = "contributions", factor = 1.2 }]
guarantee = [{ type = "ratchet", floor = 0.9, share = 0.8, of = "Portfolio" }, { type = "fixed", amount = 950 }]
"""


def on_one_path(guarantee, **options):
    tree = lt.MarketTree([-1, 0, 1, 2], [1] * 4, {"fund": PRICES, "rate": [0.0] * 4})
    contract = lt.Ullig(3, 1000, lt.Fixed(0), guarantee, premium=200, annual_fee=0.1)
    return lt.UlligModel(contract, LIFE, tree, count_cover=False, **options).solve().survival_benefit.iloc[0]


def test_a_ratchet_of_the_fund_locks_in_before_each_premium():
    # The account is 1600 after a year, so 1280 is locked in. Two premiums then add 180 each.
    assert on_one_path(lt.Ratchet(0.9, 0.8))["guarantee"] == pytest.approx(1640)
    contract = lt.Ullig(3, 1000, lt.Fixed(0), lt.Ratchet(0.9, 0.8), premium=200)
    assert contract.guarantees(np.array([PRICES, [10, 10, 10, 20]]), LIFE) == pytest.approx(
        [1640, 0.8 * 2800]
    )


def test_monthly_premiums_buy_units_but_only_anniversaries_lock_in():
    contract = lt.Ullig(1, 100, lt.Ratchet(0.5, 1), lt.Ratchet(0.5, 1), premium=200, premiums_per_year=2)
    assert contract.guarantees(np.array([[10, 40, 20]]), LIFE) == pytest.approx([(10 + 2.5) * 20])
    assert contract.death_benefits(np.array([[10, 40]]), LIFE) == pytest.approx([50])


def test_a_ratchet_of_the_portfolio_reads_it_before_premium_and_fee():
    # Half in the fund: 1300 after a year locks in 1040, which the premiums raise to 1400.
    half = lt.Investment(min_fund_share=0.5, max_fund_share=0.5)
    assert on_one_path(lt.Ratchet(0.9, 0.8, "portfolio"), investment=half)["guarantee"] == pytest.approx(1400)


def test_a_list_means_the_largest():
    for other, wanted in ((1500, 1640), (1700, 1700)):
        assert on_one_path([lt.Ratchet(0.9, 0.8), lambda path, other=other: other])[
            "guarantee"
        ] == pytest.approx(wanted)


def test_a_declared_state_can_restate_a_ratchet():
    own = lt.StateBenefit(
        start=[1000, 900],
        update=lambda state, growth, time: [state[0] * growth, np.maximum(state[1], 0.8 * state[0] * growth)],
        amount=lambda state, time: state[1],
        on_premium=lambda state, premium: [state[0] + premium, state[1] + 0.9 * premium],
    )
    assert on_one_path(own)["guarantee"] == pytest.approx(1640)
    with pytest.raises(lt.InputError, match=r"StateBenefit.update.*list of 2"):
        on_one_path(replace(own, update=lambda state, growth, time: state[0] * growth))


@pytest.fixture
def file(tmp_path):
    (tmp_path / "model.toml").write_text(FILE)
    return lt.ModelFile.from_toml(tmp_path / "model.toml")


def test_a_list_in_a_file_is_read_swept_and_scaled(file, tmp_path):
    model = file.build()
    assert model.contract == lt.Ullig(
        2,
        1000,
        [lt.Portfolio(1500), lt.Contributions(1.2)],
        [lt.Ratchet(0.9, 0.8, "portfolio"), lt.Fixed(950)],
    )
    alone = file.replace({"contract.guarantee.1.amount": 1020}).solve().objective
    for source in (file, model):
        assert lt.sweep(source, {"contract.guarantee.1.amount": [1020]}).table["objective"][
            0
        ] == pytest.approx(alone)
    (tmp_path / "policies.csv").write_text("id,deposit\na,3000\n")
    row = lt.solve_book(file, tmp_path / "policies.csv", workers=1).table.iloc[0]
    assert row["objective"] == pytest.approx(file.replace({"contract.deposit": 3000}).solve().objective)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"contract.guarantee.0.share": 80}, r"guarantee.0.share.*0.8 for 80%"),
        ({"contract.guarantee.0.of": "fond"}, "Did you mean 'fund'"),
        ({"contract.guarantee": []}, "write a formula"),
        ({"contract.guarantee.1": {"type": "portfolio", "amount": 1}}, "not for the guarantee"),
        ({"market.step": 2}, "market.step.*every anniversary"),
    ],
)
def test_bad_terms_are_refused_with_their_place(file, changes, message):
    with pytest.raises(lt.InputError, match=message):
        file.replace(changes).solve()
