"""The packet workload on which simulators are compared.

SNDlib's germany50 with its 662 one-way demands as Poisson flows, 100 Mbit/s links with 1 ms of
delay, and 1,000-byte packets. The demands are scaled so that the busiest link is 80% used under
fewest-hop routing, with ties going to the lowest node number.
"""

from dataclasses import dataclass

import networkx as nx
import topohub

CAPACITY_BPS, DELAY_S, PACKET_BITS, PEAK_LOAD = 100e6, 0.001, 8000, 0.8
WAXMAN = {
    "name": "waxman400",
    "topology": {"generate": {"kind": "waxman", "size": 400}, "override": {"delay": "1ms"}},
    "packets": {"load": 0.6},
    "routing": {"period": "200ms", "rounds": 20},
}
"""A larger scenario, on which runtimes and installations are compared."""


@dataclass
class Workload:
    links: list  # (tail, head), both directions of each cable
    next_link: list  # by node and destination
    flows: list  # (source, sink, packets a second)

    def scenario(self, duration_s, protocol):
        return {
            "duration": f"{duration_s}s",
            "topology": {
                "nodes": list(range(len(self.next_link))),
                "links": [{"a": a, "b": b} for a, b in self.links if a < b],
                "defaults": {"capacity": f"{CAPACITY_BPS}bps", "delay": f"{DELAY_S}s"},
            },
            "packets": {
                "size": f"{PACKET_BITS}bit",
                "flows": [{"from": a, "to": b, "rate": f"{rate}/s"} for a, b, rate in self.flows],
            },
            "routing": {"protocol": protocol},
        }


def germany50():
    data = topohub.get("sndlib/germany50")
    graph = nx.Graph((edge["source"], edge["target"]) for edge in data["edges"]).to_directed()
    links, nodes = sorted(graph.edges), sorted(graph)
    hops = dict(nx.all_pairs_shortest_path_length(graph))
    next_link = [
        [links.index((v, min(graph[v], key=lambda k: (hops[k][d], k)))) for d in nodes]
        for v in nodes
    ]
    demands = [(a, b, v) for a, row in data["graph"]["demands"].items() for b, v in row.items()]
    carried = [0.0] * len(links)
    for node, sink, volume in demands:
        while node != sink:
            carried[next_link[node][sink]] += volume
            node = links[next_link[node][sink]][1]
    scale = PEAK_LOAD * CAPACITY_BPS / PACKET_BITS / max(carried)
    return Workload(links, next_link, [(a, b, volume * scale) for a, b, volume in demands])
