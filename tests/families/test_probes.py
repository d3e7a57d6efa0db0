"""Probes that give up early, and ask in turn, still find the route with most room."""

import itertools
from collections import Counter

import networkx as nx
import pytest

import anabranch
from anabranch.orchestrator.engine.partition import Partition
from anabranch.orchestrator.families.registry import load
from anabranch.orchestrator.results.observers.observers import Observers
from anabranch.protocol.calls import probes
from anabranch.protocol.calls.state import Booked, Progress

CAPACITY = 6


def mesh(graph, delay, holding="1s", rate="40/s", max_hops=4):
    return {
        "duration": "8s",
        "topology": {
            "nodes": sorted(graph),
            "defaults": {"capacity": f"{CAPACITY}Mbps", "delay": delay},
            "links": [{"a": a, "b": b} for a, b in graph.edges],
        },
        "calls": {
            "classes": {"voice": {"bandwidth": "1Mbps", "holding": holding}},
            "rate": rate,
            "max_hops": max_hops,
        },
    }


@pytest.mark.parametrize("seed", range(3))
def test_each_call_takes_the_route_that_a_search_of_all_would(seed):
    """With no delay each call is set up alone, so there is one right route."""
    graph = nx.connected_watts_strogatz_graph(8, 4, 0.5, seed=seed)
    experiment = load(mesh(graph, "0s", rate="60/s") | {"seed": seed}, {})
    demands, used, right, taken = experiment.families[0].offer.demands, Counter(), {}, {}

    def room(route):
        return min(CAPACITY - used[link] for link in itertools.pairwise(route))

    class Listener(Observers):
        def noted(self, now, node, record):
            if isinstance(record, Progress) and record.state == "asked":
                ends = demands[record.demand][1:3]
                routes = nx.all_simple_paths(graph, *ends, cutoff=4)
                best = min(routes, key=lambda route: (-room(route), len(route), route))
                right[record.call], taken[record.call] = best if room(best) else [], []
            elif isinstance(record, Booked):
                used[node, record.towards] += 1 if record.units else -1
                if record.units and node not in taken[record.call]:
                    taken[record.call].append(node)

    Partition(experiment.blueprint, range(8), Listener(experiment)).run_until(8.0)
    assert taken == right
    assert {0, 2, 3, 4, 5} <= set(map(len, right.values()))


def test_asking_in_turn_saves_messages(monkeypatch):
    scenario = mesh(nx.petersen_graph(), "0s", max_hops=5) | {"routing": {"period": "8s"}}
    in_turn = anabranch.run(scenario).summary
    monkeypatch.setattr(probes, "PATIENCE_HOLDINGS", 0)
    at_once = anabranch.run(scenario).summary
    assert in_turn["calls"]["demands"] == at_once["calls"]["demands"]
    assert in_turn["cost"]["control_messages"] < 0.8 * at_once["cost"]["control_messages"]


def test_no_call_expires_while_its_probes_take_turns():
    """Calls are so long that only the hello limits the patience. The way in to 6 is narrow, so
    no answer ends the search early."""
    scenario = mesh(nx.lollipop_graph(6, 1), "10ms", holding="99h", max_hops=6)
    scenario["topology"]["links"][-1]["capacity"] = "1Mbps"
    scenario["calls"] |= {"rate": "2/s", "demands": [{"from": 0, "to": 6, "rate": "2/s"}]}
    calls = anabranch.run(scenario | {"routing": {"hello": "40ms"}}).summary["calls"]
    assert calls["dropped"] == 0
    assert calls["blocked"] > 5


def test_with_no_packets_only_a_fault_starts_a_round_of_their_routing():
    scenario = mesh(nx.cycle_graph(6), "1ms", rate="1e-6/s", max_hops=5) | {"duration": "4s"}

    def messages(period):
        routing = {"period": period, "hello": "0.5s"}
        fault = {"at": "2.05s", "kind": "link-down", "link": [0, 1]}
        summary = anabranch.run(scenario | {"routing": routing, "faults": [fault]}).summary
        assert summary["faults"][0]["reroute_s"] < 0.03
        return summary["cost"]["control_messages"]

    assert messages("0.1s") < 1.2 * messages("2s")
