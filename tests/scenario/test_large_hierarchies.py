"""What stands in for tables of all pairs in a large hierarchy, tried on small ones."""

import dataclasses

import networkx as nx
import numpy as np
import pytest
from builders import books_balance, connected_links, run
from hypothesis import given, settings
from splits import differences, in_memory, on_virtual_time

import anabranch
from anabranch.orchestrator.families.registry import load
from anabranch.orchestrator.runtimes.distributed.messages import Plan
from anabranch.orchestrator.scenario import models
from anabranch.orchestrator.scenario.packets import default_traffic

CRASH = {"at": "2.5s", "kind": "node-crash", "node": "7"}
SPLIT = {"at": "2.5s", "kind": "link-down", "link": ["1", "2"]}


def grid(*faults):
    clusters = {f"row{r}": [str(5 * r + c) for c in range(5)] for r in range(5)}
    topology = {"generate": {"kind": "grid", "size": 5}, "defaults": {"capacity": "4Mbps"}}
    return {
        "topology": topology | {"clusters": clusters},
        "packets": {"load": 0.3},
        "routing": {"hierarchy": True, "period": "1s", "rounds": 6},
        "faults": list(faults),
    }


@pytest.fixture
def unlisted(monkeypatch):
    monkeypatch.setattr(default_traffic, "LEAST_UNLISTED_NODES", 2)


def test_unlisted_traffic_is_the_gravity_matrix(monkeypatch):
    expected = anabranch.load(grid()).traffic_matrix()
    monkeypatch.setattr(default_traffic, "LEAST_UNLISTED_NODES", 2)
    assert anabranch.load(grid()).traffic_matrix() == pytest.approx(expected)
    experiment = load(grid(), {"packets.resample_size": True, "routing.rounds": 20})
    assert len(experiment.blueprint.traffic.source) == 25
    record = on_virtual_time(experiment)
    packets = record.summary["packets"]
    assert packets["sent"] == pytest.approx(20 * expected.sum(), rel=0.02)
    assert record.summary["routing"]["measured_over_model"] == pytest.approx(1, abs=0.02)
    assert packets["reordered"] is None and not record.pairs and books_balance(record.summary)


@pytest.mark.slow
def test_a_saved_run_repeats_on_any_split(unlisted, tmp_path):
    first = anabranch.run(anabranch.load(grid(CRASH, SPLIT)), out=tmp_path / "first")
    assert (tmp_path / "first/gravity.csv").read_text().count("\n") == 26
    experiment = load(tmp_path / "first", {})
    expected = on_virtual_time(experiment)
    assert expected.summary["digest"] == first.summary["digest"]
    record = in_memory(experiment, Plan(np.arange(25) % 3, "exact", None))
    assert differences(record, expected) == []
    flat = anabranch.load(tmp_path / "first", overrides={"routing.hierarchy": False})
    assert flat.traffic_matrix() == pytest.approx(anabranch.load(grid()).traffic_matrix())


def test_pairs_cut_off_are_counted_without_a_list(unlisted):
    corner = {"at": "4s", "kind": "partition", "nodes": ["0", "5", "6"]}
    summary = run(grid(CRASH, corner)).summary
    assert [fault["cut_off_pairs"] for fault in summary["faults"]] == [2 * 24, 2 * 24 + 2 * 3 * 21]
    assert "174 pairs have no path at the end, the first since 2.5 s" in str(summary["troubles"])


@pytest.mark.parametrize("is_listed", [True, False])
def test_without_the_optimum_delay_is_exact_and_the_bound_holds(is_listed, monkeypatch):
    monkeypatch.setattr(default_traffic, "LEAST_UNLISTED_NODES", 2 + 99 * is_listed)
    experiment = load(grid(CRASH, SPLIT), {"routing.rounds": 10})
    solved = on_virtual_time(experiment).summary["routing"]
    monkeypatch.setattr(models, "MOST_SOLVED", 0)
    summary = on_virtual_time(experiment).summary
    bounded = summary["routing"]
    delays_s = [[row["model_delay_s"] for row in each["rounds"]] for each in (solved, bounded)]
    np.testing.assert_allclose(*np.array(delays_s, float), rtol=1e-9)
    assert delays_s[0][-1] > 0
    assert bounded["optimal_delay_s"] is None and bounded["rounds"][-1]["gap"] is None
    assert 0.7 < bounded["lower_bound_s"] / solved["optimal_delay_s"] < 1
    assert bounded["gap_bound"] > solved["rounds"][-1]["gap"]
    assert "no `gap`" in summary["warnings"][0]


@pytest.mark.parametrize("clusters", [1, 25])
def test_levelling_comes_near_the_linear_program(clusters, unlisted, monkeypatch):
    """With one level a routing by clusters is a flat one, so the exact answer is known."""
    keys = {"topology.clusters": clusters}
    exact_pps = anabranch.load(grid(), overrides=keys).traffic_matrix().sum()
    monkeypatch.setattr(models, "MOST_SOLVED", 0)
    levelled = anabranch.load(grid(), overrides=keys)
    assert (0.9 if clusters > 1 else 0.7) < levelled.traffic_matrix().sum() / exact_pps <= 1
    assert "best routing by clusters" in " ".join(levelled.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1/s,1\n0,1/s,1\n", "line 3.*listed twice"),
        ("0,1/s,0\n1,0/s,1\n", "no node has 99%"),
        ("0,1/s\n", "a cell is missing"),
        ("nowhere,1/s,1\n", "nowhere"),
    ],
)
def test_a_bad_gravity_file(text, message, tmp_path):
    (path := tmp_path / "gravity.csv").write_text("node,rate,weight\n" + text)
    with pytest.raises(anabranch.InputError, match=message):
        anabranch.load(grid(), overrides={"packets.gravity_file": str(path)})


@settings(max_examples=20)
@given(connected_links(most_nodes=20))
def test_found_clusters_are_connected_and_hold_each_node_once(links):
    scenario = {"topology": {"links": links}, "packets": {"flows": []}}
    experiment = load(scenario, {"routing.hierarchy": True})
    network = dataclasses.asdict(experiment.blueprint.network)
    graph = nx.Graph(zip(network["tail"].tolist(), network["head"].tolist(), strict=True))
    assert sorted(node for nodes in experiment.clusters.values() for node in nodes) == sorted(graph)
    assert all(nx.is_connected(graph.subgraph(nodes)) for nodes in experiment.clusters.values())


def test_found_clusters_of_a_grid_are_near_the_square_root():
    scenario = {"topology": {"generate": {"kind": "grid", "size": 30}}, "packets": {"flows": []}}
    sizes = np.array([*map(len, load(scenario, {"routing.hierarchy": True}).clusters.values())])
    assert len(sizes) + sizes @ sizes / 900 < 1.1 * 2 * 30
