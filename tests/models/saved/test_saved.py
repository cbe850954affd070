"""Saved results: what they keep, and how they fail."""

import inspect
import io
import json
import re
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from every_input import PRICES, every_input

import lifetree as lt
from lifetree.models.fingerprints import fingerprint
from lifetree.models.saving import schema
from lifetree.models.saving.archive import Archive, write_archive
from lifetree.models.saving.objects import class_of

HERE = Path(__file__).parent
MODELS = HERE.parents[2] / "models"
SHORT, OLD = {"contract.term": 3, "validation.paths": 200}, {"insured.age": 100, "validation.paths": 200}
BONDS = SHORT | {"investment.bond_fund": 5}
PARTS = "page", "strategy"
STRATEGIES = {
    "values": ("thirty-years", SHORT, {"time": 1, "wealth": 2000}),
    "ratchet": ("ratchet-25-years", SHORT, {"time": 0, "wealth": 900}),
    "band": (
        "thirty-years",
        SHORT | {"investment.transaction_cost": 0.01},
        {"time": 1, "wealth": 2000, "fund": 300},
    ),
    "tree": ("woman-30", SHORT | {"market.branching": [5, 4, 3]}, None),
    "rule": ("monthly-pension", SHORT, None),
    "cppi": ("monthly-pension", SHORT | {"strategy": {"type": "cppi", "multiplier": 3, "floor": 0.9}}, None),
    "bonds": ("secured-pension", BONDS, {"time": 1, "wealth": 4100, "rate": 0.025}),
    "bonds on a tree": ("secured-pension", BONDS | {"market.branching": [5, 4, 4]}, None),
    "bonds in a rule": (
        "secured-pension",
        BONDS | {"strategy": {"type": "fixed_mix", "shares": {"bond_fund": 0.5}}},
        None,
    ),
    "ladder": (
        "tontine-floor",
        OLD | {"pool.bond_ladder": True, "market": {"bundled": "us-1926-2018"}},
        {"age": 102, "wealth": 1e7, "alive": 300},
    ),
    "pool": ("tontine-floor", OLD, {"age": 102, "wealth": 1e7, "alive": 300}),
    "pool tree": (
        "tontine-floor",
        OLD | {"market.branching": [4, 3], "budget.steps": 2},
        {"age": 101, "wealth": 3e7, "alive": 600},
    ),
    "recombining": (
        "tontine-lattice",
        {"insured.age": 92, "validation.paths": 200},
        {"age": 93, "wealth": 3e7, "alive": 60},
    ),
    "linked": ("tontine-guaranteed", OLD, {"age": 101, "wealth": 3e7, "alive": 60}),
}


def solved(name, changes):
    return lt.ModelFile.from_toml(MODELS / f"{name}.toml").replace(changes).solve()


def reloaded(result, folder):
    result.save(folder / "kept.lifetree")
    return lt.load_result(folder / "kept.lifetree")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "changes", "state"), STRATEGIES.values(), ids=STRATEGIES)
def test_a_loaded_strategy_decides_and_fares_as_the_solved_one(name, changes, state, tmp_path):
    result = solved(name, changes)
    loaded = reloaded(result, tmp_path)
    assert loaded.to_dict() == result.to_dict() and repr(loaded) == repr(result)
    assert not state or loaded.decision(**state) == result.decision(**state)
    assert lt.validate(loaded, seed=5).to_dict() == lt.validate(result, seed=5).to_dict()
    assert repr(loaded.model) == repr(result.model)


