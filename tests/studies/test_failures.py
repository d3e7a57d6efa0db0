import csv
import itertools
import json
import os
import signal
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from builders import connected_links, ring
from conftest import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st

import anabranch
from anabranch import InputError
from anabranch.estimator.optimum import solving
from anabranch.orchestrator.api import experiment_of
from anabranch.orchestrator.studies.planning import failures as studying
from anabranch.orchestrator.studies.planning import planner
from anabranch.orchestrator.studies.planning.planner import Planner

FILES = ROOT / "tests" / "topology" / "files" / "wan"
WAN = {
    "topology": {"import": str(FILES / "circuits.csv"), "demands": str(FILES / "demands.csv")},
    "routing": {"protocol": "ecmp"},
}


def scenario(links, flows, protocol="ecmp", **more):
    """Links are (a, b, other keys), of 10 Mbit/s. Flows are (from, to, Mbit/s)."""
    return {
        "topology": {
            "defaults": {"capacity": "10Mbps", "delay": "1ms"},
            "links": [{"a": a, "b": b, **dict(*keys)} for a, b, *keys in links],
        },
        "packets": {"flows": [{"from": a, "to": b, "rate": f"{r}Mbps"} for a, b, r in flows]},
        "routing": {"protocol": protocol},
    } | more


def loads(source):
    links = anabranch.link_loads(source)["links"]
    return {(link["from"], link["to"]): link["load"] for link in links if link["load"]}


def by_name(study):
    return {row["name"]: row for row in study["failures"]}


def test_the_wan_matches_the_reference(reference):
    wanted, study = reference("failures.json"), anabranch.failures(WAN)
    found = {(row["kind"], row["name"]): row for row in study["failures"]}
    assert len(found) == len(wanted["failures"])
    pairs = [(found[row["kind"], row["name"]], row) for row in wanted["failures"]]
    for ours, theirs in [(study["baseline"], wanted["baseline"]), *pairs]:
        for key in ("peak_load", "best_peak_load", "cut_off_share"):
            assert ours[key] == pytest.approx(theirs[key], abs=1e-6), theirs
    assert study["baseline"]["busiest_link"] == wanted["baseline"]["busiest_link"]
    peaks = [row["peak_load"] for row in wanted["failures"]]
    assert [row["peak_load"] for row in study["failures"]] == pytest.approx(peaks)


@settings(max_examples=12)
@given(connected_links(7), st.sampled_from(["ecmp", "shortest-path", "link-state"]), st.data())
def test_the_loads_are_those_of_the_tables_that_the_nodes_find(links, protocol, data):
    """With weights in tenths, whose sums tie only up to rounding."""
    links = [link | {"weight": link["weight"] / 10} for link in links]
    names = sorted({str(link[end]) for link in links for end in "ab"})
    flows = [{"from": a, "to": b, "rate": "1/s"} for a, b in itertools.permutations(names, 2)]
    source = {
        "topology": {"links": links},
        "packets": {"flows": flows},
        "routing": {"protocol": protocol, "period": "1s", "rounds": 2},
    }
    a, b = sorted(str(end) for end in map(data.draw(st.sampled_from(links)).get, "ab"))
    fault = {"at": "0.1s", "kind": "link-down", "link": [a, b]}
    failed = anabranch.load(source | {"faults": [fault]})
    tables, offered = anabranch.run(failed).tables, {}

    def send(node, sink, rate):
        for hop, share in tables[node].get(sink, {}).items() if node != sink else ():
            offered[node, hop] = offered.get((node, hop), 0) + rate * share
            send(hop, sink, rate * share)

    for flow in flows:
        send(flow["from"], flow["to"], 8000)
    experiment = experiment_of(failed)
    network = experiment.blueprint.network
    found = Planner(experiment.blueprint, 1).loads(experiment.faults).load * network.capacity_bps
    for tail, head, rate_bps in zip(network.tail, network.head, found, strict=True):
        ends = network.names[tail], network.names[head]
        assert rate_bps == pytest.approx(offered.get(ends, 0), rel=1e-6)


