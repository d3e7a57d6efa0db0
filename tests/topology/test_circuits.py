"""Parallel links, and links' names, loss and shared-risk groups."""

import json
from pathlib import Path

import numpy as np
import pytest
from builders import connected_links, run
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import graph_in, inspected, write
from scipy.optimize import minimize_scalar

import anabranch
from anabranch.orchestrator.cli.ctl import _fault
from anabranch.orchestrator.families.registry import load

FILES = Path(__file__).parent / "files"
WAN = {"topology": {"import": FILES / "wan/circuits.csv", "demands": FILES / "wan/demands.csv"}}
TWO = [
    {"a": "a", "b": "b", "name": "one", "srlg": ["duct", "bridge"]},
    {"a": "b", "b": "a", "name": "two", "srlg": "bridge", "capacity": "5Mbps", "delay": "3ms"},
]


def pair(*faults, links=TWO, rate="400/s", **more):
    return {
        "duration": "8s",
        "topology": {"defaults": {"capacity": "10Mbps", "delay": "1ms"}, "links": links},
        "packets": {"flows": [{"from": "a", "to": "b", "rate": rate}]},
        "routing": {"period": "1s"},
        "faults": [{"at": f"{at}s", "kind": kind} | what for at, kind, what in faults],
    } | more


def circuits(source):
    """Each direction of each link, in an order that does not depend on the source's."""
    network = load(source, {"packets.flows": []}).blueprint.network
    ends = ([network.names[node] for node in nodes] for nodes in (network.tail, network.head))
    values = network.capacity_bps, network.delay_s, network.weight, network.loss
    rows = zip(*ends, network.link_names, map(sorted, network.srlgs), *values, strict=True)
    return sorted(row for row in rows if row[4])


def test_ecmp_leaves_a_backup_with_a_higher_metric_idle():
    flows = [{"from": "r1", "to": "r2", "rate": "1000/s"}]
    keys = {"packets__flows": flows, "routing__protocol": "ecmp", "duration": "6s"}
    result = run(FILES / "parallel-backup.csv", **keys)
    assert result.links["name"].tolist() == ["r1-r2-1", "r1-r2-2"] * 2
    assert np.flatnonzero(result.links["packets"]).tolist() == [0]
    assert result.summary["packets"]["mean_delay_s"] == pytest.approx(0.001, rel=0.02)
    assert result.graph()["r1"]["r2"]["capacity_bps"] == 101e9


def test_gallager_shares_parallel_links_as_the_optimum_does():
    def delay_s(x):
        return (x / (1250 - x) + 0.001 * x + (1200 - x) / (x - 575) + 0.003 * (1200 - x)) / 1200

    best = minimize_scalar(delay_s, bounds=(576, 1200), method="bounded")
    result = run(pair(rate="1200/s"), duration="400s", routing__period="10s", warmup="200s")
    assert result.summary["routing"]["optimal_delay_s"] == pytest.approx(best.fun, rel=1e-5)
    assert result.links["packets"][0] / 200 == pytest.approx(best.x, rel=0.03)
    assert result.tables["a"]["b"] == {"b": pytest.approx(1)}


@pytest.mark.parametrize(
    ("faults", "cut_off"),
    [
        ([(2, "link-down", {"link": "one"})], [0]),
        ([(2, "link-down", {"link": ["a", "b"]}), (4, "link-up", {"link": "two"})], [1, 0]),
        ([(2, "srlg-down", {"srlg": "duct"}), (3, "link-cut", {"link": "two"})], [0, 1]),
        (
            [
                (2, "srlg-down", {"srlg": "bridge"}),
                (3, "srlg-up", {"srlg": "duct"}),
                (4, "srlg-up", {"srlg": "bridge"}),
            ],
            [1, 1, 0],
        ),
        (
            [
                (2, "link-down", {"link": "two"}),
                (3, "srlg-down", {"srlg": "duct"}),
                (4, "srlg-up", {"srlg": "bridge"}),
            ],
            [0, 1, 1],
        ),
    ],
)
def test_circuits_and_groups_fail_and_their_run_repeats(faults, cut_off, tmp_path):
    result = anabranch.run(pair(*faults), out=tmp_path)
    assert [fault["cut_off_pairs"] for fault in result.summary["faults"]] == cut_off
    assert (result.rounds["delivered"][-1] > 300) == (not cut_off[-1])
    assert anabranch.run(tmp_path).summary["digest"] == result.summary["digest"]


