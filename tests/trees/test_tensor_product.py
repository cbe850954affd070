import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from uneven import uneven_market

import lifetree as lt


@given(st.integers(0, 10_000))
def test_product_is_the_root_component_of_the_graph_product(seed):
    market, other = uneven_market(seed, 3, 3), uneven_market(seed + 1, 2)
    for second in (lt.Tree(other.parent, other.probability), lt.life_event_tree([0.1, 0, 0.3])):
        product = lt.tensor_product(market, second)
        graphs = [
            nx.DiGraph(zip(tree.parent[1:].tolist(), range(1, len(tree)), strict=True))
            for tree in (market, second)
        ]
        whole = nx.tensor_product(*graphs)
        wanted = whole.subgraph(nx.descendants(whole, (0, 0)) | {(0, 0)})
        pairs = list(
            zip(product.values["first_node"].tolist(), product.values["second_node"].tolist(), strict=True)
        )
        assert sorted(
            (pairs[up], pair) for up, pair in zip(product.parent[1:], pairs[1:], strict=True)
        ) == sorted(wanted.edges)
        chances = [market.path_probability[a] * second.path_probability[b] for a, b in pairs]
        assert product.path_probability == pytest.approx(chances)
        assert product.path_probability[product.child_count == 0].sum() == pytest.approx(1)


def test_node_counts_of_the_paper():
    product = lt.tensor_product(uneven_market(0, 3, most=2), lt.life_event_tree([0.01, 0.02, 0]))
    deaths = np.bincount(product.stage[product.values["alive"] == 0], minlength=4)
    # The paper copies each death into all later stages.
    assert list(product.nodes_per_stage + np.cumsum(deaths) - deaths) == [1, 4, 10, 14]


def test_trees_with_different_times_are_refused():
    with pytest.raises(lt.InputError, match="different times"):
        lt.tensor_product(uneven_market(0, 2), lt.life_event_tree([0.1, 0.1], times=[0, 5, 10]))
