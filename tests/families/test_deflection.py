"""Slotted stations: the plane, the ports that they learn, and their section of a scenario."""

import contextlib
import itertools

import numpy as np
import pytest
import slotted
from builders import books_balance
from hypothesis import given, settings
from hypothesis import strategies as st
from slotted import MANHATTAN_16, listed, scenario, two_way_ring

import anabranch
from anabranch.nodes.slots import layout
from anabranch.nodes.slots.plane import SlottedPlane
from anabranch.orchestrator.engine.partition import Partition
from anabranch.orchestrator.families.deflection.modelling import flow_model, has_model_routes
from anabranch.orchestrator.families.deflection.trials import Trials
from anabranch.orchestrator.families.registry import load
from anabranch.orchestrator.results.observers.observers import Observers
from anabranch.protocol.base import Steer
from anabranch.protocol.codec import MalformedError


def blueprint_of(source):
    return load(source, {}).blueprint


@contextlib.contextmanager
def started(source):
    """A host at time 0, and its observers."""
    experiment = load(source, {})
    blueprint, observers = experiment.blueprint, Observers(experiment)
    with contextlib.closing(
        Partition(blueprint, range(len(blueprint.network.names)), observers)
    ) as host:
        host.run_until(0.0)
        yield host, observers


@pytest.mark.slow
def test_the_emulation_matches_the_reference(reference):
    cases = reference("deflection.json")["cases"]
    for _, alike in itertools.groupby(cases, lambda case: (case["arcs"], case["access"])):
        alike = list(alike)
        trials = Trials(blueprint_of(slotted.reference_scenario(alike[0])))
        for case in alike:
            found = trials.at(case["traffic"]["total_load"], 150_000)
            assert found["mean_delay_slots"] == pytest.approx(
                case["results"]["sim_delay"], rel=0.02
            )
            assert found["mean_hops"] == pytest.approx(case["results"]["sim_hops"], rel=0.005)


def test_a_source_behind_one_stream_waits_as_theory_says():
    pairs = [{"from": 0, "to": 2, "weight": 4}, {"from": 1, "to": 2, "weight": 3}]
    ring = listed(two_way_ring(7), [3] * 14)
    result = anabranch.run(scenario(ring, load=0.7, weights=pairs, slot="1ms", slots=400_000))
    found = result.summary["deflection"]
    assert found["mean_delay_slots"] == pytest.approx((4 * 7 + 3 * (4 + 0.4 / 0.3)) / 7, rel=0.005)
    assert found["mean_hops"] == pytest.approx(11 / 7, rel=0.005)
    assert found["throughput"] == pytest.approx(0.7, rel=0.01) and found["mean_deflections"] == 0


@pytest.mark.parametrize("access", ["independent", "fully-queued"])
@pytest.mark.parametrize("ties", ["yield", "random"])
def test_the_extended_model_follows_the_emulation(ties, access):
    topology = {"generate": {"kind": "manhattan", "size": 6}}
    blueprint = blueprint_of(scenario(topology, ties=ties, access=access, weights="exponential"))
    model, trials = flow_model(blueprint.network, blueprint.config[0]), Trials(blueprint)
    for share, within in ((0.4, 0.01), (0.8, 0.05)):
        emulated = trials.at(share * model.saturation, 40_000)["mean_delay_slots"]
        assert model.at(share * model.saturation).delay == pytest.approx(emulated, rel=within)


@settings(max_examples=30)
@given(slotted.targets(), slotted.ties, slotted.access, slotted.kinds, st.data())
def test_nothing_is_lost_and_no_port_sends_twice_in_a_slot(target, ties, access, kind, data):
    delays_ms = data.draw(st.lists(st.integers(1, 5), min_size=target.size, max_size=target.size))
    priority = data.draw(st.sampled_from(list(layout.PRIORITIES)))
    rules = {"ties": ties, "access": access, "priority": priority, "weights": kind}
    blueprint = blueprint_of(
        source := scenario(listed(target, delays_ms), slot="1ms", load=0.1, **rules)
    )
    weights = blueprint.config[0].weights
    with started(source) as (host, observers):
        assert has_model_routes(blueprint.network, blueprint.config[0], observers.tables.shares)
        assert observers.tables.loop_count == 0
        host.plane.start_over(data.draw(st.floats(0.3, 1)) * weights.sum() / weights.sum(1).max())
        before = host.plane.counts()
        for slot in [*range(1, 150), 5000]:
            host.plane.advance(slot / 1000)
            counts = host.plane.counts()
            assert counts.dropped == 0 and counts.sent == counts.delivered + counts.in_flight
            assert slot == 5000 or (counts.link_packets - before.link_packets).max() <= 1
            before = counts
        assert counts.delivered > 0