def test_a_named_circuit_fails_alike_on_two_workers():
    scenario = pair(
        (2, "link-set", {"link": "two", "delay": "0.5ms", "loss": 0.1}),
        (3, "srlg-down", {"srlg": "duct"}),
    )
    digest = anabranch.run(scenario).summary["digest"]
    assert anabranch.run(scenario, runtime="processes", workers=2).summary["digest"] == digest


def test_ctl_names_a_circuit_or_a_group():
    assert _fault("link-set", ["C2", "loss=0.1"]) == {
        "kind": "link-set",
        "link": "C2",
        "loss": "0.1",
    }
    assert _fault("link-down", ["a", "b"])["link"] == ["a", "b"]
    assert _fault("srlg-down", ["duct"]) == {"kind": "srlg-down", "srlg": "duct"}


def test_a_links_own_loss_is_suffered():
    packets = run(pair(links=[{"a": "a", "b": "b", "loss": "5%"}]), duration="50s").summary[
        "packets"
    ]
    assert packets["dropped_by"]["link_loss"] / packets["sent"] == pytest.approx(0.05, abs=0.006)


@pytest.mark.slow
def test_the_wans_busiest_link_under_ecmp():
    """A fluid model of ECMP over every circuit gives 45.8%, on C010 from ZRH to FRA."""
    links = run(WAN, routing__protocol="ecmp", routing__rounds=4).links
    busiest = links["load"].argmax()
    assert [links[key][busiest] for key in ("name", "from")] == ["C010", "ZRH"]
    assert links["load"][busiest] == pytest.approx(0.458, rel=0.02)


def test_calls_merge_parallel_links_and_warn_if_they_differ():
    calls = {"classes": {"v": {"bandwidth": "1Mbps", "holding": "1s"}}, "rate": "2/s"}
    result = run(pair((2, "srlg-down", {"srlg": "bridge"}), calls=calls))
    assert result.links["capacity_bps"].tolist() == [15e6, 15e6]
    assert "Parallel links that differ" in result.summary["warnings"][0]
    assert result.summary["faults"][0]["cut_off_pairs"] == 1
    for fault in ((2, "link-down", {"link": "one"}), (2, "srlg-down", {"srlg": "duct"})):
        with pytest.raises(anabranch.InputError, match="Parallel links are merged beside"):
            anabranch.load(pair(fault, calls=calls))


def test_an_initial_share_is_split_by_capacity_and_saved_as_it_was(tmp_path):
    routing = {"period": "8s", "initial": {"a": {"b": {"b": 1}}}}
    result = anabranch.run(pair(routing=routing), out=tmp_path)
    assert result.links["packets"][:2] / 3200 == pytest.approx([2 / 3, 1 / 3], abs=0.04)
    assert anabranch.run(tmp_path).summary["digest"] == result.summary["digest"]


def test_a_listed_link_changes_the_imported_ones_that_it_names():
    def capacities(*links):
        rows = circuits({"topology": {"import": FILES / "wan/circuits.csv", "links": list(links)}})
        return {row[2]: row[4] for row in rows if row[:2] == ("LON", "PAR")}

    change = {"a": "PAR", "b": "LON", "capacity": "1Gbps"}
    assert capacities(change) == {"C002": 1e9, "C003": 1e9}
    assert capacities(change | {"name": "C003"}) == {"C002": 1e11, "C003": 1e9}
    assert capacities(change | {"name": "new"}) == {"C002": 1e11, "C003": 1e11, "new": 1e9}
    with pytest.raises(anabranch.InputError, match="'C001' is taken"):
        capacities(change | {"name": "C001"})


