"""Runs whose packets would not fit in memory."""

import re
import resource
import tracemalloc

import pytest

import anabranch
from anabranch.nodes.plane import pool
from anabranch.nodes.plane_interface import packets_within
from anabranch.orchestrator.runtimes import footprint
from anabranch.orchestrator.system import memory


@pytest.fixture(autouse=True)
def four_gigabytes(monkeypatch):
    monkeypatch.setattr(footprint, "room_bytes", lambda: 4 * 10**9)


def line(rate="300Gbps", size="64B", faults=(), more=(), duration="2s", **link):
    first = {"a": "a", "b": "b", "capacity": "400Gbps", "delay": "100ms"} | link
    return {
        "duration": duration,
        "topology": {"links": [first, *more]},
        "packets": {"size": size, "flows": [{"from": "a", "to": "b", "rate": rate}]},
        "faults": [{"at": "1s"} | fault for fault in faults],
    }


def check(scenario):
    footprint.check_memory(anabranch.load(scenario)._experiment)


def test_a_long_fat_link_is_refused_before_any_folder_and_both_cures_pass(tmp_path):
    with pytest.raises(anabranch.InputError, match="about 59,000,000 packets") as caught:
        anabranch.run(line(), out=tmp_path / "run")
    with pytest.raises(anabranch.InputError, match=r"packets\.size=64B: about 59,000,000"):
        anabranch.sweep(line(), {"packets.size": ["9000B", "64B"]}, out=tmp_path / "sweep")
    assert not list(tmp_path.iterdir())
    size, rate = re.search(r"of (\d+B) .* at most (\S+bps)", caught.value.cure).groups()
    check(line(size=size))
    check(line(rate=rate))


@pytest.mark.parametrize(
    ("scenario", "count"),
    [
        (line(delay="1ms", faults=[{"kind": "link-set", "link": ["a", "b"], "delay": "50ms"}]), 29),
        (line("1Gbps", faults=[{"kind": "flow-set", "flow": ["a", "b"], "rate": "100Gbps"}]), 20),
        (line("30Gbps", capacity="10Gbps", delay="0s", buffer=10**8), 78),
        (line("30Gbps", capacity="10Gbps", delay="0s", buffer=3 * 10**7), 30),
    ],
)
def test_faults_and_queues_are_counted(scenario, count):
    with pytest.raises(anabranch.InputError, match=f"about {count},000,000 packets"):
        check(scenario)


def test_what_would_fit_is_not_refused():
    way_round = [{"a": a, "b": b, "capacity": "100Gbps", "delay": "1ms"} for a, b in ("ac", "cb")]
    check(line(capacity="1Gbps"))  # the excess is dropped
    check(line(duration="1ms"))
    check(line("30Gbps", capacity="10Gbps", delay="0s", buffer=10**8, more=way_round))
    beyond = line(
        more=[{"a": "b", "b": "c", "capacity": "400Gbps", "delay": "1s"}], capacity="1Gbps"
    )
    beyond["packets"]["flows"][0]["to"] = "c"
    check(beyond)


@pytest.mark.parametrize("link", [{"delay": "1s"}, {"capacity": "1Mbps", "buffer": 10**7}])
def test_the_plane_holds_as_many_packets_as_is_promised(link):
    def peak_bytes(rate_pps):
        scenario = anabranch.load(line(f"{rate_pps}/s", duration="1s", **link))
        tracemalloc.start()
        anabranch.run(scenario)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    anabranch.run(line("10/s"))
    fitting = packets_within(anabranch.load(line())._experiment.blueprint, 40_000_000)
    assert peak_bytes(0.98 * fitting) < 40_000_000 < peak_bytes(1.1 * fitting)


@pytest.mark.parametrize("period", ["1s", "5ms"])
def test_running_out_in_mid_run_fails_it_and_keeps_the_results(period, monkeypatch, tmp_path):
    """With a short period, the plane runs out while a node is catching it up."""

    def doubled(plane, grow=pool.doubled):
        if len(plane.packets) > 2000:
            raise MemoryError
        return grow(plane)

    monkeypatch.setattr(pool, "doubled", doubled)
    faults = [{"kind": "flow-set", "flow": ["a", "b"], "rate": "1Gbps"}]
    scenario = line("1Mbps", faults=faults) | {"routing": {"period": period}}
    summary = anabranch.run(scenario, out=tmp_path / "run").summary
    assert (summary["status"], summary["violations"]) == ("failed", [footprint.OUT_OF_MEMORY])
    assert summary["packets"]["delivered"] > 1000


@pytest.mark.parametrize(
    ("group", "file"),
    [("0::/a/b", "a/memory.max"), ("4:memory:/a", "memory/memory.limit_in_bytes")],
)
def test_the_least_limit_holds(group, file, tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_PROCESS", tmp_path)
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    (tmp_path / "cgroup").write_text(f"3:cpu:/c\n{group}\n")
    for name, text in (("a/b/memory.max", "max\n"), (file, "5000\n")):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory.room_bytes() == 5000
    monkeypatch.setattr(
        resource, "getrlimit", lambda kind: (4000 if kind == resource.RLIMIT_AS else -1, -1)
    )
    assert memory.room_bytes() == 4000