@pytest.mark.slow
def test_compiled_loads_agree_with_exact_fractions(monkeypatch):
    monkeypatch.setattr(planner, "_INTERPRETED_WORK", 0)
    graph, random = nx.gnm_random_graph(30, 70, seed=3), np.random.default_rng(1)
    for _, _, values in graph.edges(data=True):
        values["w"] = Fraction(int(random.integers(1, 4)), 10)
    links = [(str(a), str(b), {"weight": float(w)}) for a, b, w in graph.edges(data="w")]
    flows = [(str(a), str(b), 0.01) for a, b in itertools.permutations(graph, 2)]
    wanted = {}
    for sink in graph:
        far = nx.single_source_dijkstra_path_length(graph, sink, weight="w")
        through = dict.fromkeys(graph, 0.001)
        for node in sorted(far, key=far.get, reverse=True):
            hops = [hop for hop in graph[node] if far[hop] + graph[node][hop]["w"] == far[node]]
            for hop in hops:
                through[hop] += through[node] / len(hops)
                key = str(node), str(hop)
                wanted[key] = wanted.get(key, 0) + through[node] / len(hops)
    assert loads(scenario(links, flows)) == pytest.approx(wanted)


def test_parallel_links_share_or_the_first_takes_all():
    links = [("a", "b", {"name": "one"}), ("a", "b", {"name": "two", "capacity": "5Mbps"})]
    for protocol, wanted in (("ecmp", [0.3, 0.6]), ("shortest-path", [0.6, 0])):
        answer = anabranch.link_loads(scenario(links, [("a", "b", 6)], protocol))
        assert [link["load"] for link in answer["links"][:2]] == pytest.approx(wanted)
        assert answer["best_peak_load"] == pytest.approx(0.4)
    study = anabranch.failures(scenario(links, [("a", "b", 6)]), of="links", max_load=0.8)
    assert [(row["name"], row["cause"]) for row in study["failures"]] == [
        ("one", "capacity"),
        ("two", None),
    ]
    (upgrade,) = study["upgrades"]
    assert (upgrade["name"], upgrade["worst_name"]) == ("two", "one")
    assert upgrade["needed_bps"] == pytest.approx(7.5e6)


def test_the_rule_for_weights_is_followed():
    links = [("a", "b", {"capacity": "1Mbps"}), ("a", "c"), ("c", "b")]
    source = scenario(links, [("a", "b", 1)])
    assert list(loads(source)) == [("a", "b")]
    source["routing"]["weights"] = "inverse-capacity"
    assert set(loads(source)) == {("a", "c"), ("c", "b")}


@pytest.mark.parametrize("protocol", ["ecmp", "gallager"])
def test_one_way_links_and_traffic_that_is_cut_off(protocol):
    links = [(a, b, {"directed": True}) for a, b in ("ab", "bc", "ca")]
    study = anabranch.failures(scenario(links, [("a", "c", 3), ("b", "c", 1)], protocol))
    keys = "peak_load", "best_peak_load", "cut_off_share", "stranded_share"
    wanted = {
        "a-b": (0.1, 0.1, 0.75, 0.75),
        "b-c": (0, 0, 1, 1),
        "a-c": (0.4, 0.4, 0, 0),
        "a": (0.1, 0.1, 0.75, 0),
        "b": (0, 0, 1, 0.75),
        "c": (0, 0, 1, 0),
    }
    for name, row in by_name(study).items():
        assert tuple(map(row.get, keys)) == pytest.approx(wanted.pop(name))
    assert not wanted


def test_gallager_is_the_optimum_and_an_overload_is_marked():
    """Two M/M/1 links in parallel: the spare capacity is shared as the capacities' roots."""
    links = [("a", "b", {"name": n, "capacity": c}) for n, c in (("x", "16Mbps"), ("y", "4Mbps"))]
    source = scenario(links, [("a", "b", 14)], "gallager")
    found = [link["load"] for link in anabranch.link_loads(source)["links"][:2]]
    assert found == pytest.approx([12 / 16, 2 / 4], abs=2e-3)
    packets = 12 / (16 - 12) + 2 / (4 - 2)
    assert anabranch.link_loads(source)["mean_delay_s"] == pytest.approx(
        packets / 1750 + 1e-3, 1e-4
    )
    study = anabranch.failures(source, only="x")
    (row,) = study["failures"]
    assert (row["has_optimum"], row["peak_load"]) == (False, pytest.approx(3.5))
    assert "no prediction" in study["warnings"][0]