def test_a_repeated_link_is_parallel_only_if_that_is_said():
    links = [{"a": "a", "b": "b"}] * 2
    assert len(circuits({"topology": {"links": links, "parallel": "keep"}})) == 4
    with pytest.raises(anabranch.InputError, match="each need a `name`"):
        anabranch.load({"topology": {"links": links}})


@pytest.mark.slow
@settings(max_examples=15)
@given(connected_links(5), st.data())
def test_export_and_saving_keep_every_circuit(tmp_path_factory, links, data):
    twins = data.draw(st.lists(st.sampled_from(links), min_size=1, max_size=4))
    for i, link in enumerate(twins):
        a, b = data.draw(st.permutations([link["a"], link["b"]]))
        links.append(
            link
            | {
                "a": a,
                "b": b,
                "name": data.draw(st.sampled_from([f"={i}", f"C {i}", f"{i}"])),
                "loss": data.draw(st.sampled_from([0, 0.001, 0.5])),
                "srlg": data.draw(st.lists(st.sampled_from(["duct 1", "Rhône"]), unique=True)),
                "directed": data.draw(st.booleans()),
            }
        )
    scenario = {"topology": {"links": links}, "duration": "1s", "packets": {"load": 0.2}}
    folder = tmp_path_factory.mktemp("circuits")
    result = anabranch.run(json.loads(json.dumps(scenario)), out=folder / "run")
    assert anabranch.run(folder / "run").summary["digest"] == result.summary["digest"]
    for name in ("it.csv", "it.graphml"):
        anabranch.read(folder / "run").export(folder / name)
        assert circuits(folder / name) == circuits(scenario), name


@pytest.mark.parametrize(
    "text",
    [
        "A End,Z End,Provider,Capacity\nA,B,Zayo,10G\nB,A,Colt,100G\nB,C,Zayo,10G\n",
        "Circuit,A End,Z End,Capacity\nTBD,A,B,10G\nTBD,B,A,100G\n",
    ],
)
def test_two_circuits_listed_from_opposite_ends_are_two(tmp_path, text):
    assert graph_in(write(tmp_path, text))["A"]["B"]["capacity_bps"] == 110e9


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from,to,capacity\nA,B,10G\nB,A,100G\n", "differ in capacity"),
        ("Device A,Device B,Type\nr1,r2,smf\nr1,pdu,power\n", "Power or console"),
    ],
)
def test_a_doubtful_reading_is_a_caveat(tmp_path, text, words):
    assert words in " ".join(inspected(write(tmp_path, text))["caveats"])


@pytest.mark.parametrize(
    ("demands", "there_pps"),
    [
        ("to \\ from (Mbps),a,b\na,0,1\nb,3,0\n", 375),
        ("from,to,class,Mbps\na,b,voice,1\na,b,data,3\na,b,Total,4\n", 500),
        ("from,to,direction,Mbps\na,b,in,1\na,b,out,2\n", "two directions"),
        ("from,to,Traffic (Mbps x1000)\na,b,1\n", "a factor"),
    ],
)
def test_demands_are_read_as_meant_or_refused(tmp_path, demands, there_pps):
    def read():
        return anabranch.load({"topology": {"links": TWO}}, demands=write(tmp_path, demands))

    if isinstance(there_pps, str):
        with pytest.raises(anabranch.InputError, match=there_pps):
            read()
    else:
        assert read().traffic_matrix()[0, 1] == there_pps


def test_two_speeds_in_a_cell_are_refused(tmp_path):
    for cell in ("100/20 Mbps", "1G/100M"):
        with pytest.raises(anabranch.InputError, match="two speeds"):
            inspected(write(tmp_path, f"from,to,capacity\nA,B,{cell}\n"))
