import dataclasses
import json
import math
import random
from pathlib import Path

import networkx as nx
import pytest
from builders import ring

import anabranch
from anabranch.nodes.plane.plane import Plane
from anabranch.orchestrator.engine.fault import Fault, FaultKind
from anabranch.orchestrator.families.registry import load
from anabranch.orchestrator.scenario.saving import save
from anabranch.orchestrator.studies.chaos import trial
from anabranch.orchestrator.studies.chaos.campaign import Campaign, run_campaign
from anabranch.orchestrator.studies.chaos.networks import random_scenario
from anabranch.orchestrator.studies.chaos.schedules import random_split
from anabranch.orchestrator.studies.chaos.trial import attempt
from anabranch.protocol import registry
from anabranch.protocol.base import Occupy
from anabranch.protocol.calls import borders
from anabranch.protocol.calls.advertising import Advertising
from anabranch.protocol.channels.machine import Channels
from anabranch.protocol.channels.retries import Retries
from anabranch.protocol.deflection.machine import Deflection
from anabranch.protocol.gallager import Gallager
from anabranch.protocol.gallager.classes import ClassCosts
from anabranch.protocol.gallager.state import NO_ROUND

A_B = 0, 1
BRIEF_CUT, HELD_CUT = [Fault(9.0, FaultKind.LINK_DOWN, A_B)], [Fault(29.0, FaultKind.LINK_CUT, A_B)]
PACKETS = {"flows": [{"from": "a", "to": "b", "rate": "60/s"}]}
CHANNELS = {"requests": [{"from": "a", "to": "b", "x_ave": "50ms", "max_delay": "1s"}]}


class Reckless(Gallager):
    """Breaks rule 3: on losing a neighbour it takes any other, as if that had a newer round."""

    def on_neighbour_down(self, now, port):
        self._own["round"][self._own["marginal_delay_s"] > 0] = NO_ROUND
        return super().on_neighbour_down(now, port)


class Unforgiving(Gallager):
    """Never uses a link again once it has failed."""

    failed = frozenset()

    def on_neighbour_down(self, now, port):
        self.failed |= {port}
        return super().on_neighbour_down(now, port)

    def on_neighbour_up(self, now, port):
        return () if port in self.failed else super().on_neighbour_up(now, port)


def campaign(protocol, runs, folder):
    return run_campaign(Campaign(None, {"routing.protocol": protocol}), range(runs), 1, folder)


def calls(bandwidth="10kbps", rate="0.5/s", **keys):
    return {
        "classes": {"voice": {"bandwidth": bandwidth, "holding": "5s"}},
        "demands": [{"from": "a", "to": "b", "rate": rate}],
    } | keys


def square(**sections):
    """The link a-b alone holds its cluster together."""
    links = [
        {"a": a, "b": b, "capacity": "1Mbps", "delay": "1ms"} for a, b in ["ab", "bc", "cd", "da"]
    ]
    topology = {"links": links, "clusters": {"north": ["a", "b"], "south": ["c", "d"]}}
    return load({"topology": topology, "routing": {"period": "4s"}} | sections, {})


def repeat(verdict, folder):
    save(verdict.experiment, folder)
    return anabranch.run(folder / "scenario.yaml").summary


def said(summary):
    return " ".join(summary["violations"] + summary["warnings"])


def attempt_saved(name):
    experiment = load(Path(__file__).with_name(name), {})
    return attempt(experiment, experiment.faults)


def only_at_the_start(greet):
    return lambda self, now, port: () if now > 0 else greet(self, now, port)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(trial, "RECOVERY_ROUNDS", 20)


def test_every_mix_of_traffic_survives_chaos(cli):
    done = cli("chaos", "--runs", 40, "--json")
    summary = json.loads(done.stdout)
    assert (done.returncode, summary["failures"], summary["reruns"]) == (0, [], 2)
    mixes = summary["mixes"]
    assert len(mixes) == 7 and sum(mixes.values()) == summary["recovered"] == 40
    with_packets = sum(count for mix, count in mixes.items() if "packets" in mix)
    assert summary["near_optimum"] + summary["delay_unjudged"] == with_packets
    assert 0 < summary["bursty"] < with_packets / 2
    unsteady = summary["delay_unjudged"] - summary["bursty"]
    assert 0 < unsteady < mixes["packets+calls"] + mixes["packets+channels+calls"]
    assert summary["held_splits"] > 5