def test_priority_goes_to_the_closest_or_the_oldest():
    """Two packets reach station 0 together, and both want its link to station 1."""
    near_and_young, far_and_old = 1 + 1 | 9 << layout.BORN_SHIFT, 3 + 1 | 2 << layout.BORN_SHIFT
    for priority, winner in (("closest", near_and_young), ("oldest", far_and_old)):
        blueprint = blueprint_of(scenario(listed(two_way_ring(9)), priority=priority, load=1e-9))
        inlets = [blueprint.network.links_between(far, 0)[0] for far in (1, 8)]
        plane = SlottedPlane(blueprint, [0])
        for link in inlets:
            plane.admit(link, True)
        plane.install(0, np.array([1, 3]), np.array([[1.0, 0], [1, 0]]))
        plane.perform(0, Steer(np.arange(9.0), 1, (True, True)))
        for slot in range(10, 30):
            packets = [near_and_young, far_and_old][:: 1 if slot % 2 else -1]
            rows = [(link, slot, packet) for link, packet in zip(inlets, packets, strict=True)]
            plane.take_in(np.array(rows, layout.CROSSING).tobytes(), 0.0)
            plane.advance((slot + 1) / 1000)
            by_first, _ = plane.take_outgoing()[0]
            assert by_first["packet"] == winner + (1 << layout.HOPS_SHIFT)


def test_an_overload_is_reported_and_loses_nothing():
    section = {"load": 14, "slots": 30_000}
    summary = anabranch.run(scenario(MANHATTAN_16, **section)).summary
    found = summary["deflection"]
    assert found["saturated"] and found["longest_queue"]["packets"] > 5 * layout.QUEUE_ROOM
    assert found["mean_delay_slots"] is None and summary["packets"]["mean_delay_s"] is None
    assert summary["packets"]["dropped"] == 0 and books_balance(summary)
    assert "saturated" in summary["warnings"][0]
    answer = anabranch.deflection(scenario(MANHATTAN_16, **section))
    assert answer["deflection"]["mean_delay_slots"] is None and "saturated" in answer["warnings"][0]


def test_packets_beyond_the_queues_room_keep_their_times_of_birth():
    """Station 0 fills the link that station 1 needs half of. So 1's queue grows until 0 stops, and
    then takes as long to drain."""
    pairs = [{"from": 0, "to": 2, "weight": 2}, {"from": 1, "to": 2, "weight": 1}]
    with started(scenario(listed(two_way_ring(7)), load=1.5, weights=pairs)) as (
        host,
        _,
    ):
        host.plane.advance(20.0)
        blocked = host.plane.slot_counts().backlog[1]
        host.plane.set_sources(np.arange(7) != 0, [])
        host.plane.advance(60.0)
        counts = host.plane.slot_counts()
    assert blocked == pytest.approx(10_000, rel=0.03) and counts.backlog.sum() == 0
    assert counts.waited == pytest.approx(40_000 * 10_000 / 2, rel=0.05)  # the queue's triangle


def test_stations_learn_again_after_faults_and_count_what_they_drop(tmp_path):
    faults = [
        {"at": "1s", "kind": "link-down", "link": [0, 1]},
        {"at": "2s", "kind": "link-up", "link": [0, 1]},
        {"at": "2.5s", "kind": "node-crash", "node": 6},
        {"at": "3s", "kind": "node-restart", "node": 6},
        {"at": "3.2s", "kind": "link-set", "link": [0, 1], "delay": "9ms"},
        {"at": "3.4s", "kind": "link-set", "link": [0, 1], "delay": "1ms"},
    ]
    source = scenario(
        MANHATTAN_16, faults, load=4, slots=5000, ties="balanced", weights="exponential"
    )
    result, calm = anabranch.run(source, out=tmp_path / "a"), anabranch.run(source | {"faults": []})
    summary = result.summary
    assert not summary["violations"] and books_balance(summary) and result.tables == calm.tables
    assert all(fault["reroute_s"] is not None for fault in summary["faults"])
    assert 0 < summary["faults"][0]["reroute_s"] < 0.05
    causes = {cause for cause, count in summary["packets"]["dropped_by"].items() if count}
    assert summary["deflection"]["unplaced"] > 0
    assert causes == {"full_buffer", "no_route", "link_loss"}
    assert [each["dropped"] for each in summary["routing"]["rounds"][-5:]] == [0] * 5
    assert anabranch.run(tmp_path / "a" / "scenario.yaml").summary["digest"] == summary["digest"]