def test_pairs_leave_out_those_in_which_a_part_adds_nothing():
    links = [("a", "b", {"srlg": "duct"}), ("b", "c", {"srlg": "duct"}), ("a", "c")]
    source = scenario(links, [("a", "c", 1)])
    found = by_name(anabranch.failures(source, depth=2))
    assert found["a-c + duct"]["cut_off_share"] == found["a-c + b"]["cut_off_share"] == 1
    assert found["a-b + b-c"]["cut_off_share"] == 0
    assert not {"a-b + duct", "a-b + a", "b + duct"} & set(found)
    only = by_name(anabranch.failures(source, of="links", depth=2, only=["c-b"]))
    assert set(only) == {"b-c", "b-c + a-b", "b-c + a-c"}


def test_the_upgrades_are_just_enough():
    study = anabranch.failures(WAN, max_load=0.9, best=0)
    for scale, is_enough in ((1, True), (0.999, False)):
        links = [
            {"a": up["from"], "b": up["to"], "name": up["name"], "capacity": f"{scale * bps}bps"}
            for up in study["upgrades"]
            for bps in [up["needed_bps"]]
        ]
        mended = anabranch.load(WAN, overrides={"topology.links": links})
        again = anabranch.failures(mended, max_load=0.9, best=0)
        assert len(again["upgrades"]) == (0 if is_enough else len(links))


def test_a_best_that_was_not_sought_is_only_a_bound():
    study = anabranch.failures(WAN, best=1)
    first, node, group = study["failures"][:3]
    assert (first["best_peak_load"], first["cause"]) == (pytest.approx(2.84), "capacity")
    assert (node["best_peak_load"], node["best_peak_lower_bound"]) == (None, 0)
    assert (group["best_peak_load"], group["cause"]) == (None, "unknown")
    assert group["best_peak_lower_bound"] == study["baseline"]["best_peak_lower_bound"]
    assert "was not sought" in study["warnings"][0]


def test_the_quick_bounds_hold_the_linear_program_between_them():
    model = Planner(experiment_of("sndlib/germany50").blueprint).model
    lower, upper = solving.quick_peak_load(model)
    assert 0.7 / 1.0005 <= lower <= 0.7 + 1e-8 <= upper + 2e-8 <= 0.7 * 1.0005 + 2e-8


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("together", "calls are left out"),
        ("france-faults", "faults are left out"),
        ({"arrivals": "on-off"}, "in the bursts of 1 bursty flow"),
    ],
)
def test_what_is_left_out_is_said(source, words):
    if isinstance(source, dict):
        flow, source = source, ring()
        source["packets"]["flows"][0] |= flow
    answer = anabranch.link_loads(source)
    assert words in " ".join(answer["warnings"] + answer["caveats"])


def test_of_a_series_the_heaviest_matrix_is_used():
    matrices = [np.array([[0, rate], [0, 0]]) for rate in (1, 3, 2)]
    source = {"topology": {"links": [{"a": 0, "b": 1}]}, "packets": {"load": 0.6}}
    answer = anabranch.link_loads(anabranch.load(source, demands=matrices))
    assert answer["peak_load"] == pytest.approx(0.6)
    assert "number 1" in answer["warnings"][0]


def test_the_optimum_says_what_it_leaves_out():
    matrices = [np.array([[0, rate], [0, 0]]) for rate in (1, 3, 2)]
    series = anabranch.load({"topology": {"links": [{"a": 0, "b": 1}]}}, demands=matrices)
    assert "Of the 3 demand matrices" in anabranch.optimum(series)["warnings"][0]
    assert "channels and calls are left out" in anabranch.optimum("together")["warnings"][0]
    assert anabranch.optimum("diamond")["warnings"] == []