def test_bursts_bring_costs_by_class_into_use_and_leave_the_delay_unjudged(monkeypatch):
    heard, hear = [], ClassCosts.receive
    monkeypatch.setattr(ClassCosts, "receive", lambda *all: heard.append(hear(*all)))
    chaos = Campaign(None, {})
    seed = next(seed for seed in range(40) if chaos.draw(seed)[0].blueprint.traffic.arrivals)
    verdict = chaos.attempt(seed)
    assert heard and verdict.check is None and verdict.delay_unjudged and not verdict.near_optimum


def test_a_run_whose_process_dies_is_named_and_loses_no_other(invoke, tmp_path, plugins):
    (tmp_path / "fatal.py").write_text(
        "import os\nfrom anabranch.protocol.gallager import Gallager\nclass Fatal(Gallager):\n"
        "    def on_start(self, now):\n"
        "        return os._exit(9) if self.view.seed == 2 else super().on_start(now)\n"
    )
    (tmp_path / "ring.json").write_text(json.dumps(ring()))
    options = "--plugin", "fatal.py", "--set", "packets.flows.0.rate=50/s", "--out", "out"
    done = invoke("chaos", "ring.json", "--runs", 2, "--jobs", 2, *options)
    summary = json.loads((tmp_path / "out" / "chaos.json").read_text())
    assert (done.exit_code, summary["runs"], summary["violations"]) == (1, 1, 0)
    assert [(run["seed"], run["check"]) for run in summary["failures"]] == [(2, "process")]
    assert "A process died" in done.stderr and "seed 2" in done.stderr
    assert "1 run lost" in done.stdout


def test_a_link_that_was_long_overloaded_does_not_swing_for_ever():
    assert attempt_saved("long-overload.yaml").near_optimum


@pytest.mark.parametrize("protocol", ["shortest-path", "ecmp"])
@pytest.mark.slow
def test_the_baselines_survive_chaos(protocol, tmp_path, impatient):
    assert campaign(protocol, 6, tmp_path)["failures"] == []


@pytest.mark.slow
def test_a_channel_that_stays_on_its_detour_is_not_held_against_the_routing():
    assert attempt_saved("channel-detour.yaml").check is None


@pytest.mark.slow
def test_breaking_the_rule_for_adding_a_next_hop_makes_a_loop(monkeypatch, tmp_path):
    monkeypatch.setitem(registry.ROUTING, "reckless", Reckless)
    failure = campaign("reckless", 3, tmp_path)["failures"][0]
    assert failure["check"] == "safety"
    repeated = anabranch.run(failure["scenario"]).summary
    assert repeated["routing"]["loops"] > 0
    assert len(repeated["faults"]) <= 2
    sound = anabranch.load(failure["scenario"], overrides={"routing.protocol": "gallager"})
    assert anabranch.run(sound).summary["routing"]["loops"] == 0


@pytest.mark.slow
def test_a_protocol_that_does_not_heal_is_caught(monkeypatch, tmp_path, impatient):
    monkeypatch.setitem(registry.ROUTING, "unforgiving", Unforgiving)
    assert campaign("unforgiving", 1, tmp_path)["failures"][0]["check"] in ("routes", "delay")


@pytest.mark.parametrize("seed", range(20))
def test_a_split_parts_a_cluster_and_not_the_network(seed):
    draw = random.Random(seed)
    topology = random_scenario(draw)["topology"] | {"clusters": 2}
    experiment = load({"topology": topology, "channels": {"requests": []}}, {})
    network, clusters = experiment.blueprint.network, list(experiment.clusters.values())
    links = zip(network.tail, network.head, network.capacity_bps, strict=True)
    graph = nx.DiGraph((a, b) for a, b, bps in links if bps)
    faults = random_split(experiment.blueprint, clusters, draw, 1.0)
    for fault in faults:
        graph.remove_edges_from([fault.nodes, fault.nodes[::-1]] if fault.nodes[1:] else [])
        graph.remove_nodes_from(fault.nodes if str(fault.kind) == "node-crash" else [])
    assert nx.is_strongly_connected(graph)
    parts = [nx.number_strongly_connected_components(graph.subgraph(nodes)) for nodes in clusters]
    assert (max(parts) > 1) == bool(faults)


def test_a_link_that_ignores_its_calls_is_caught(monkeypatch, tmp_path):
    base = square(packets=PACKETS, calls=calls("400kbps", "2/s"))
    assert attempt(base, BRIEF_CUT).check is None
    perform = Plane.perform

    def heedless(self, node, order):
        return None if isinstance(order, Occupy) else perform(self, node, order)

    monkeypatch.setattr(Plane, "perform", heedless)
    verdict = attempt(base, BRIEF_CUT)
    assert verdict.check == "safety"
    assert "% of its capacity" in repeat(verdict, tmp_path)["violations"][0]