def test_processes_keep_in_step_and_give_the_virtual_result():
    topology = listed(two_way_ring(9), [1, 2, 3] * 6)
    source = scenario(topology, load=1.8, slots=1000)
    apart, together = anabranch.run(source, runtime="processes", workers=2), anabranch.run(source)
    assert apart.summary["deflection"] == together.summary["deflection"]
    assert apart.summary["fidelity"]["late_packets"] == 0 and books_balance(apart.summary)


def test_packets_from_another_process_are_checked():
    blueprint = blueprint_of(scenario(listed(two_way_ring(4)), load=1))
    plane, (inward, outward) = (
        SlottedPlane(blueprint, [0, 1]),
        blueprint.network.links_between(2, 1),
    )
    for row in ((outward, 1, 1), (99, 1, 1), (inward, 1, 0), (inward, 1, 5), (inward, 10**6, 1)):
        with pytest.raises(MalformedError):
            plane.take_in(np.array([row], layout.CROSSING).tobytes(), 0.0)
    plane.take_in(np.array([(inward, 7, 1)], layout.CROSSING).tobytes(), 0.0)
    assert plane.counts().in_flight == 1


def test_weights_read_the_same_in_every_form(tmp_path):
    texts = {
        "clean": "from,to,weight\n0,1,1.5\n2,0,3\n",
        "excel": "\ufeffTraffic\r\nWeight;Source;Destination\r\n1,5;0;1\r\n;;\r\n3;2;0\r\n",
        "bare": "0 1 1.5\n2 0 1\n2 0 2\n1 1 0\n",
        "square": ",0,1,2\n0,0,1.5,0\n1,,,\n2,3,0,0\n",
    }
    for name, text in texts.items():
        (path := tmp_path / f"{name}.csv").write_text(text, newline="")
        blueprint = blueprint_of(scenario(listed(two_way_ring(3)), load=1, weights=str(path)))
        assert blueprint.config[0].weights.tolist() == [[0, 1.5, 0], [0, 0, 0], [3, 0, 0]], name
    path.write_text("from,to,weight\n0,1,1\n0,2,-1\n")
    with pytest.raises(anabranch.InputError, match=r"line 3: '-1' is negative"):
        blueprint_of(scenario(listed(two_way_ring(3)), weights=str(path)))


TWO_TRIANGLES = [[1, 2], [2, 0], [0, 1], [4, 5], [5, 3], [3, 4]]
ONE_SENDER = [{"from": 5, "to": 1}]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (scenario({"links": listed(two_way_ring(5))["links"][1:]}), "'0' has 2 in and 1 out"),
        (
            scenario(listed(TWO_TRIANGLES)),
            "not strongly connected: station '0' cannot reach .* '3'",
        ),
        (scenario({"generate": {"kind": "manhattan", "size": 7}}), "Use 6 or 8"),
        (scenario({"generate": {"kind": "shufflenet", "size": 60}}), "Use 24 or 64"),
        (scenario({"generate": {"kind": "manhattan", "size": 46}}), "up to 2,048 stations"),
        (scenario(MANHATTAN_16, load=17), "station '0' is offered 1.0625 .* load of 16 or less"),
        (scenario(MANHATTAN_16, load=1.5, weights=ONE_SENDER), "station '5' .* load of 1 or less"),
        (scenario(MANHATTAN_16, weights=[{"from": 3, "to": 3}]), "'3' sends to itself"),
        (scenario(MANHATTAN_16, weights=[{"from": 3, "to": 33}]), r"weights\[0\]: unknown node"),
        (scenario(MANHATTAN_16, weights=[]), "holds no traffic"),
        (scenario(MANHATTAN_16, weights="bernouli"), "Did you mean 'bernoulli'"),
        (scenario(MANHATTAN_16, slot="1ns"), "more than 1,000 slots"),
    ],
)
def test_bad_input_is_named(source, message):
    with pytest.raises(anabranch.InputError, match=message):
        anabranch.load(source)
