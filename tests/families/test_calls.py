"""Calls, set up by messages."""

import numpy as np
import pytest
from builders import run
from hypothesis import given, settings
from hypothesis import strategies as st
from loss_cases import clustered, from_reference, per_demand

import anabranch
from anabranch.orchestrator.engine import partition
from anabranch.orchestrator.families.calls.networks import CallNetwork
from anabranch.orchestrator.families.registry import load
from anabranch.orchestrator.results.observers.observers import Observers
from anabranch.protocol.calls.advertising import Advertising
from anabranch.protocol.calls.machine import Calls
from anabranch.protocol.calls.state import Hangup

VOICE = {"voice": {"bandwidth": "1Mbps", "holding": "1s"}}


def network(links, demands, duration="400s", clusters=None, **calls):
    """Links are two ends and Mbit/s, and demands are two ends and calls a second."""
    return {
        "duration": duration,
        "warmup": "5s",
        "topology": {
            "defaults": {"delay": "10us"},
            "links": [{"a": a, "b": b, "capacity": f"{c}Mbps"} for a, b, c in links],
            "clusters": clusters,
        },
        "calls": {
            "classes": VOICE,
            "demands": [{"from": a, "to": b, "rate": f"{r}/s"} for a, b, r in demands],
        }
        | calls,
    }


def triangle(**calls):
    return network([(0, 1, 5), (1, 2, 4), (0, 2, 6)], [(0, 1, 4), (1, 2, 3), (2, 0, 3)], **calls)


def two_ways_out(**calls):
    """The way through the middle cluster is longer, and far wider."""
    links = [
        ("s", "a", 50),
        ("s", "b", 50),
        ("a", "x", 3),
        ("b", "m", 50),
        ("m", "n", 50),
        ("n", "y", 50),
        ("x", "t", 50),
        ("y", "t", 50),
    ]
    clusters = {"west": ["s", "a", "b"], "middle": ["m", "n"], "east": ["x", "y", "t"]}
    return network(
        links, [("s", "t", 20)], "150s", clusters, **({"routing": "hierarchical"} | calls)
    )


def agrees(run, model):
    """Within twice the 95% interval, which a right answer misses less than once in 1,000."""
    return all(
        abs(seen["blocking"] - known["blocking"]) < 2 * seen["half_width"]
        for seen, known in zip(run["calls"]["demands"], model["calls"]["demands"], strict=True)
    )


@pytest.fixture
def protocols(monkeypatch):
    """Those of the nodes of the runs to come."""
    made, make = [], partition.protocols_of
    monkeypatch.setattr(
        partition, "protocols_of", lambda view: made.extend(new := make(view)) or new
    )
    return made


@pytest.mark.parametrize(
    "calls",
    [
        {},
        {"routing": "fixed"},
        {"duplex": False, "rate": "20/s"},
        {"classes": {"voice": VOICE["voice"] | {"reserve": "1Mbps"}}},
    ],
    ids=str,
)
def test_the_emulation_agrees_with_the_exact_answer(calls):
    summary = run(scenario := triangle(**calls)).summary
    assert agrees(summary, anabranch.blocking(scenario))
    assert (summary["calls"]["leaked"], summary["calls"]["dropped"]) == (0, 0)
    assert 0.7 < summary["reservations"]["peak_share"] <= 1


def test_the_emulation_agrees_with_the_reference(reference):
    case = next(
        c for c in reference("loss.json")["cases"] if c["name"] == "triangle-adaptive-reserve"
    )
    calls = run(from_reference(case), duration="2500s").summary["calls"]
    assert abs(calls["blocking"] - case["results"]["exact"]["overall"]) < 1.5 * calls["half_width"]


@pytest.mark.slow
def test_stale_adverts_block_more_than_fresh_ones():
    def blocking(period):
        links = [(0, 1, 50), (1, 3, 8), (0, 2, 50), (2, 3, 8)]
        return run(
            network(
                links,
                [(0, 3, 12)],
                "200s",
                link_state="advertise",
                advertise_change=1,
                advertise_period=period,
            )
        ).summary["calls"]["blocking"]

    assert blocking("10s") > 3 * blocking("50ms") > 0


