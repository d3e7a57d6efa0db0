"""The plane, with its calendar, batches and rings, against a plain heap of events."""

import heapq
import random

import numpy as np
import pytest

import anabranch
from anabranch.nodes.plane import Plane


def by_heap(links, flows, until_s):
    """Packets go round a one-way ring. Returns the delays of those delivered, and the drops."""
    events = [(t, source, sink, t, size) for source, sink, packets in flows for t, size in packets]
    heapq.heapify(events)
    departures, delays, drops = [[] for _ in links], [], [0] * len(links)
    while events and events[0][0] < until_s:
        now, node, sink, born, size = heapq.heappop(events)
        if node == sink:
            delays.append(now - born)
            continue
        capacity, delay, buffer = links[node]
        queue = departures[node] = [t for t in departures[node] if t > now]
        if len(queue) >= buffer:
            drops[node] += 1
            continue
        queue.append(max([now, *queue[-1:]]) + size * 8 / capacity)
        heapq.heappush(events, (queue[-1] + delay, (node + 1) % len(links), sink, born, size))
    return delays, drops


def bursts(draw, count):
    """Gaps from microseconds to minutes, so that pages keep being too long and too short."""
    now, packets = 0.0, []
    while len(packets) < count:
        gap = 10 ** draw.uniform(-6, -1)
        now += 10 ** draw.uniform(-3, 2)
        for _ in range(draw.choice([1, 30, 3000])):
            packets.append((now := now + gap * draw.uniform(0.1, 2), draw.randint(40, 1500)))
    return packets


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_every_packet_fares_as_it_would_one_event_at_a_time(seed, tmp_path):
    draw = random.Random(seed)
    count = draw.randint(3, 6)
    links = [
        (
            draw.choice([1e5, 1e6, 1e9]) * draw.uniform(1, 2),  # or rounding would settle ties
            draw.choice([0, 1e-5, 0.003, 20]),
            draw.choice([1, 5, 64, 128, 129, 200, 700]),
        )
        for _ in range(count)
    ]
    flows = [(*draw.sample(range(count), 2), bursts(draw, 4000)) for _ in range(3)]
    for i, (_, _, packets) in enumerate(flows):
        rows = "".join(f"{t!r},{size}\n" for t, size in packets)
        (tmp_path / f"{i}.csv").write_text("time,size\n" + rows)
    listed = [
        {"a": a, "b": (a + 1) % count, "directed": True}
        | {"capacity": f"{capacity}bps", "delay": f"{delay}s", "buffer": buffer}
        for a, (capacity, delay, buffer) in enumerate(links)
    ]
    traced = [
        {"from": a, "to": b, "arrivals": str(tmp_path / f"{i}.csv")}
        for i, (a, b, _) in enumerate(flows)
    ]
    scenario = {"topology": {"nodes": list(range(count)), "links": listed}}
    blueprint = anabranch.load(scenario | {"packets": {"flows": traced}})._experiment.blueprint
    plane, network = Plane(blueprint, range(count)), blueprint.network
    addresses, carries = np.arange(len(blueprint.destinations)), network.capacity_bps > 0
    for node in range(count):
        shares = np.tile(1.0 * carries[network.links_of(node)], (len(addresses), 1))
        plane.install(node, addresses, shares)
    for link in range(len(carries)):
        plane.admit(link, True)

    until_s = draw.choice(flows[0][2][2000:])[0] + draw.choice([1e-7, 1000])
    for pause_s in sorted(draw.uniform(0, until_s) for _ in range(draw.choice([0, 50]))):
        plane.advance(pause_s)
    plane.advance(until_s)
    counts, (delays, drops) = plane.counts(), by_heap(links, flows, until_s)
    assert counts.link_overflows[carries].tolist() == drops
    assert counts.delivered == len(delays)
    assert counts.delay_s == pytest.approx(sum(delays), rel=1e-9)
    assert counts.sent == counts.delivered + counts.dropped + counts.in_flight > 2000
