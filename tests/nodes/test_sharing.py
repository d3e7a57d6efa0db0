"""One link that packets, cells and calls share."""

import dataclasses
import math
import random

import numpy as np
import pytest
from builders import books_balance, one_link, run
from plain_link import simulate

import anabranch
from anabranch.nodes.plane import Plane
from anabranch.protocol.base import Emit, Occupy, Serve

END_S, CELL_BITS, PIECE_BITS = 4.0, 4000, 80


def beside(packets, duration, calls=None, channels=None, delay="1ms", **rest):
    scenario = {
        "duration": duration,
        "topology": {"links": [{"a": "A", "b": "B", "capacity": "10Mbps", "delay": delay}]},
        "packets": {"size": "1000B", "flows": [{"from": "A", "to": "B"} | packets]},
        "routing": {"period": "1s"},
    }
    if calls:
        bandwidth, holding, rate = calls
        scenario["calls"] = {
            "classes": {"call": {"bandwidth": bandwidth, "holding": holding}},
            "demands": [{"from": "A", "to": "B", "rate": rate}],
        }
    return scenario | ({"channels": channels} if channels else {}) | rest


def plane_of(scenario):
    """With A's packets routed to B, and no actors."""
    blueprint = anabranch.load(scenario)._experiment.blueprint
    plane, addresses = Plane(blueprint, range(2)), np.arange(len(blueprint.destinations))
    plane.install(0, addresses, np.ones((len(addresses), 1)))
    plane.admit(0, True)
    return plane


def set_link(plane, capacity_bps, delay_s):
    plane.set_links(np.full(2, capacity_bps), np.full(2, delay_s), np.zeros(2))


def open_channel(plane, channel, gap_s, frame_s):
    """Returns the cells, each at the start of the first frame after its birth."""
    config = {"channel": channel, "attempt": 1, "frame_s": frame_s, "bound_s": math.inf}
    config |= {"chunk": math.ceil(frame_s / gap_s), "buffer": 999}
    plane.perform(0, Serve(position=0, port=0, **config))
    plane.perform(1, Serve(position=1, port=None, **config))
    plane.perform(0, Emit(channel, 1, 0.0))
    circuits = plane._circuits.arrays
    phase_s = circuits.hops["phase_s"][circuits.hop_at[0, channel]]
    frames = np.floor((np.arange(0, END_S, gap_s) - phase_s) / frame_s) + 1
    return [(time_s, "cell", CELL_BITS) for time_s in (phase_s + frames * frame_s).tolist()]


def play_mix(seed, folder, has_calls, has_cells):
    """Returns the plane's samples, and what the plain simulation makes of the same events."""
    draw, times_s, events = random.Random(seed), [0.0], []
    rate_pps, buffer = draw.uniform(200, 1200), draw.choice([3, 40, 300, 10**5])
    buffer = 10**5 if has_cells else buffer  # or a piece's difference would change who is dropped
    while (time_s := times_s[-1] + draw.expovariate(rate_pps)) < END_S:
        times_s.append(time_s)
        events.append((time_s, "packet", 8 * draw.randint(40, 1500)))
    (folder / "t.csv").write_text(
        "time,size\n" + "".join(f"{t!r},{b // 8}\n" for t, _, b in events)
    )
    gaps_s = [draw.uniform(0.004, 0.02) for _ in range(draw.randint(1, 3) * has_cells)]
    requests = [{"name": f"c{g}", "from": "A", "to": "B", "x_ave": f"{g!r}s"} for g in gaps_s]
    channels = {"cell": "500B", "piece": "10B", "placement": "early", "requests": requests}
    scenario = beside(
        {"arrivals": str(folder / "t.csv")},
        f"{END_S}s",
        has_calls and ("1Mbps", "1s", "1/s"),
        has_cells and channels,
    )
    scenario["topology"]["links"][0]["buffer"] = buffer
    plane, reserved_bps = plane_of(scenario), 0.0
    for channel, gap_s in enumerate(gaps_s):
        frame_s = draw.choice([0.02, 0.05])
        events += open_channel(plane, channel, gap_s, frame_s)
        reserved_bps += math.ceil(frame_s / gap_s) * CELL_BITS / frame_s

    capacity_bps, delay_s, calls_bps, samples = 10e6, 0.001, 0.0, []
    events += [(0.0, "capacity", capacity_bps), (0.0, "delay", delay_s)]
    for now in [*sorted(draw.uniform(0, END_S) for _ in range(300)), END_S]:
        plane.advance(now)
        samples.append(plane.counts())
        if draw.random() < 0.1:
            capacity_bps = reserved_bps + draw.choice([1e5, 2e6, 8e6, 3e7])
            if not has_cells:  # no packet overtakes a cell, which the plain link knows nothing of
                delay_s = draw.choice([delay_s, 0.0, 0.001, 0.2])
            set_link(plane, capacity_bps, delay_s)
        room_bps = capacity_bps - reserved_bps
        if has_calls and (draw.random() < 0.3 or calls_bps > room_bps):
            calls_bps = room_bps * draw.choice([0, 1, draw.random(), draw.random()])
            plane.perform(0, Occupy(0, calls_bps))
        values = {"sample": 0, "capacity": capacity_bps, "delay": delay_s, "calls": calls_bps}
        events += [(now, *item) for item in values.items()]
    return samples, simulate([event for event in events if event[0] <= END_S], buffer)


