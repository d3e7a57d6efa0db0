"""Demands, series of them, export, and networkx and numpy in and out."""

import csv
import json

import networkx as nx
import numpy as np
import pytest
from builders import run
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import SAMPLES, graph_in, values, write
from typer.testing import CliRunner

import anabranch
from anabranch.orchestrator.cli import app
from anabranch.orchestrator.topology.export import export

AS_THEY_STAND = {"topology.units.demand": "/s"}
MATRIX = [[0, 0, 5], [0, 0, 0], [0, 2, 0]]


@pytest.fixture
def line(tmp_path):
    return write(tmp_path, SAMPLES["GML"], "line.gml")


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.mark.parametrize(
    "text",
    [
        "DEMANDS 3\nlabel src dest bw\nd0 0 2 5\nd1 2 1 2\nd2 1 0 0\n",
        "DEMANDS (\n D ( Oslo Bergen ) 1 5 UNLIMITED\n E ( Bergen Bodø ) 2 1 3\n)\n",
        "<network><demands><demand><source>0</source><target>2</target><demandValue>5</demandValue>"
        "</demand><demand><source>2</source><target>1</target><demandValue>2</demandValue></demand>"
        "</demands></network>",
        "Src;Dst;Traffic\noslo;bergen;2,5\nOslo;Bergen;2,5\nBergen;Bodø;2\n",
        "from,to,rate\nOslo,Bergen,40kbps\nBergen,Bodø,16kbps\n",
        ",Bergen,Bodø,Oslo\nBergen,9,2,0\nBodø,0,0,0\nOslo,5,,0\n",
        "7 0 5\n0 0 0\n0 2 0\n",
    ],
)
def test_demand_files(tmp_path, line, text):
    scenario = anabranch.load(line, demands=write(tmp_path, text), overrides=AS_THEY_STAND)
    assert scenario.traffic_matrix().tolist() == MATRIX


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from,to,demand\nOslo,Bodø,1\nOslo,Rome,1\n", "line 3: unknown node 'Rome'"),
        ("DEMANDS 1\nd 0 3 5\n", "line 2: unknown node '3'"),
        ("0,1,1,1\n" * 4, "4 rows, and the topology 3 nodes"),
        (SAMPLES["GML"], "a topology with no demands"),
    ],
)
def test_demands_that_do_not_fit(tmp_path, line, text, words):
    with pytest.raises(anabranch.InputError, match=words):
        anabranch.load(line, demands=write(tmp_path, text))


def test_a_series_plays_in_order_and_its_run_repeats_without_its_files(tmp_path, line):
    for number, rate in ((9, 0), (10, 4000), (11, 1000)):
        write(tmp_path, f"from,to,demand\nOslo,Bergen,{rate}\n", f"tm-{number}.csv")
    scenario = {
        "topology": {"import": str(line), "demands": f"{tmp_path}/tm-*.csv"},
        "packets": {"load": 0.32},  # of 12,500 packets a second
        "routing": {"period": "1.1s", "rounds": 6},
    }
    first = anabranch.run(scenario, out=tmp_path / "run")
    expected = [0, 0, 4400, 4400, 1100, 1100]
    assert first.rounds["delivered"].tolist() == pytest.approx(expected, rel=0.1)
    for path in [line, *tmp_path.glob("tm-*")]:
        path.unlink()
    assert anabranch.run(tmp_path / "run").summary["digest"] == first.summary["digest"]


def test_a_column_of_times_makes_a_series(tmp_path, line):
    path = write(tmp_path, "time,from,to,demand\n10,Oslo,Bodø,3000\n2,Bodø,Oslo,1000\n")
    keys = AS_THEY_STAND | {"packets.interval": "1s", "routing.period": "1s", "duration": "3s"}
    scenario = anabranch.load(line, demands=path, overrides=keys)
    assert scenario.traffic_matrix()[:, 0, 1].tolist() == [0, 3000]
    delivered = anabranch.run(scenario).rounds["delivered"].tolist()
    assert delivered == pytest.approx([1000, 3000, 3000], rel=0.1)


def test_graphs_and_matrices_go_in_and_come_back():
    graph = nx.MultiGraph([(1, (0, 1), {"capacity": "2Mbps"}), (1, (0, 1), {"bw": 3})])
    graph.add_edge(1, "c", weight=4, delay=2)
    series = np.array([MATRIX, np.transpose(MATRIX)])
    scenario = anabranch.load(graph, demands=series, overrides=AS_THEY_STAND)
    assert scenario.nodes == ["1", "(0, 1)", "c"]
    assert scenario.traffic_matrix().tolist() == series.tolist()
    assert scenario.graph()["(0, 1)"]["1"]["capacity_bps"] == 5e6
    assert scenario.graph()["c"]["1"].items() >= {"weight": 4, "delay_s": 2e-3}.items()
    assert nx.utils.graphs_equal(anabranch.load(scenario.graph()).graph(), scenario.graph())
    weights = np.array([[0, 2, 0], [3, 0, 1], [0, 1, 0]])
    assert nx.to_numpy_array(anabranch.load(weights).graph()).tolist() == weights.tolist()
    for bad, words in ((np.ones((2, 3)), "not square"), (-weights, "-2.0 at"), (7, "not a topo")):
        with pytest.raises(anabranch.InputError, match=words):
            anabranch.load(bad)


