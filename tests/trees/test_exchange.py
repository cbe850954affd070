import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from uneven import uneven_market

import lifetree as lt

HEAD = "node,parent,probability,fund,rate\n"
ROOT = HEAD + "now,,1,10,0.03\n"


def read(folder, text):
    (folder / "tree.csv").write_text(text, encoding="utf-8")
    return lt.MarketTree.from_csv(folder / "tree.csv")


@given(st.integers(0, 999))
def test_files_in_any_row_order_and_graphs_lose_nothing(tmp_path_factory, seed):
    base, folder = uneven_market(seed), tmp_path_factory.mktemp("tree")
    values = {**base.values, "fund_b": np.sqrt(base.fund)}
    tree = lt.MarketTree(base.parent, base.probability, values, times=[0, 1 / 3, 1, 3.5])
    tree.to_csv(folder / "saved.csv")
    head, *rows = (folder / "saved.csv").read_text(encoding="utf-8").splitlines()
    shuffled = read(folder, "\n".join([head, *np.random.default_rng(seed).permutation(rows)]))
    assert nx.is_arborescence(tree.to_networkx())
    for copy in (shuffled, lt.MarketTree.from_networkx(tree.to_networkx())):
        assert copy.to_frame().equals(tree.to_frame())


def test_names_are_any_text(tmp_path):
    names = ["NA", "007", "7", "=up", "a, b", "größer"]
    tree = lt.MarketTree([-1] + [0] * 5, [1] + [0.2] * 5, {"fund": range(1, 7), "rate": [0] * 6}, names=names)
    tree.to_csv(tmp_path / "tree.csv")
    copy = lt.MarketTree.from_csv(tmp_path / "tree.csv")
    assert dict(zip(copy.names, copy.fund, strict=True)) == dict(zip(names, range(1, 7), strict=True))


def test_rounded_probabilities_are_rescaled_with_a_warning(tmp_path):
    with pytest.warns(lt.LifetreeWarning, match="'now' sum to 0.999"):
        tree = read(tmp_path, ROOT + "".join(f"{k},now,0.333,{k},0.03\n" for k in (9, 10, 12)))
    assert tree.probability[1:] == pytest.approx([1 / 3] * 3, abs=1e-15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ROOT + "a,then,1,9,0.03", "line 3.*orphan"),
        (ROOT + "a,b,1,9,0.03\nb,a,1,9,0.03", "line 3.*cycle"),
        (HEAD + "a,b,1,9,0.03\nb,a,1,9,0.03", "no root"),
        (ROOT + "other,,1,9,0.03", "second root"),
        (ROOT + "a,now,0.5,9,0.03\na,now,0.5,11,0.03", "line 4.*twice"),
        (ROOT + "a,now,0.5,9,0.03\nb,now,0.4,11,0.03", "'now'.*sum to 0.9"),
        (ROOT + "a,now,1,NaN,0.03", "line 3.*fund"),
        (ROOT + "a,now,1,-9,0.03", "'a'.*above 0"),
        (ROOT + "a,now,1,9,3", "0.04 for 4%"),
        (ROOT + "a,now,0.5,9,0\nb,now,0.5,11,0\nc,a,1,9,0", "'b'.*no children"),
        ("node,parent,fund,rate\nnow,,10,0.03", "no column 'probability'"),
        ("node,parent,probability,fund\nnow,,1,10", "rate"),
        (HEAD[:-1] + ",time\nr,,1,10,0,0\na,r,0.5,9,0,1\nb,r,0.5,11,0,2", "line 4.*one time"),
        (HEAD, "empty"),
        ("", "empty"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(lt.InputError, match=rf"tree\.csv.*{message}"):
        read(tmp_path, text)


def test_graphs_may_carry_probabilities_on_edges_but_must_be_trees():
    graph = nx.DiGraph([("r", "a", {"probability": 0.25}), ("r", "b", {"probability": 0.75})])
    assert list(lt.Tree.from_networkx(graph).probability) == [1, 0.25, 0.75]
    graph.add_edge("a", "b")
    with pytest.raises(lt.InputError, match="several parents"):
        lt.Tree.from_networkx(graph)
    with pytest.raises(lt.InputError, match="not directed"):
        lt.Tree.from_networkx(graph.to_undirected())
