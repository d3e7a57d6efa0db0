"""The workload in SimPy, written for speed: one timeout for each hop, and no queue objects."""

import random
import time

import simpy
from workload import CAPACITY_BPS, DELAY_S, PACKET_BITS


def run(workload, duration_s, seed):
    """Returns packet-hops, seconds taken and mean delay. Routes are fixed."""
    env = simpy.Environment()
    timeout, gap = env.timeout, random.Random(seed).expovariate
    next_link, heads = workload.next_link, [head for _, head in workload.links]
    idle_at, transmission_s = [0.0] * len(heads), PACKET_BITS / CAPACITY_BPS
    hops, delivered, total_delay_s = 0, 0, 0.0

    def send(now, node, sink, born_s):
        nonlocal hops
        link = next_link[node][sink]
        start_s = idle_at[link]
        idle_at[link] = sent_s = (now if now > start_s else start_s) + transmission_s
        hops += 1
        timeout(sent_s + DELAY_S - now, (heads[link], sink, born_s)).callbacks.append(on_arrival)

    def on_arrival(event):
        nonlocal delivered, total_delay_s
        node, sink, born_s = event.value
        if node == sink:
            delivered += 1
            total_delay_s += env.now - born_s
        else:
            send(env.now, node, sink, born_s)

    def on_birth(event):
        source, sink, rate = flow = event.value
        now = env.now
        send(now, source, sink, now)
        timeout(gap(rate), flow).callbacks.append(on_birth)

    for flow in workload.flows:
        timeout(gap(flow[2]), flow).callbacks.append(on_birth)
    started = time.perf_counter()
    env.run(until=duration_s)
    return hops, time.perf_counter() - started, total_delay_s / delivered