class Idle(anabranch.Protocol):
    pass


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        ("manhattan", {}, "model deflection"),
        ("calls", {}, "has no packets"),
        (ring(protocol="idle"), {}, "no model of where 'idle' sends"),
        (ring(protocol="link-state", options={"metric": "measured-delay"}), {}, "need not settle"),
        (ring(hierarchy=True), {}, "Set routing.hierarchy to false"),
        (ring(), {"of": "lnks"}, "Did you mean 'links'"),
        (ring(), {"of": "srlgs"}, "no shared-risk group"),
        (ring(), {"only": ["wst"]}, "Did you mean 'west'"),
        (ring(), {"depth": 0}, "1, 2 or 3"),
        (ring(), {"max_load": 80}, "0.8 or 80%"),
        (ring(), {"scheduler": "tcp://127.0.0.1:1"}, "Add --emulate"),
        ("germany50", {"depth": 3}, "438,127 failures.*--depth 2"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(source, options, words, plugins, tmp_path):
    anabranch.register(Idle)
    with pytest.raises(InputError, match=words):
        anabranch.failures(source, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_ctrl_c_keeps_what_is_done(tmp_path, monkeypatch):
    asked, real = itertools.count(), Planner.loads

    def interrupting(self, faults=()):
        if next(asked) == 5:
            os.kill(os.getpid(), signal.SIGINT)
        return real(self, faults)

    monkeypatch.setattr(Planner, "loads", interrupting)
    with pytest.raises(KeyboardInterrupt):
        anabranch.failures(WAN, out=tmp_path)
    study = json.loads((tmp_path / "failures.json").read_text())
    assert (study["status"], len(study["failures"]), study["planned"]) == ("interrupted", 5, 37)
    assert "Only 5 of the 37" in study["warnings"][0]
    assert len((tmp_path / "failures.csv").read_text().splitlines()) == 6


def test_processes_find_what_one_does(monkeypatch):
    alone = anabranch.failures(ring(protocol="ecmp"), best=0)
    monkeypatch.setattr(studying, "_ALONE_S", 0)
    assert anabranch.failures(ring(protocol="ecmp"), best=0, jobs=2) == alone


def test_an_emulation_agrees_with_the_model(tmp_path):
    source = ring(protocol="link-state", period="2s", options={"spf_delay": "300ms"})
    study = anabranch.failures(source, only=["north-east"], emulate=1, jobs=1, out=tmp_path)
    (row,) = study["failures"]
    found = row["emulated"]
    assert (row["peak_load"], study["warnings"]) == (pytest.approx(0.64), [])
    assert found["peak_load"] == pytest.approx(0.64, rel=0.02)
    assert 0.3 < found["reroute_s"] < 0.35
    assert found["lost_packets"] == pytest.approx(400 * found["reroute_s"], rel=0.3)
    assert anabranch.read(tmp_path / found["folder"]).summary["faults"][0]["kind"] == "link-down"


def test_the_command_writes_a_table_and_a_map(invoke, visit, tmp_path):
    name = "=<b>x</b>"
    links = [("a", "b", {"name": name}), ("a", "b", {"name": "thin", "capacity": "4Mbps"})]
    (tmp_path / "two.yaml").write_text(json.dumps(scenario(links, [("a", "b", 6)])))
    assert "75.0% on thin, a to b" in invoke("model", "load", "two.yaml").stdout
    done = invoke("failures", "two.yaml")
    assert f"link {name}: 150.0% on thin, a to b; best possible 150.0%" in done.stdout
    folder = tmp_path / "runs" / "two-failures"
    first = next(csv.DictReader((folder / "failures.csv").read_text().splitlines()))
    assert (first["name"], first["cause"]) == (f"'{name}", "capacity")
    page = visit(folder / "report.html")
    assert page.inner_text("#moment").startswith(f"link {name}: 150.0%")
    assert "thin): 150% offered" in " ".join(page.locator("#map title").all_text_contents())
    page.click("#map .node >> nth=0")  # there are no next hops to show, and it is no error
    page.click("td:text-is('link thin')")
    assert page.inner_text("#moment").startswith("link thin: 60.0%")


def test_notes_on_running_are_given_only_if_something_is_run():
    def noted(notes):
        return [any(key in str(note) for note in notes) for key in ("(routing.period)", "(calls.")]

    source = scenario([("a", "b"), ("b", "c"), ("a", "c")], [("a", "c", 1)])
    source["calls"] = {
        "rate": "1/s",
        "classes": {"voice": {"bandwidth": "64kbps", "holding": "1s"}},
    }
    assert noted(anabranch.link_loads(source)["notes"]) == [False, False]
    assert noted(anabranch.failures(source)["notes"]) == [False, False]
    assert noted(anabranch.design_weights(source, moves=1)[1]["notes"]) == [False, False]
    study = studying.Study(experiment_of(source), studying.Request(emulate=1))
    assert noted(study.experiment.notes)[1]
    del source["calls"]
    assert noted(anabranch.link_loads(source)["notes"]) == [False, False]
    study = studying.Study(experiment_of(source), studying.Request(emulate=1))
    assert noted(study.experiment.notes) == [True, False]