@settings(max_examples=8)
@given(
    st.integers(2, 4),
    st.integers(2, 5),
    st.integers(0, 99),
    st.sampled_from(["fixed", "hierarchical-fixed"]),
)
def test_nodes_find_the_routes_that_the_models_use(clusters, size, seed, routing):
    scenario = clustered(clusters, size, 60, 999, seed, routing=routing, duplex=False)
    experiment, routes, sinks = load(scenario, {}), {}, {}

    class Listener(Observers):
        def noted(self, now, node, record):
            if getattr(record, "units", 0):
                routes.setdefault(record.call, [node]).append(record.towards)
            elif getattr(record, "state", "") in ("carried", "blocked"):
                sinks[record.call] = experiment.families[0].offer.demands[record.demand][1:3]

    partition.Partition(
        experiment.blueprint, range(clusters * size), Listener(experiment)
    ).run_until(1.0)
    model = CallNetwork(experiment.blueprint.network, experiment.families[0].offer)
    assert len(sinks) > 30
    assert all([tuple(routes[call])] == model.whole_routes(*ends) for call, ends in sinks.items())


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["inverse", "median"])
def test_sources_move_to_the_border_that_advertises_less_blocking(rule):
    scenario = two_ways_out(border_shares=rule)
    blocking = run(scenario, warmup="60s").summary["calls"]["blocking"]
    assert blocking == pytest.approx(anabranch.blocking(scenario)["calls"]["blocking"], abs=0.04)
    assert blocking < 0.1


def test_crankback_tries_the_other_border():
    plain, cranked = (
        run(two_ways_out(crankback=on), duration="40s").summary["calls"] for on in (False, True)
    )
    assert plain["offered"] == cranked["offered"]
    assert cranked["blocked"] == 0 < plain["blocked"]


def test_each_cluster_routes_by_its_own_scheme():
    links = [("s", "x", 50), ("x", "t", 2), ("x", "y", 50), ("y", "t", 50)]
    scenario = network(
        links,
        [("s", "t", 10)],
        "40s",
        {"west": ["s"], "east": ["x", "y", "t"]},
        routing="hierarchical-fixed",
    )
    assert run(scenario).summary["calls"]["blocking"] > 0.7
    adaptive = anabranch.load(
        scenario, overrides={"calls.cluster_routing": {"east": "max-residual"}}
    )
    assert anabranch.run(adaptive).summary["calls"]["blocked"] == 0
    assert anabranch.blocking(adaptive)["calls"]["blocking"] < 1e-6