def bits_of(samples):
    return np.array(
        [[s.link_offered_bits[0], s.link_packet_bits[0], s.link_cell_bits[0]] for s in samples]
    )


@pytest.mark.parametrize("has_calls", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_each_packet_follows_the_rate_that_is_left(seed, has_calls, tmp_path):
    samples, plain = play_mix(seed, tmp_path, has_calls, has_cells=False)
    last, arrived = samples[-1], np.array(plain.arrivals_s) < END_S
    assert bits_of(samples) == pytest.approx(np.array(plain.samples), abs=0.01)
    assert (last.dropped, last.delivered) == (plain.drops, arrived.sum())
    assert last.delay_s == pytest.approx(np.array(plain.delays_s)[arrived].sum(), rel=1e-9)
    assert last.sent == last.delivered + last.dropped + last.in_flight
    assert last.reordered == 0
    if has_calls or last.link_timed[0] == len(plain.delays_s):
        assert last.link_timed[0] == len(plain.delays_s)
        assert last.link_delay_s[0] == pytest.approx(sum(plain.delays_s), rel=1e-9)


@pytest.mark.parametrize("has_calls", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_packets_get_what_cells_and_calls_leave(seed, has_calls, tmp_path):
    """Only to within a few pieces, since the plane's cells wait for the one on the wire."""
    samples, plain = play_mix(seed, tmp_path, has_calls, has_cells=True)
    errors = np.abs(bits_of(samples) - plain.samples).max(axis=1)
    assert np.median(errors) <= PIECE_BITS
    assert errors.max() <= CELL_BITS / 4
    last = samples[-1]
    assert last.link_timed[0] == pytest.approx(len(plain.delays_s), abs=2)
    assert last.link_delay_s[0] == pytest.approx(sum(plain.delays_s), rel=0.01)


def test_samples_change_nothing():
    def counts(pauses):
        requests = [{"name": "tv", "from": "A", "to": "B", "x_ave": "5ms"}]
        channels = {"cell": "500B", "requests": requests}
        plane = plane_of(beside({"rate": "4Mbps"}, "4s", ("1Mbps", "1s", "1/s"), channels))
        open_channel(plane, 0, 0.005, 0.02)
        plane.perform(0, Occupy(0, 5e6))
        for now in np.linspace(0, END_S, pauses):
            plane.advance(now)
            found = plane.counts()
        return dataclasses.asdict(found)

    np.testing.assert_equal(counts(2), counts(777))


def test_cells_that_overrun_the_link_show_in_its_bits():
    requests = [{"name": "tv", "from": "A", "to": "B", "x_ave": "1ms"}]
    plane = plane_of(beside({"rate": "1Mbps"}, "4s", None, {"cell": "500B", "requests": requests}))
    open_channel(plane, 0, 0.001, 0.02)
    plane.perform(0, Occupy(0, 8e6))
    plane.advance(END_S)
    assert plane.counts().link_cell_bits[0] == pytest.approx(4e6 * END_S, rel=0.02)


@pytest.mark.parametrize(("rate", "mean_s"), [("6/s", (0.035, 0.075)), ("4/s", (0.004, 0.011))])
def test_packets_beside_calls_wait_only_while_the_calls_last(rate, mean_s):
    scenario = beside({"rate": "1.5Mbps"}, "1000s", ("1Mbps", "1s", rate), delay="0s", warmup="20s")
    packets = run(scenario, routing__period="20s").summary["packets"]
    assert mean_s[0] < packets["mean_delay_s"] < mean_s[1]
    assert packets["p50_delay_s"] < 0.0023 and packets["dropped"] == 0


def test_three_on_a_link():
    channels = {
        "cell": "1000B",
        "requests": [{"name": "tv", "from": "A", "to": "B", "x_ave": "2ms"}],
    }
    result = run(beside({"rate": "2.5Mbps"}, "25s", ("5Mbps", "100h", "2/s"), channels))
    delivered, dropped = (result.rounds[key][-10:].sum() for key in ("delivered", "dropped"))
    assert delivered == pytest.approx(10 * 1e6 / 8000, abs=5)
    assert dropped / (delivered + dropped) == pytest.approx(0.6, abs=0.03)
    assert not result.summary["violations"] and books_balance(result.summary)


@pytest.mark.parametrize("calls", [("6Mbps", "100h", "2/s"), None])
def test_a_link_that_shrinks_leaves_packets_the_rest_at_once(calls):
    capacity = "7Mbps" if calls else "1Mbps"
    faults = [{"at": "5s", "kind": "link-set", "link": ["A", "B"], "capacity": capacity}]
    result = run(beside({"rate": "2Mbps" if calls else "20Mbps"}, "12s", calls, faults=faults))
    assert result.rounds["delivered"][5:] == pytest.approx(1e6 / 8000, abs=2)


@pytest.mark.parametrize("placement", ["random", "edges", "early"])
@pytest.mark.parametrize("frames", [["10ms"], ["5ms", "20ms"]])
def test_channels_keep_their_bounds_while_calls_and_packets_fill_the_link(placement, frames):
    requests = [
        {"name": "voice", "from": "A", "to": "B", "x_ave": "1ms", "max_delay": "25ms"},
        {"name": "tv", "from": "A", "to": "B", "x_ave": "3ms", "max_delay": "90ms"},
    ]
    channels = {"cell": "250B", "frames": frames, "placement": placement, "requests": requests}
    summary = run(beside({"rate": "3Mbps"}, "4s", ("100kbps", "1s", "90/s"), channels)).summary
    assert summary["calls"]["blocked"] > 0 and summary["packets"]["delivered"] > 100
    for channel in summary["channels"]:
        assert channel["delivered"] > 1000 and channel["late"] == channel["lost"] == 0
        assert channel["max_delay_s"] <= channel["delay_bound_s"]
    assert not summary["violations"]


@pytest.mark.parametrize("way", ["calls", "link-set"])
@pytest.mark.parametrize("estimator", ["pa", "per-class"])
def test_the_estimator_measures_the_link_that_packets_have(estimator, way):
    """M/M/1 at 2 Mbit/s and half load has a marginal delay of 4 ms / (1 - 0.5)²."""
    scenario = beside({"rate": "1Mbps"}, "1s", way == "calls" and ("1Mbps", "1s", "1/s"))
    scenario["packets"]["size"] = {"exponential": "1000B"}
    scenario["routing"] = scenario.get("routing", {}) | {"estimator": estimator, "period": "4s"}
    plane = plane_of(scenario)
    if way == "calls":
        plane.perform(0, Occupy(0, 8e6))
    else:
        set_link(plane, 0.1e6, 0.001)
        plane.advance(0.3)
        plane.measure(0)
        set_link(plane, 2e6, 0.001)
    readings = []
    for until_s in range(4, 1001, 4):
        plane.advance(float(until_s))
        readings.append(plane.measure(0).links[0])
    readings = np.array(readings)
    assert readings["marginal_delay_s"].mean() == pytest.approx(0.016, rel=0.07)
    assert readings["load"].mean() == pytest.approx(0.5, rel=0.02)


def test_a_link_that_calls_have_filled_carries_no_packet_and_reads_as_overloaded():
    plane = plane_of(beside({"rate": "1Mbps"}, "1s", ("1Mbps", "1s", "1/s")))
    plane.perform(0, Occupy(0, 10e6))
    plane.advance(2.0)
    (reading,) = plane.measure(0).links
    assert plane.counts().link_packet_bits[0] == 0
    assert 1 < reading["load"] < math.inf and reading["transmission_s"] < math.inf


def test_an_interrupted_plane_has_counted_just_what_came_before_its_stop():
    plane, twin = (plane_of(one_link(delay="100s")) for _ in range(2))
    reached_s = plane.advance(1e12, lambda: True)
    twin.advance(math.nextafter(reached_s, math.inf))
    assert 0 < reached_s < 1e9
    assert plane.counts().delivered == pytest.approx(twin.counts().delivered, abs=1)
    assert plane.counts().link_packet_bits == pytest.approx(twin.counts().link_packet_bits, abs=1)
