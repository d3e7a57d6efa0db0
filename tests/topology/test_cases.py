"""Small files of kinds that are easily misread. `files/expected.json` says what is in each."""

import json
import math
from pathlib import Path

import pytest
from samples import graph_in, inspected, write
from typer.testing import CliRunner

import anabranch
from anabranch.orchestrator.cli import app
from anabranch.orchestrator.topology.file import File
from anabranch.orchestrator.topology.raw import Hints
from anabranch.orchestrator.topology.reading import read_topology

FILES = Path(__file__).parent / "files"
CASES = {case["args"][-1]: case for case in json.loads((FILES / "expected.json").read_text())}
REFUSED = {
    "junk-inet.txt": "Inet",
    "format-net2plan.n2p": "Net2Plan",
    "format-pyntm.csv": "pyNTM",
    "clab-links-outdented.clab.yml": "line 6: `links` must be indented under `topology`",
}
NOTES = {
    "direction-one-missing.csv": ["r4 to r1 has no entry back"],
    "values-shadow.gml": ["host_bandwidth_up", "host_bandwidth_down"],
}


@pytest.mark.parametrize("name", sorted(CASES.keys() - REFUSED.keys()))
def test_a_case_is_read_rightly(name):
    _, topology, *demands = CASES[name]["args"]
    found = inspected(FILES / topology, demands=FILES / demands[1] if demands else None)
    for key, right in CASES[name]["right"].items():
        if key == "names":
            assert sorted(found[key]) == sorted(right)
        elif key in ("capacity_bps", "delay_s", "weight"):
            assert list(found[key].values()) == pytest.approx(right)
        elif key == "loss":
            assert found[key] == {"min": right, "max": right}
        elif key == "edges":
            assert sorted(map(list, graph_in(FILES / name).to_undirected().edges)) == right
        elif key not in ("note", "why", "alternatively", "traffic"):
            assert found[key] == right, key
    for words in NOTES.get(name, ()):
        assert words in " ".join(found["caveats"])


@pytest.mark.parametrize("name", REFUSED)
def test_a_case_is_refused_by_name(name):
    with pytest.raises(anabranch.InputError, match=REFUSED[name]):
        inspected(FILES / name)


@pytest.mark.parametrize(
    ("topology", "demands", "bits_a_second"),
    [
        ("_ring.csv", "demand-unit-in-heading.csv", 7e6),
        ("_pair.csv", "demand-unit-in-corner.csv", 20e9),
        ("wan/circuits.csv", "wan/demands.csv", 633.9e9),
    ],
)
def test_demands_with_a_unit_are_not_rescaled(topology, demands, bits_a_second):
    overrides = {"packets.size": "1000B"}
    scenario = anabranch.load(FILES / topology, demands=FILES / demands, overrides=overrides)
    assert scenario.traffic_matrix().sum() * 8000 == pytest.approx(bits_a_second)


def test_a_long_first_run_says_how_to_shorten_it():
    for keys, is_noted in (({}, True), ({"routing.rounds": 60}, False)):
        wan = anabranch.load(
            FILES / "wan/circuits.csv", demands=FILES / "wan/demands.csv", overrides=keys
        )
        assert ("119 million packets" in " ".join(wan.notes)) == is_noted


def test_an_operator_s_circuits_keep_their_names_and_groups():
    edges = read_topology(File.read(FILES / "wan/circuits.csv"), Hints()).edges
    assert [edge.name for edge in edges] == [f"C{number:03}" for number in range(1, 22)]
    assert [edge.name for edge in edges if "chunnel" in edge.srlg] == ["C002", "C004"]
    assert not any(edge.directed for edge in edges)


def test_the_notes_that_change_the_answer_come_first_and_apart(tmp_path, visit):
    path = write(tmp_path, "from,to,cost,owner\na,b,5,us\n")
    scenario = anabranch.load(path, overrides={"routing.rounds": 1})
    summary = anabranch.run(scenario, out=tmp_path / "run").summary
    for found in (inspected(path), summary):
        caveats, notes = found["caveats"], found["notes"]
        assert notes[: len(caveats)] == caveats != notes and set(map(type, notes)) == {str}
        for words in ("state no capacity", "Traffic is scaled", "not used"):
            assert words in " ".join(caveats)
    shown = CliRunner().invoke(app, ["inspect", str(path)]).stdout
    assert shown.index("Affects results") < shown.index("no capacity") < shown.index("Notes")
    page = visit(tmp_path / "run" / "report.html")
    assert page.locator("#assumed li").all_inner_texts() == summary["notes"]
    assert page.locator("#affecting li").all_inner_texts() == summary["caveats"]


def test_the_catalogue_lists_its_networks_and_says_how_they_differ():
    networks = anabranch.catalogue()
    assert len(networks) > 700
    for each in networks[::100] + anabranch.catalogue("CYNET"):
        found = inspected(each["name"])
        assert (found["nodes"], found["links"]) == (each["nodes"], each["links"])
        assert each["caveat"] is None or each["caveat"] == found["caveats"][0]
    shown = CliRunner().invoke(app, ["catalogue", "abilene"]).stdout
    assert "sndlib/abilene" in shown and "without coordinates" in shown and "polska" not in shown
    with pytest.raises(anabranch.InputError, match="no network's name"):
        anabranch.catalogue("atlantis")


def test_gabriel_networks_have_the_delays_of_their_lengths():
    graph = graph_in("gabriel/25/0")
    for a, b, delay_s in graph.edges(data="delay_s"):
        km = math.dist(*([graph.nodes[end][axis] for axis in "xy"] for end in (a, b)))
        assert delay_s == pytest.approx(km / 200_000, rel=1e-3)


def test_a_triangular_matrix_is_pointed_out_and_can_be_mirrored():
    keys = {"topology.units.demand": "/s"}
    half = anabranch.load("sndlib/polska", overrides=keys)
    whole = anabranch.load("sndlib/polska", overrides=keys | {"topology.mirror_demands": True})
    assert (whole.traffic_matrix() == half.traffic_matrix() + half.traffic_matrix().T).all()
    notes = [half.notes, whole.notes, inspected("sndlib/abilene")["notes"]]
    assert ["triangular" in " ".join(each) for each in notes] == [True, False, False]
    series = anabranch.load(
        FILES / "_ring.csv",
        demands=FILES / "demand-hour-column.csv",
        overrides=keys | {"topology.mirror_demands": True},
    )
    assert series.traffic_matrix()[1].tolist() == [[0, 1, 0], [1, 0, 9], [0, 9, 0]]
