"""One contract, for every runtime and back end. `test_exact.py` asks more of the exact clock."""

import numpy as np
import pytest
from builders import books_balance, run
from loss_cases import clustered

import anabranch

pytestmark = pytest.mark.slow
RUNTIMES = [
    ("virtual", "trio"),
    *[
        pytest.param((runtime, backend), marks=[pytest.mark.containers] * (runtime == "compose"))
        for runtime in ("processes", "compose")
        for backend in ("trio", "asyncio")
    ],
]
OVERRIDES = {
    "duration": "100s",
    "faults": [
        {"at": "9s", "kind": "link-cut", "link": ["N09", "N22"]},
        {"at": "21s", "kind": "node-crash", "node": "N11"},
        {"at": "33s", "kind": "node-restart", "node": "N11"},
        {"at": "37s", "kind": "link-up", "link": ["N09", "N22"]},
        {"at": "42s", "kind": "link-down", "link": ["N24", "N20"]},
        {"at": "46s", "kind": "link-up", "link": ["N24", "N20"]},
    ],
    "packets.load": 0.35,
    "channels.requests": [
        {
            "from": "N24",
            "to": "N04",
            "x_min": "2ms",
            "x_ave": "20ms",
            "interval": "1s",
            "max_delay": "1s",
        },
        {
            "from": "N01",
            "to": "N02",
            "x_ave": "10ms",
            "max_delay": "200ms",
            "start": "50s",
            "stop": "80s",
        },
        {"from": "N01", "to": "N25", "x_ave": "10ms", "max_delay": "1ms"},
    ],
}


@pytest.fixture(scope="module")
def on_virtual_time():
    return run("france-faults", **OVERRIDES)


@pytest.fixture(scope="module", params=RUNTIMES, ids="-".join)
def result(request):
    runtime, backend = request.param
    if runtime == "compose":
        request.getfixturevalue("image")
    scenario = anabranch.load("france-faults", overrides=OVERRIDES)
    workers, clock = (None, None) if runtime == "virtual" else (3, "wall")
    result = anabranch.run(scenario, runtime=runtime, backend=backend, workers=workers, clock=clock)
    assert (result.summary["runtime"], result.summary["status"]) == (runtime, "completed")
    return result


def test_there_is_no_loop_and_the_packets_add_up(result):
    assert result.summary["routing"]["loops"] == 0
    assert books_balance(result.summary)


def test_every_fault_is_survived(result):
    faults = result.summary["faults"]
    assert [fault["kind"] for fault in faults] == [fault["kind"] for fault in OVERRIDES["faults"]]
    assert all(fault["reroute_s"] is not None for fault in faults)
    assert 2 < faults[0]["reroute_s"] < 8


def test_every_pair_ends_up_routed_near_the_optimum(result):
    assert all(len(table) == 24 for table in result.tables.values())
    assert result.rounds["gap"][-1] < 0.05


def test_the_same_packets_are_sent_and_see_the_same_delay(result, on_virtual_time):
    packets, expected = result.summary["packets"], on_virtual_time.summary["packets"]
    assert packets["sent"] == expected["sent"]
    assert packets["mean_delay_s"] == pytest.approx(expected["mean_delay_s"], rel=0.05)
    assert result.summary["fidelity"]["late_packets"] < 0.01 * packets["sent"]


def test_the_optimum_is_the_same_in_every_round(result, on_virtual_time):
    assert np.array_equal(
        result.rounds["optimal_delay_s"], on_virtual_time.rounds["optimal_delay_s"]
    )


def test_channels_get_the_same_bounds_and_keep_them(result, on_virtual_time):
    channels, expected = result.summary["channels"], on_virtual_time.summary["channels"]
    assert [channel["state"] for channel in channels] == ["up", "stopped", "refused"]
    assert result.summary["violations"] == []
    assert channels[1]["delay_bound_s"] == expected[1]["delay_bound_s"] > channels[1]["max_delay_s"]
    assert channels[1]["sent"] == channels[1]["delivered"] > 2900
    assert result.summary["reservations"]["held"] == len(channels[0]["hops"])


@pytest.mark.parametrize(
    "runtime", ["processes", pytest.param("compose", marks=pytest.mark.containers)]
)
def test_hierarchical_calls_are_blocked_and_dropped_as_on_virtual_time(runtime, request):
    """A set-up may be late by the clock's allowance, and holds its circuits meanwhile. Short hellos
    keep that to 6 ms. No machine keeps up with this speed, so all are alike in being late."""
    if runtime == "compose":
        request.getfixturevalue("image")
    scenario = clustered(3, 3, 25, 6, routing="hierarchical") | {
        "duration": "40s",
        "routing": {"period": "4s", "hello": "0.1s"},
        "faults": [{"at": "20s", "kind": "node-restart", "node": 4}],
    }
    expected = anabranch.run(scenario).summary["calls"]
    summary = anabranch.run(scenario, runtime=runtime, workers=2, clock="wall", speed=1000).summary
    calls = summary["calls"]
    assert (summary["violations"], calls["leaked"]) == ([], 0)
    assert calls["offered"] == pytest.approx(expected["offered"], abs=5)
    assert abs(calls["blocking"] - expected["blocking"]) < expected["half_width"]
    assert calls["dropped"] > 0
