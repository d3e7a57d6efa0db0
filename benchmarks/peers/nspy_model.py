"""The workload in ns.py: a port and a wire for each link, and a table of flows at each node."""

import random
import time

import simpy
from ns.demux.fib_demux import FIBDemux
from ns.packet.packet import Packet
from ns.port.port import Port
from ns.port.wire import Wire
from workload import CAPACITY_BPS, DELAY_S, PACKET_BITS


class Sink:
    def __init__(self, env):
        self.env, self.delivered, self.delay_s = env, 0, 0.0

    def put(self, packet):
        self.delivered += 1
        self.delay_s += self.env.now - packet.time


def run(workload, duration_s, seed):
    env, gap = simpy.Environment(), random.Random(seed).expovariate
    sink, ports = Sink(env), [Port(env, CAPACITY_BPS) for _ in workload.links]
    # A packet's flow is its destination, so each table is the workload's own.
    nodes = [FIBDemux(dict(enumerate(row)), ports) for row in workload.next_link]
    for address, node in enumerate(nodes):
        node.ends[address] = sink
    for port, (_, head) in zip(ports, workload.links, strict=True):
        port.out = Wire(env, lambda: DELAY_S)
        port.out.out = nodes[head]

    def flow(source, address, rate):
        while True:
            yield env.timeout(gap(rate))
            nodes[source].put(Packet(env.now, PACKET_BITS // 8, 0, flow_id=address))

    for each in workload.flows:
        env.process(flow(*each))
    started = time.perf_counter()
    env.run(until=duration_s)
    took_s = time.perf_counter() - started
    return sum(port.packets_received for port in ports), took_s, sink.delay_s / sink.delivered
