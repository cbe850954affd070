"""What stands where on a page, and to how many digits."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lifetree as lt
from lifetree.reports.formats import show, show_interval, show_within
from lifetree.reports.layout import grids_of, laid_out
from lifetree.reports.page import Appendix, Plot, Section, Summary, Table
from lifetree.reports.terminal import summary_text

MARKET = lt.Market(lt.Lognormal(0.07, 0.18), 0.03)
MODEL = lt.UlligModel(
    lt.Ullig(3, 1000, lt.Fixed(0), lt.AnnualIncrease(0.01)),
    lt.Life(40, [0.002] * 3),
    MARKET,
    validation=lt.ValidationOptions(2000, seed=7),
)


@pytest.mark.parametrize(
    ("value", "half", "unit", "text"),
    [
        (0.054321, 0.0031, "percent", "5.4%"),
        (0.054321, 0.0025, "percent", "5.43%"),
        (0.054321, 1e-9, "percent", "5.43%"),
        (6442.79, 230, "money", "6,440"),
        (6442.79, 420, "money", "6,400"),
        (6442.79, 0, "money", "6,442.79"),
        (6442.79, np.inf, "money", "6,442.79"),
        (-0.3, 40, "money", "0"),
    ],
)
def test_a_figure_has_the_digits_that_its_interval_supports(value, half, unit, text):
    assert show_within(value, [value - half, value + half], unit) == text


def test_a_small_risk_is_neither_zero_nor_a_power_of_ten():
    assert show_within(0.3, [0, 80], "money") == "0.3000"
    assert show_interval([45.3, 940], "money") == "0 to 900"
    assert show(6.6613e-16, "percent") == "under 0.0001%"


def test_long_tables_go_last_without_their_zeros_and_nothing_is_said_twice():
    risk = pd.DataFrame({"risk": [0.0] * 47 + [0.1]}).rename_axis("year")
    plots = [Plot(name, print) for name in "abc"]
    body = [
        "Yes.",
        Table("Short", risk, needs="risk"),
        Table("Long", risk),
        Table("None", 0 * risk, needs="risk"),
    ]
    layout = laid_out(
        Summary("", "Yes."), [Appendix("Inputs", plots[:1]), Section("Risk", [*body, *plots[1:]])]
    )
    assert layout.plot is plots[1]
    ((short, plot),) = [part.blocks for part in layout.body]
    assert (short.rows, plot) == ([["47", "0.1"]], plots[2])
    assert [part.title for part in layout.appendix] == ["Long", "Inputs"]


def test_a_wide_table_is_split_and_keeps_every_column():
    frame = pd.DataFrame(np.full((2, 20), 123456789.0)).add_prefix("c").rename_axis("age")
    grids = grids_of(Table("Wide", frame))
    assert len(grids) > 1 and {grid.headings[0] for grid in grids} == {"age"}
    assert [name for grid in grids for name in grid.headings[1:]] == list(frame)


def footer(result, tmp_path):
    result.report(tmp_path / "page.html")
    return re.search(
        r"inputs: (\w+)</p><p>Seeds: (.*?)<", (tmp_path / "page.html").read_text("utf-8")
    ).groups()


@pytest.mark.slow
def test_the_digest_follows_the_inputs_and_the_seeds_are_those_used(tmp_path):
    result = MODEL.solve()
    digest, seeds = footer(result, tmp_path)
    assert seeds == "market 0; paths 7"
    assert footer(lt.validate(replace(MODEL).solve()), tmp_path) == (digest, seeds)
    other, seeds = footer(lt.validate(result, seed=8), tmp_path)
    assert other != digest and seeds == "market 0; paths 8"
    sweeps = [lt.sweep(MODEL, {"penalty": [each]}, validated=True, paths=50, seed=3) for each in (5, 6)]
    (one, seeds), (other, _) = (footer(each, tmp_path) for each in sweeps)
    assert one != other and seeds.endswith("paths 3")


def test_the_curve_of_shortfalls_counts_the_paths_above_each_size():
    result = replace(MODEL, life=lt.Life(40, [0.0] * 3), penalty=3).solve()
    ends = result.validation.survival_benefit
    sizes, chances = (each[1:200] for each in lt.ullig.plot_shortfall_sizes(result).lines[0].get_data())
    assert chances == pytest.approx([(ends["guarantee"] - ends["portfolio"] > size).mean() for size in sizes])


def test_the_map_of_cppi_is_its_formula():
    result = replace(MODEL, strategy=lt.Cppi(3), life=lt.Life(40, [0.0] * 3)).solve()
    mesh = lt.ullig.plot_strategy_map(result).collections[0]
    shares, levels = mesh.get_array(), mesh.get_coordinates()[:, :1, 1]
    formula = np.clip(3 * (1 - 1 / levels), 0, 1)
    assert shares.count() > 30
    assert ((formula[:-1] - 1e-9 <= shares) & (shares <= formula[1:] + 1e-9)).all()


def test_a_life_is_named_by_its_table_and_a_floor_is_drawn_in_the_fan():
    life = lt.Life(90, lt.mortality_table("us-1999-2001", sex="female"))
    assert life.describe() == "woman aged 90"
    pool = lt.tontine.Pool(1000, 100_000, floor=lt.tontine.NaturalFloor(15_000))
    result = lt.tontine.TontineModel(
        life=life,
        pool=pool,
        market=MARKET,
        preferences=lt.Preferences(3, 0.02),
        validation=lt.ValidationOptions(0),
    ).solve()
    (floor,) = [
        line.get_ydata() for line in lt.tontine.plot_payouts(result).lines if line.get_label() == "Floor"
    ]
    assert np.array(floor)[:5] == pytest.approx(15_000, rel=0.01)


def test_the_seed_of_losses_that_only_the_report_simulates_is_stated(tmp_path):
    model = lt.retirement.RetirementModel(
        life=lt.Life(90, lt.Gompertz(88, 10)),
        pool_size=3,
        premium=100,
        preferences=lt.Preferences(3),
        force_of_interest=0.03,
        products=[lt.retirement.Annuity()],
    )
    assert footer(model.solve(), tmp_path)[1] == "losses 0"
    assert footer(replace(model, pool_size="infinite").solve(), tmp_path)[1] == "none"


def test_a_narrow_terminal_continues_a_wide_table_and_breaks_no_number():
    frame = pd.DataFrame({f"figure number {each}": [1_234_567.0 + each] for each in range(12)})
    table = Table("Wide", frame, dict.fromkeys(frame, "amount"))
    text = summary_text(Summary("Title", "Answer", [], [table]), width=60)
    assert all(f"{1_234_567 + each:,}" in text for each in range(12))
    assert "Wide, continued" in text and max(map(len, text.splitlines())) <= 60
