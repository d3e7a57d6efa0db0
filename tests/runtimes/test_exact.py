"""The exact clock: the results of virtual time, bit for bit, however the nodes are split."""

import math
import random

import numpy as np
import pytest
from builders import ring
from manual import save_files
from scipy.sparse.csgraph import connected_components
from splits import differences, draw_run, in_memory, in_processes, on_virtual_time

import anabranch
from anabranch.orchestrator.families.registry import load
from anabranch.orchestrator.runtimes.distributed import exact
from anabranch.orchestrator.runtimes.distributed.exact import GlobalVirtualTime
from anabranch.orchestrator.runtimes.distributed.messages import Plan
from anabranch.orchestrator.runtimes.distributed.planning import make_plan


def split(*worker_of):
    return Plan(np.array(worker_of), "exact", None)


def assert_equal_on(experiment, *plans):
    expected = on_virtual_time(experiment)
    assert expected.summary["violations"] == []
    for plan in plans:
        record = in_memory(experiment, plan)
        assert differences(record, expected) == []
    return record.summary


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_a_storm_of_faults_on_a_random_split(seed):
    assert_equal_on(*draw_run(seed, period_s=0.125))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "duration"),
    [("germany50", "40ms"), ("channels", "1s"), ("three-clusters", "50ms"), ("together", "0.6s")],
)
def test_the_start_of_an_example(name, duration):
    experiment = load(name, {"duration": duration, "warmup": "0s"})
    assert_equal_on(experiment, make_plan(experiment, 1), make_plan(experiment, 3))


@pytest.mark.parametrize("backend", ["trio", "asyncio"])
def test_processes_whose_windows_overfill_their_sockets(backend):
    """Each of three sends the next megabytes at once, so none may wait to send before it reads."""
    pairs = ["ab", "bc", "ca"]
    links = [{"a": a, "b": b, "capacity": "100Gbps", "delay": "50ms"} for a, b in pairs]
    flows = [{"from": a, "to": b, "rate": "4000000/s"} for a, b in pairs]
    packets = {"flows": flows, "size": "100B"}
    experiment = load({"duration": "70ms", "topology": {"links": links}, "packets": packets}, {})
    record = in_processes(experiment, split(0, 1, 2), backend)
    assert differences(record, on_virtual_time(experiment)) == []
    assert record.summary["packets"]["delivered"] > 200_000


@pytest.mark.parametrize("beside_calls", [False, True])
def test_packets_that_all_arrive_at_once(beside_calls, tmp_path):
    """Three leaves and the hub itself send at the same instants, into a buffer that holds two."""
    (tmp_path / "t.csv").write_text("time\n" + "".join(f"{i / 64}\n" for i in range(1, 60)))
    arrivals = {"kind": "trace", "file": str(tmp_path / "t.csv")}
    flows = [{"from": a, "to": b, "arrivals": arrivals} for a in "abch" for b in "yz"]
    links = [{"a": "h", "b": b} for b in "abcx"] + [{"a": "x", "b": b} for b in "yz"]
    defaults = {"capacity": "8192kbps", "delay": f"{1 / 64 - 1 / 1024}s", "buffer": 2}
    scenario = {
        "duration": "1s",
        "topology": {"links": links, "defaults": defaults},
        "packets": {"flows": flows, "size": "1000B"},
    }
    if beside_calls:
        scenario["calls"] = {
            "classes": {"c": {"bandwidth": "1kbps", "holding": "1s"}},
            "rate": "2/s",
        }
    plans = split(0, 1, 2, 3, 4, 5, 6), split(0, 1, 0, 1, 1, 0, 0), split(0, 0, 1, 1, 0, 1, 0)
    summary = assert_equal_on(load(scenario, {}), *plans)
    assert summary["packets"]["dropped_by"]["full_buffer"] > 100


def test_a_link_that_changes_under_its_queue():
    changes = [
        {"capacity": "1Mbps"},
        {"delay": "60ms"},
        {"delay": "0.2ms", "capacity": "3Mbps"},
        {"loss": 0.3, "delay": "20ms"},
        {"capacity": "20Mbps", "delay": "1ms"},
    ]
    faults = [
        {"at": f"{0.1 * step}s", "kind": "link-set", "link": ["west", far]} | change
        for step, change in enumerate(changes, 1)
        for far in ("north", "south")
    ]
    summary = assert_equal_on(load(ring(faults, "0.7s"), {}), split(0, 1, 1, 1), split(0, 1, 2, 3))
    assert summary["fidelity"]["lookahead_s"] == 0.0002