def test_cells_pay_for_what_they_borrow_of_calls_though_there_are_no_packets():
    experiment = square(channels=CHANNELS, calls=calls("950kbps", "2/s"))
    faults = [Fault(4 + i / 10, FaultKind.HEAL) for i in range(20)]
    blueprint = dataclasses.replace(experiment.blueprint, seed=trial.CLOSE_UP_EVERY)
    assert attempt(dataclasses.replace(experiment, blueprint=blueprint), faults).reason == ""


@pytest.mark.slow
def test_calls_that_are_blind_to_a_split_are_caught_while_it_lasts(monkeypatch, tmp_path):
    monkeypatch.setattr(borders, "members_to_say", lambda *_: ())
    base = square(calls=calls(routing="hierarchical"))
    failure = run_campaign(Campaign(base, {}), range(4), 1, tmp_path)["failures"][0]
    assert failure["check"] == "split"
    repeated = anabranch.run(failure["scenario"]).summary
    assert [fault["kind"] for fault in repeated["faults"]] in (["link-down"], ["link-cut"])
    assert "Calls from a to b have had a path but no route since" in said(repeated)
    monkeypatch.undo()
    assert "no route" not in said(anabranch.run(failure["scenario"]).summary)


@pytest.mark.parametrize("routing", ["fixed", "hierarchical"])
def test_a_detour_beyond_max_hops_is_not_demanded(routing):
    verdict = attempt(square(calls=calls(routing=routing, max_hops=1)), HELD_CUT)
    assert verdict.held_a_split and verdict.check is None


def test_a_channel_that_is_never_tried_again_is_caught(monkeypatch, tmp_path, impatient):
    base, faults = square(channels=CHANNELS, calls=calls()), [Fault(9.0, FaultKind.PARTITION, (0,))]
    assert attempt(base, faults).check is None
    for method in ("after_failure_s", "after_change_s"):
        monkeypatch.setattr(Retries, method, lambda *_: math.inf)
    verdict = attempt(base, faults)
    assert verdict.check == "recovery"
    assert "has been down since 9 s" in said(repeat(verdict, tmp_path))


def test_calls_that_never_take_a_link_back_are_caught(monkeypatch, tmp_path, impatient):
    greet = Advertising.on_neighbour_up
    monkeypatch.setattr(Advertising, "on_neighbour_up", only_at_the_start(greet))
    verdict = attempt(square(calls=calls()), [*BRIEF_CUT, Fault(9.0, FaultKind.LINK_DOWN, (2, 3))])
    assert verdict.check == "recovery"
    assert "a path but no route since 28 s" in said(repeat(verdict, tmp_path))


def test_a_reservation_that_is_never_freed_is_caught(monkeypatch, tmp_path, impatient):
    monkeypatch.setattr(Channels, "_release", lambda *_: None)
    requests = [CHANNELS["requests"][0] | {"stop": "5s"}]
    verdict = attempt(square(channels={"requests": requests}), [])
    assert verdict.check == "leak"
    assert "still hold 1 reservation" in said(repeat(verdict, tmp_path))


def test_the_delay_is_judged_beside_calls_unless_they_move_the_optimum(monkeypatch, impatient):
    light, heavy = (square(packets=PACKETS, calls=calls(each)) for each in ("1kbps", "400kbps"))
    assert attempt(light, BRIEF_CUT).near_optimum
    monkeypatch.setitem(registry.ROUTING, "gallager", Unforgiving)
    assert attempt(light, BRIEF_CUT).check == "delay"
    verdict = attempt(heavy, BRIEF_CUT)
    assert verdict.check is None and verdict.delay_unjudged


def test_stations_must_get_their_shortest_routes_back(monkeypatch, impatient):
    topology = {"generate": {"kind": "manhattan", "size": 4}, "defaults": {"delay": "1ms"}}
    base = load({"topology": topology, "deflection": {"slot": "1ms", "slots": 2000, "load": 1}}, {})
    network, period_s = base.blueprint.network, base.blueprint.settings.period_s
    faults = [Fault(2 * period_s, FaultKind.LINK_DOWN, (0, int(network.head[0])))]
    assert attempt(base, faults).check is None
    greet = Deflection.on_neighbour_up
    monkeypatch.setattr(Deflection, "on_neighbour_up", only_at_the_start(greet))
    assert "shortest routes" in attempt(base, faults).reason