@pytest.mark.parametrize(
    ("protocol", "direct", "shares"),
    [
        ("shortest-path", 1, {"c": 1}),
        ("shortest-path", 9, {"b": 1}),
        ("ecmp", 5, {"b": 0.5, "c": 0.5}),
    ],
)
def test_a_file_s_weights_drive_the_routes(tmp_path, protocol, direct, shares):
    path = write(tmp_path, f"from,to,cost\na,b,2\nb,c,3\na,c,{direct}\n")
    assert run(path, routing__protocol=protocol, routing__rounds=1).tables["a"]["c"] == shares


def test_junctions_get_no_gravity_traffic_and_fast_links_get_larger_packets(tmp_path):
    path = write(tmp_path, SAMPLES["GML"].replace("id 1 ", "id 1 hyperedge 1 "))
    slow = anabranch.load(path).traffic_matrix()
    assert slow == pytest.approx(np.array([[0, 0, 1], [0, 0, 0], [1, 0, 0]]) * 8750, rel=0.01)
    fast = anabranch.load(path, overrides={"topology.override.capacity": "1000Gbps"})
    assert any("mean of 2,000 B" in note for note in fast.notes)
    assert fast.traffic_matrix()[0, 2] * 16_000 == pytest.approx(0.7e12, rel=0.01)


_NAMES = st.text("ab1.=+-@'\"#,;&<ø \t", min_size=1, max_size=4).map(str.strip).filter(bool)
_VALUES = st.fixed_dictionaries(
    {key: st.floats(1e-6, 1e12) for key in ("capacity_bps", "delay_s", "weight")}
    | {"buffer": st.integers(1, 9999)}
)


@pytest.mark.slow
@settings(max_examples=60)
@given(st.lists(_NAMES, min_size=2, max_size=6, unique=True), st.data())
def test_export_and_import_give_the_same_network(tmp_path, names, data):
    drawn = nx.DiGraph()
    drawn.add_nodes_from(names)
    pairs = st.sampled_from([(a, b) for a in names for b in names if a != b])
    for pair in data.draw(st.lists(pairs, min_size=1, max_size=8)):
        drawn.add_edge(*pair, **data.draw(_VALUES))
    graph = graph_in(drawn)
    assert values(graph, "weight") == values(drawn, "weight")
    for path in (tmp_path / "out.graphml", tmp_path / "out.csv"):
        export(graph, path)
        again = graph_in(path)
        path.unlink()
        assert list(again) == names and nx.to_dict_of_dicts(again) == nx.to_dict_of_dicts(graph)


def test_a_run_is_exported_with_its_loads(tmp_path):
    path = write(tmp_path, 'from,to\n=1+1,@b\n@b,"-c"\n')
    result = anabranch.run(
        anabranch.load(path, overrides={"routing.rounds": 1}), out=tmp_path / "r"
    )
    result.export(tmp_path / "api.csv")
    command("export", tmp_path / "r", tmp_path / "out.csv")
    command("export", tmp_path / "r", tmp_path / "out.graphml")
    assert (tmp_path / "api.csv").read_text() == (tmp_path / "out.csv").read_text()
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert {row["from"] for row in rows} == {"'=1+1", "'@b", "'-c"}
    loads = values(nx.read_graphml(tmp_path / "out.graphml"), "load")
    assert list(loads.values()) == result.links["load"].tolist() == pytest.approx([0.7] * 4, 0.1)
    before = (tmp_path / "out.csv").read_bytes()
    with pytest.raises(anabranch.InputError, match="never overwritten"):
        command("export", path, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes() == before


def test_inspect_prints_counts_and_assumptions(tmp_path, line):
    path = write(tmp_path, "0,0,5\n0,1,0\n0,2,0\n")
    found = json.loads(command("inspect", line, "--demands", path, "--json"))
    assert (found["nodes"], found["demands"], found["demand_total"]) == (3, 2, 7)
    assert "100 Mbps (topology.defaults.capacity)" in command("inspect", line)
    shown = command("inspect", line, "--set", "topology.defaults.capacity=2Gbps")
    assert "2 Gbps" in shown and "defaults.capacity" not in shown