def test_frames_and_packets_that_are_lost_at_random():
    links = [["west", "north"], ["north", "east"], ["south", "east"]]
    faults = [{"at": "10ms", "kind": "link-set", "link": link, "loss": 0.2} for link in links]
    summary = assert_equal_on(load(ring(faults, "0.5s", period="50ms"), {}), split(0, 1, 0, 1))
    assert summary["packets"]["dropped_by"]["link_loss"] > 30


def test_slotted_links_that_shorten_and_stations_that_crash():
    faults = [
        {"at": f"{at_ms}ms", "kind": "link-set", "link": [0, 1], "delay": f"{delay_ms}ms"}
        for at_ms, delay_ms in [(50, 9), (100.5, 2), (150, 7.4), (200, 0)]
    ] + [{"at": "220ms", "kind": "node-restart", "node": 5}]
    scenario = {
        "topology": {"generate": {"kind": "manhattan", "size": 4}, "defaults": {"delay": "3ms"}},
        "deflection": {"slot": "1ms", "slots": 300, "load": 6},
        "faults": faults,
    }
    summary = assert_equal_on(load(scenario, {}), split(*[0, 1, 2, 1] * 4))
    assert summary["packets"]["dropped_by"]["link_loss"] > 5


@pytest.mark.slow
def test_windows_that_are_broken_off(monkeypatch):
    draw = random.Random(0)
    monkeypatch.setattr(exact.ExactClock, "_is_overdue", lambda _: draw.random() < 0.3)
    monkeypatch.setattr("anabranch.nodes.plane.plane._EVENTS_PER_CALL", 3)
    assert_equal_on(*draw_run(4, period_s=0.125))


def test_a_plug_in_on_processes(plugins, tmp_path):
    save_files("docs/plugins.md", tmp_path)
    anabranch.register(tmp_path / "dv.py")
    faults = [{"at": "1s", "kind": "link-set", "link": ["west", "north"], "loss": 0.4}]
    experiment = load(ring(faults, "3s", protocol="distance-vector", period="0.5s"), {})
    record = in_processes(experiment, split(0, 1, 0, 1), "trio")
    assert differences(record, on_virtual_time(experiment)) == []


def test_idle_time_is_skipped():
    """A row of workers, each of which hears only the next. There is room for 10⁸ windows."""
    links = [{"a": n, "b": n + 1, "delay": "1ms"} for n in range(4)]
    flows = [{"from": 0, "to": 4, "rate": "0.0002/s"}]
    scenario = {"topology": {"links": links}, "packets": {"flows": flows}}
    experiment = load(scenario | {"routing": {"period": "25000s", "rounds": 4}}, {})
    summary = assert_equal_on(experiment, split(0, 1, 2, 3, 4))
    assert summary["packets"]["delivered"] > 10 and summary["fidelity"]["windows"] < 3000


def test_a_broken_promise_fails_the_run(monkeypatch):
    monkeypatch.setattr(
        "anabranch.orchestrator.engine.partition.Partition.safe_until_s", lambda _, t: t + 0.01
    )
    summary = in_memory(load(ring(duration="1s"), {}), split(0, 1, 1, 1)).summary
    assert summary["status"] == "failed" and "after their time" in summary["violations"][0]


@pytest.mark.parametrize("seed", range(30))
def test_global_time_is_never_above_an_event_that_could_reach_a_worker(seed):
    """Workers' events only get later. Connections break at random; each end notices by itself."""
    draw = random.Random(seed)
    count = draw.randint(2, 9)
    joined = np.zeros((count, count), bool)
    for a, b in [(n, (n + 1) % count) for n in range(count)] + [draw.sample(range(count), 2)]:
        joined[a, b] = joined[b, a] = True
    gvts = [GlobalVirtualTime(me, *joined.nonzero(), 0.0) for me in range(count)]
    events_s, slowest = np.zeros(count), draw.randrange(count)
    for window in range(60):
        events_s += [(window < 40) * (1 if me == slowest else 5) for me in range(count)]
        told = [(each.advertise(events_s[me]), each.broken) for me, each in enumerate(gvts)]
        if window < 30 and joined.any() and draw.random() < 0.1:
            a, b = draw.choice(np.argwhere(joined).tolist())
            joined[a, b] = joined[b, a] = False
            gvts[a].note_broken([(a, b)])
            gvts[b].note_broken([(b, a)])
        parts = connected_components(joined)[1]
        for me, gvt in enumerate(gvts):
            heard = [told[peer] for peer in np.flatnonzero(joined[me])]
            for _, broken in heard:
                gvt.note_broken(broken)
            gvt.receive([earliest_s for earliest_s, _ in heard], math.inf)
            assert gvt.time_s <= events_s[parts == parts[me]].min()
    assert [gvt.time_s for gvt in gvts] == [events_s[parts == part].min() for part in parts]
