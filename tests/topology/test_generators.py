"""Generated networks, against their definitions and against networkx."""

import networkx as nx
import pytest

from anabranch import InputError
from anabranch.orchestrator.inputs.document import Document
from anabranch.orchestrator.inputs.fields import check
from anabranch.orchestrator.scenario.network.section import resolve_network
from anabranch.orchestrator.scenario.schema.topology import Topology


def generated(links=(), **order):
    document = Document({"generate": order, "links": list(links)}, "test")
    return resolve_network(document, check(document, Topology))[1]


def graph(**order):
    return nx.DiGraph(generated(**order).listed)


@pytest.mark.parametrize(
    ("order", "expected"),
    [
        ({"kind": "line", "size": 5}, nx.path_graph(5)),
        ({"kind": "ring", "nodes": 6}, nx.cycle_graph(6)),
        ({"kind": "grid", "size": 3}, nx.grid_2d_graph(3, 3)),
        ({"kind": "grid", "rows": 2, "columns": 4}, nx.ladder_graph(4)),
        ({"kind": "manhattan", "size": 2}, nx.cycle_graph(4)),
    ],
)
def test_regular_networks(order, expected):
    assert nx.is_isomorphic(graph(**order), expected.to_directed())


def test_fat_tree_switches_use_all_ports_and_every_core_switch_joins_two_pods():
    tree = graph(kind="fat-tree", size=6, hosts=True)
    assert sorted(degree for _, degree in tree.out_degree) == [1] * 54 + [6] * 45
    assert len(list(nx.all_shortest_paths(tree, 45, 98))) == 9
    assert len(graph(kind="fat-tree", k=4)) == 20


@pytest.mark.parametrize("kind", ["waxman", "clustered", "two-in-two-out", "random"])
def test_random_networks_are_connected_and_follow_their_seed(kind):
    for size in (3, 4, 5, 9, 40):
        for seed in range(4):
            made = graph(kind=kind, size=size, seed=seed)
            assert len(made) == size and nx.is_strongly_connected(made)
            assert not nx.number_of_selfloops(made)
            if kind in ("two-in-two-out", "random"):
                assert {d for _, d in made.in_degree} == {d for _, d in made.out_degree} == {2}
    same, again, other = (generated(kind=kind, size=30, seed=seed).listed for seed in (7, 7, 8))
    assert same == again != other


def test_waxman_has_as_many_links_as_networkx_draws():
    ours = [len(generated(kind="waxman", size=150, beta=0.6, seed=s).edges) for s in range(6)]
    theirs = [nx.waxman_graph(150, beta=0.6, alpha=0.15, seed=s).size() for s in range(6)]
    assert sum(ours) == pytest.approx(sum(theirs), rel=0.08)


def test_clusters_share_the_nodes_and_hold_most_links():
    raw = generated(kind="clustered", size=26, clusters=3)
    assert sorted(map(len, raw.clusters.values())) == [8, 9, 9]
    home = {int(node): name for name, nodes in raw.clusters.items() for node in nodes}
    assert sum(home[a] != home[b] for a, b in raw.listed) == 6
    assert generated(kind="ring", size=4).clusters == {}


def test_ports_are_listed_in_order():
    streets = generated(kind="manhattan", nodes=16).listed
    assert streets[:4] == [(0, 1), (0, 4), (1, 2), (1, 13)] and streets[8:10] == [(4, 7), (4, 8)]
    shuffle = generated(kind="shufflenet", size=24).listed
    assert shuffle[10:12] == [(5, 10), (5, 11)] and shuffle[-2:] == [(23, 6), (23, 7)]
    assert generated(kind="shufflenet", k=3).listed == shuffle
    links = [{"a": 2, "b": 0, "directed": True}, {"a": 1, "b": 0, "delay": "3ms"}]
    assert generated(links, kind="line", size=3).listed == [(0, 1), (1, 0), (1, 2), (2, 1), (2, 0)]


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ({"kind": "manhattan", "size": 7}, "Use 6 or 8"),
        ({"kind": "manhattan", "nodes": 49}, "Use 36 or 64"),
        ({"kind": "shufflenet", "size": 50}, "Use 24 or 64"),
        ({"kind": "shufflenet", "size": 2}, "Use 8"),
        ({"kind": "shufflenet", "k": 1}, "from 2 to 10"),
        ({"kind": "two-in-two-out", "size": 2}, "3 nodes or more"),
        ({"kind": "fat-tree", "size": 5}, "Use 4 or 6"),
        ({"kind": "grid", "size": 100000}, "more than 20,000"),
        ({"kind": "ring"}, "needs one size"),
        ({"kind": "ring", "size": 4, "beta": 1}, "does not belong"),
    ],
)
def test_impossible_orders_name_the_cure(order, message):
    with pytest.raises(InputError, match=message):
        generated(**order)
