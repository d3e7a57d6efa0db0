"""The workload as a bare compiled loop, as a limit: no buffers, estimators, tables or messages.

It leans on every link having the same delay. Within one delay no packet can affect another's
arrival, so each such window is sorted once and then served in a straight line.
"""

import time

import numba
import numpy as np
from workload import CAPACITY_BPS, DELAY_S, PACKET_BITS

PACKET = np.dtype([("at_s", "f8"), ("born_s", "f8"), ("node", "u4"), ("sink", "u4")])
BINS, ROOM = 1024, 65536


@numba.njit
def loop(births, next_link, heads, duration_s):
    pool, window = np.zeros(ROOM, PACKET), np.zeros(ROOM, PACKET)
    idle_s, starts = np.zeros(len(heads)), np.zeros(BINS + 2, np.uint32)
    bins, order = np.zeros(ROOM, np.uint32), np.zeros(ROOM, np.uint32)
    held = born = hops = delivered = 0
    delay_s = 0.0
    for tick in range(round(duration_s / DELAY_S)):
        start_s, due, kept = tick * DELAY_S, 0, 0
        while born < len(births) and births[born].at_s < start_s + DELAY_S:
            pool[held] = births[born]
            held, born = held + 1, born + 1
        for i in range(held):
            is_due = pool[i].at_s < start_s + DELAY_S
            window[due] = pool[kept] = pool[i]
            due, kept = due + is_due, kept + (not is_due)
        starts[:] = 0
        for i in range(due):
            bins[i] = min(int((window[i].at_s - start_s) * (BINS / DELAY_S)), BINS - 1)
            starts[bins[i] + 1] += 1
        for i in range(BINS):
            starts[i + 1] += starts[i]
        for i in range(due):
            order[starts[bins[i]]] = i
            starts[bins[i]] += 1
        for i in range(1, due):
            while i and window[order[i - 1]].at_s > window[order[i]].at_s:
                order[i - 1], order[i] = order[i], order[i - 1]
                i -= 1
        held, hops = kept, hops + due
        for i in order[:due]:
            packet, moved = window[i], pool[held]
            link = next_link[packet.node, packet.sink]
            idle_s[link] = max(idle_s[link], packet.at_s) + PACKET_BITS / CAPACITY_BPS
            moved.at_s, moved.node = idle_s[link] + DELAY_S, heads[link]
            moved.born_s, moved.sink = packet.born_s, packet.sink
            ends = moved.node == packet.sink
            delivered, delay_s = delivered + ends, delay_s + ends * (moved.at_s - packet.born_s)
            held += not ends
    return hops, delay_s / delivered


def run(workload, duration_s, seed):
    """The arrivals are drawn before the clock starts."""
    sources, sinks, rates = np.array(workload.flows).T
    draw = np.random.default_rng(seed)
    births = np.zeros(draw.poisson(rates.sum() * duration_s), PACKET)
    flows = draw.choice(len(rates), len(births), p=rates / rates.sum())
    births["at_s"] = births["born_s"] = np.sort(draw.uniform(0, duration_s, len(births)))
    births["node"], births["sink"] = sources[flows], sinks[flows]
    network = np.array(workload.next_link, np.uint32), np.array(workload.links, np.uint32)[:, 1]
    loop(births, *network, 0.01)
    started = time.perf_counter()
    hops, delay_s = loop(births, *network, float(duration_s))
    return hops, time.perf_counter() - started, delay_s