@pytest.mark.slow
def test_loaded_cuts_keep_their_bonds_and_their_tangents(tmp_path):
    result = solved("secured-pension", BONDS | {"solver.method": "sddp", "contract.term": 2})
    loaded = reloaded(result, tmp_path)
    assert loaded.decision(1, 4100) == pytest.approx(result.decision(1, 4100))
    assert lt.validate(loaded).out_of_sample["objective"] == pytest.approx(result.out_of_sample["objective"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "work",
    [
        lambda: solved("collective", {}),
        lambda: lt.sweep(MODELS / "bequest-tontine.toml", {"insured.age": [60, 70]}),
    ],
)
def test_any_result_keeps_its_report_and_tables(work, tmp_path):
    result = work()
    loaded = reloaded(reloaded(result, tmp_path), tmp_path)
    for name, each in ("a.html", result), ("b.html", loaded):
        each.report(tmp_path / name)
    assert (tmp_path / "a.html").read_bytes() == (tmp_path / "b.html").read_bytes()
    for caption, table in result.tables().items():
        pd.testing.assert_frame_equal(loaded.tables()[caption], table)
    with pytest.raises(lt.InputError, match="only the result of a ULLIG contract or a tontine"):
        lt.validate(loaded)


@pytest.mark.slow
def test_thirty_years_are_small_and_the_commands_read_them(cli, tmp_path):
    path = tmp_path / "kept.lifetree"
    figures = cli("run", MODELS / "thirty-years.toml", "--save", path, "--json").json
    assert path.stat().st_size < 10_000_000
    assert cli("show", path, "--json", "--report", tmp_path / "a.html").json == figures
    assert cli("validate", path, "--json").json["out_of_sample"] == figures["out_of_sample"]
    assert "lifetree show" in cli("run", path).err
    loaded = lt.load_result(path)
    assert loaded.objective == figures["objective"] and len(loaded.policy_by_year) == 30
    assert "overwrite" in cli("show", tmp_path / "a.html", "--report", tmp_path / "a.html").err


def test_a_model_with_its_own_code_keeps_all_but_its_strategy(tmp_path):
    model = solved(*STRATEGIES["tree"][:2]).model
    own = lt.CustomBenefit(lambda claim: 1000)
    result = replace(model, contract=replace(model.contract, guarantee=own)).solve()
    with pytest.warns(lt.LifetreeWarning, match="not the strategy"):
        loaded = reloaded(result, tmp_path)
    assert loaded.to_dict() == result.to_dict()
    with pytest.raises(lt.InputError, match="code of its own"):
        lt.validate(loaded)


def kinds_in(path):
    with zipfile.ZipFile(path) as archive:
        return set(
            re.findall(
                r'"kind": "([\w.]+)"', "".join(archive.read(f"{part}.json").decode() for part in PARTS)
            )
        )


@pytest.mark.parametrize("source", ["format 1", "format 2"])
def test_every_kind_of_input_comes_back(source, tmp_path):
    path = HERE / "inputs.lifetree"
    if source == "format 2":
        write_archive(path := tmp_path / "inputs", {}, None, every_input())
    loaded = Archive.read(path).part("strategy")
    prices = loaded["sources"][0].prices.series.to_numpy()
    np.testing.assert_array_max_ulp(prices, PRICES, 2)
    given = every_input(prices)
    for name in given.keys() - {"trees"}:
        assert fingerprint(loaded[name]) == fingerprint(given[name]), name
    for tree, original in zip(loaded["trees"], given["trees"], strict=True):
        assert (type(tree), len(tree), tree.names) == (type(original), len(original), original.names)
        if source == "format 2" or type(tree) in (lt.Tree, lt.MarketTree):  # a search made the others
            pd.testing.assert_frame_equal(tree.to_frame(), original.to_frame())
    fit = loaded["trees"][0].moment_fit().loc[1]
    assert fit["achieved"].tolist() == pytest.approx(fit["target"].tolist(), abs=1e-6)
    assert fingerprint(loaded["trees"][4].unseen) == fingerprint(given["trees"][4].unseen)


def test_the_schema_has_every_argument_of_its_classes_and_every_public_input():
    kinds = [kind for module in schema.CLASSES.values() for kind in module]
    for kind in kinds:
        stated, arguments = (
            {name.rstrip("?") for name in schema.FIELDS[kind]},
            inspect.signature(class_of(kind)).parameters,
        )
        assert (
            stated >= arguments.keys() if issubclass(class_of(kind), lt.Tree) else stated == arguments.keys()
        ), kind
    roots = lt.Mortality, lt.FixedMix.__base__, lt.tontine.FlatFloor.__base__
    public = [getattr(module, name) for module in (lt, lt.tontine) for name in module.__all__]
    inputs = {each for each in public if isinstance(each, type) and issubclass(each, roots)}
    assert inputs - set(map(class_of, kinds)) == {lt.Mortality}


def test_the_files_of_each_format_hold_every_kind_of_record(tmp_path):
    """So a kind that is new needs a file here, which then guards it against renaming."""
    write_archive(tmp_path / "inputs", {}, pd.Timestamp(2020, 1, 1), every_input())
    files = [tmp_path / "inputs", *(HERE / "format-2").glob("*.lifetree")]
    assert set().union(*map(kinds_in, files)) == set(schema.FIELDS)


@pytest.mark.parametrize("folder", [".", "format-2"])
@pytest.mark.parametrize("name", json.loads((HERE / "format-1.json").read_text()))
def test_the_files_of_each_format_open_whole(name, folder, tmp_path):
    """These files and their answers stay as they are. Those of format 2 are those of format 1, saved again."""
    known, loaded = (
        json.loads((HERE / "format-1.json").read_text())[name],
        lt.load_result(HERE / folder / f"{name}.lifetree"),
    )
    loaded.report(tmp_path / "a.html")
    assert known["digest"] in (tmp_path / "a.html").read_text("utf-8")
    assert not known["state"] or loaded.decision(**known["state"]) == pytest.approx(known["decision"])
    tried = lt.validate(loaded).out_of_sample
    low, high = loaded.out_of_sample[f"{known['figure']}_interval"]
    assert low <= tried[known["figure"]] <= high
    assert tried[known["figure"]] == pytest.approx(loaded.out_of_sample[known["figure"]], rel=1e-4)


def rewritten(folder, source="tree.lifetree", **members):
    with (
        zipfile.ZipFile(HERE / source) as old,
        zipfile.ZipFile(folder / "a", "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, members.get(name.removesuffix(".json"), old.read(name)))
    return folder / "a"


def test_a_file_with_regimes_a_trend_and_growing_premiums_opens_whole():
    loaded = lt.load_result(HERE / "format-2" / "terms.lifetree")
    assert lt.validate(loaded).out_of_sample["cvar"] == pytest.approx(207.1326187)
    assert (loaded.model.contract.contributions, loaded.model.market.inflation) == (1102, 0.02)


def test_a_newer_file_and_another_kind_of_file_are_named(cli, tmp_path):
    newer = rewritten(tmp_path, lifetree='{"format": 3, "version": "9.0"}')
    for path, message in (
        (newer, "upgrade lifetree"),
        (MODELS / "man-30.toml", "not a saved result"),
        (tmp_path / "b", "cannot be read"),
    ):
        outcome = cli("show", path)
        assert outcome.status == 2 and message in outcome.err and path.name in outcome.err


def test_only_listed_kinds_are_made(tmp_path):
    page = '{"kind": "pathlib.Path", "content": {}, "id": 0}'
    with pytest.raises(lt.InputError, match="damaged"):
        lt.load_result(rewritten(tmp_path, page=page))


@pytest.mark.parametrize("folder", [".", "format-2"])
@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"buys_cover"', '"has_cover"', "unknown field 'has_cover'"),
        ('"floor": null, ', "", "lacks the field 'floor'"),
        ('"tax_rate"', '"tax"', "unknown field 'tax'"),
    ],
)
def test_a_field_that_is_unknown_or_missing_is_refused(folder, old, new, words, tmp_path):
    with zipfile.ZipFile(HERE / folder / "rule.lifetree") as archive:
        text = archive.read("strategy.json").decode()
    with pytest.raises(lt.InputError, match=words):
        lt.validate(
            lt.load_result(rewritten(tmp_path, f"{folder}/rule.lifetree", strategy=text.replace(old, new)))
        )


def test_sizes_are_checked_before_anything_is_unpacked(tmp_path):
    np.lib.format.write_array_header_1_0(
        header := io.BytesIO(), {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    )
    with pytest.raises(lt.InputError, match="has only 128 bytes"):
        lt.load_result(rewritten(tmp_path, **{"page/0.npy": header.getvalue()}))
    with zipfile.ZipFile(tmp_path / "a", "a") as archive:
        archive.writestr("page/9999.npy", b"")
        archive.filelist[-1].file_size = 2_000_000_000
    with pytest.raises(lt.InputError, match=r"would unpack from .* to 2,000,"):
        lt.load_result(tmp_path / "a")


def test_damage_is_refused_or_changes_nothing(tmp_path):
    whole, random = (HERE / "tree.lifetree").read_bytes(), np.random.default_rng(0)
    figures, refused = lt.load_result(HERE / "tree.lifetree").to_dict(), 0
    for place in random.integers(len(whole), size=40).tolist():
        for content in whole[:place], whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :]:
            (tmp_path / "a").write_bytes(content)
            try:
                assert lt.load_result(tmp_path / "a").to_dict() == figures
            except lt.InputError:
                refused += 1
    assert refused > 70


def test_strategies_of_cuts_open_and_decide():
    """These files stay as they are. The first is Birge and Louveaux's saver."""
    saver, contract = (
        lt.load_result(HERE / "format-2" / f"{name}.lifetree") for name in ("steps", "extended")
    )
    assert saver.decision(0) == pytest.approx({"stocks": 41.479, "bonds": 13.521}, abs=1e-3)
    assert lt.validate(saver).out_of_sample["objective"] == pytest.approx(saver.out_of_sample["objective"])
    assert contract.decision(0, 1000) == pytest.approx(contract.first_decision)
    assert lt.validate(contract).out_of_sample["objective"] == pytest.approx(
        contract.out_of_sample["objective"]
    )