def test_an_interior_node_holds_no_link_of_another_cluster(protocols):
    summary = run(clustered(4, 8, 30, routing="hierarchical"), duration="3s").summary
    assert summary["calls"]["blocked"] == 0 < summary["calls"]["offered"]
    nodes = [each for each in protocols if isinstance(each, Advertising)]
    interior = [each for each in nodes if each._border is None]
    assert 10 < len(interior) < len(nodes)
    for node in nodes:
        home = node.view.node // 8
        held = [(a.origin, m.target) for a in node._lsdb.lsas.values() for m in a.links]
        assert {end // 8 for link in held for end in link} == {home}
        assert len(held) == 32
        assert {c for ways in node._database.exits.values() for c in ways} == {0, 1, 2, 3}
        assert bool(node._database.upper) != (node in interior)


def test_a_crashed_border_is_withdrawn_and_its_calls_are_dropped_not_blocked():
    scenario = two_ways_out(routing="hierarchical-fixed")
    scenario["topology"]["links"][2]["capacity"] = "50Mbps"
    result = run(
        scenario | {"faults": [{"at": "20s", "kind": "node-crash", "node": "a"}]}, duration="60s"
    )
    calls = result.summary["calls"]
    assert calls["dropped"] > 10
    assert (calls["blocked"], calls["leaked"]) == (0, 0)
    assert calls["in_progress"] > 8


def test_a_link_that_shrinks_sheds_calls():
    fault = {"at": "20s", "kind": "link-set", "link": [0, 1], "capacity": "4Mbps"}
    summary = run(network([(0, 1, 30)], [(0, 1, 25)], "25s") | {"faults": [fault]}).summary
    assert summary["calls"]["dropped"] > 10
    assert summary["violations"] == []


@pytest.mark.parametrize("has_expiry", [True, False])
def test_soft_state_frees_a_call_whose_hangup_is_ignored(monkeypatch, has_expiry):
    hear = Calls.on_message
    monkeypatch.setattr(
        Calls,
        "on_message",
        lambda self, *event: () if isinstance(event[2], Hangup) else hear(self, *event),
    )
    if not has_expiry:
        monkeypatch.setattr(Calls, "_refresh", lambda *_: None)
    leaked = run(network([(0, 1, 99), (1, 2, 99)], [(0, 2, 2)], "30s")).summary["calls"]["leaked"]
    assert (leaked == 0) == has_expiry


def test_calls_channels_and_packets_share_a_link():
    """Six long calls fill what the channel leaves, or with no channel 6 of 6.5 Mbit/s."""
    scenario = network(
        [(0, 1, 6.5)],
        [(0, 1, 50)],
        "300s",
        classes={"long": {"bandwidth": "1Mbps", "holding": "99h"}},
    )
    packets = {"flows": [{"from": 0, "to": 1, "rate": "30/s"}]}
    summary = run(scenario | {"packets": packets}, calls__rate="2/s").summary
    assert summary["packets"]["mean_delay_s"] == pytest.approx(1 / (62.5 - 30), rel=0.1)
    assert summary["routing"]["optimal_delay_s"] == pytest.approx(1 / (62.5 - 30), rel=0.01)
    channels = {"requests": [{"from": 0, "to": 1, "x_ave": "0.4ms"}]}
    summary = run(scenario | {"channels": channels, "packets": packets}, duration="8s").summary
    assert summary["calls"]["in_progress"] == 4
    assert summary["violations"] == []


def test_a_saved_run_repeats(tmp_path):
    scenario = clustered(
        3, 4, 50, 5, routing="hierarchical", cluster_routing={"k1": "max-residual"}
    )
    first = anabranch.run(scenario | {"duration": "4s"}, out=tmp_path / "run").summary
    assert first["calls"]["blocked"] > 0
    assert anabranch.run(tmp_path / "run").summary["digest"] == first["digest"]


def test_found_clusters_are_the_planted_ones():
    clusters = load(clustered(4, 8, 9), {"topology.clusters": "auto"}).clusters
    assert list(clusters.values()) == np.arange(32).reshape(4, 8).tolist()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"calls.max_hops": 1}, "at most 1 hop "),
        (
            {"calls.max_hops": 1, "calls.routing": "hierarchical", "topology.clusters": 1},
            "at most 1 hop ",
        ),
        ({"calls.classes.voice.bandwidth": "7Mbps"}, "wide enough"),
    ],
)
def test_a_hopeless_demand_is_fully_blocked_with_a_warning(change, words):
    scenario = anabranch.load(
        network([(0, 1, 9), (1, 2, 5)], [(0, 2, 1), (0, 1, 1)], "50s"), overrides=change
    )
    for answer in (anabranch.run(scenario).summary, anabranch.blocking(scenario)):
        assert per_demand(answer)[0] == 1 > per_demand(answer)[1]
        assert words in answer["warnings"][0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"topology.clusters.middle": ["m", "n", "x"]}, "'x' is in two clusters"),
        ({"topology.clusters.middle": ["m"]}, "'n' is in no cluster"),
        ({"topology.clusters.middle": ["m", "nn"]}, "unknown node 'nn'"),
        ({"topology.clusters": {"a": list("sabt"), "b": list("mnyx")}}, "not connected"),
        ({"topology.clusters": 99}, "cannot be cut"),
        ({"calls.demands.0.class": "voise"}, "unknown class.*Did you mean 'voice'"),
        ({"calls.cluster_routing": {"wets": "fixed"}}, "Did you mean 'west'"),
        ({"calls.demands": None}, "no calls are offered"),
        ({"calls.classes": ["voice"]}, "expected a mapping"),
    ],
)
def test_bad_input_names_the_cause(change, words):
    with pytest.raises(anabranch.InputError, match=words):
        anabranch.load(two_ways_out(), overrides=change)
