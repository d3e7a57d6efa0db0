"""Random networks, each with a random mix of traffic."""

import dataclasses
import random

import numpy as np

from ....estimator.blocking.shares import RULES
from ....nodes.traffic import Arrivals, Traffic
from ....protocol.calls.config import ROUTINGS

_DELAYS_MS: list[list[float]] = [[0], [1], [0, 0.1, 1, 5], [1, 2, 3, 20]]
_BURSTY_RUNS = 0.4
_MIXES = {
    ("packets",): 4,
    ("channels",): 1,
    ("calls",): 2,
    ("packets", "channels"): 3,
    ("packets", "calls"): 3,
    ("channels", "calls"): 2,
    ("packets", "channels", "calls"): 4,
}


def random_scenario(draw: random.Random) -> dict[str, object]:
    """A connected network of 4 to 12 nodes, with unequal links and some that go one way. Most are
    small, since those meet the same races at less cost."""
    count = min(draw.randint(4, 12), draw.randint(4, 12))
    tree = {(draw.randrange(b), b) for b in range(1, count)}
    chords = {
        tuple(sorted(draw.sample(range(count), 2))) for _ in range(draw.randint(2, 2 * count))
    }
    delays_ms = draw.choice(_DELAYS_MS)
    links = [
        {
            "a": a,
            "b": b,
            "capacity": f"{draw.choice([2, 4, 8])}Mbps",
            "delay": f"{draw.choice(delays_ms)}ms",
            "weight": draw.randint(1, 3),
            "directed": (a, b) not in tree and draw.random() < 0.15,
        }
        for a, b in sorted(tree | chords)
    ]
    sections = {
        "packets": {"resample_size": True, "load": round(draw.uniform(0.2, 0.7), 2)},
        "channels": _random_channels(draw, count),
        "calls": _random_calls(draw, len(links)),
    }
    mix = draw.choices(list(_MIXES), list(_MIXES.values()))[0]
    if mix == ("packets",):  # the other kinds would merge parallel links
        links += [
            link
            | {
                "name": f"twin-{i}",
                "capacity": f"{draw.choice([1, 8])}Mbps",
                "delay": f"{draw.choice(delays_ms)}ms",
            }
            for i, link in enumerate(draw.choices(links, k=draw.randint(0, count)))
        ]
    topology: dict[str, object] = {"links": links}
    if "calls" in mix or draw.random() < 0.2:
        topology["clusters"] = draw.randint(2, min(count - 2, 4))
    return {"topology": topology, "routing": {"period": "4s"}} | {key: sections[key] for key in mix}


def with_random_bursts(traffic: Traffic, draw: random.Random) -> Traffic:
    """In some runs, some of the flows come in bursts, so that the nodes price packets by class."""
    if traffic.arrivals or not traffic.is_listed or draw.random() >= _BURSTY_RUNS:
        return traffic
    share, arrivals, none = draw.choice([0.3, 0.6, 1.0]), [], np.zeros(0)
    for flow in np.flatnonzero(traffic.rate_pps).tolist():
        if draw.random() < share:
            kind, shape = draw.choice([("on-off", 0.0), ("pareto", draw.uniform(1.2, 2.5))])
            on_s = draw.choice([0.05, 0.1, 0.3])
            off_s = on_s * draw.choice([2, 4, 9])
            arrivals.append(Arrivals(flow, kind, 0.0, on_s, off_s, none, none, shape))
    return dataclasses.replace(traffic, arrivals=arrivals)


def _random_calls(draw: random.Random, link_count: int) -> dict[str, object]:
    """A call costs far more to emulate than a packet, so links are filled by a few wide ones."""
    narrow_kbps = draw.choice([10, 10, 250, 1000, 1000])
    return {
        "routing": draw.choice([*ROUTINGS, "hierarchical", "hierarchical"]),
        "link_state": draw.choice(["probe", "advertise"]),
        "duplex": draw.random() < 0.6,
        "crankback": draw.random() < 0.4,
        "max_hops": draw.choice([None, None, None, None, 2, 3]),
        "border_shares": draw.choice(RULES),
        "cluster_routing": draw.choice(["fixed", "max-residual"]),
        "advertise_period": draw.choice(["3s", "5s"]),
        "classes": {
            "narrow": {
                "bandwidth": f"{narrow_kbps}kbps",
                "holding": "12s",
                "reserve": f"{draw.choice([0, narrow_kbps])}kbps",
            },
            "wide": {
                "bandwidth": f"{2 * narrow_kbps}kbps",
                "holding": draw.choice(["10ms", "2s", "30s"]),
                "share": 0.3,
            },
        },
        "rate": f"{link_count * draw.uniform(0.05, 0.4)}/s",
    }


def _random_channels(draw: random.Random, node_count: int) -> dict[str, object]:
    requests = []
    for _ in range(draw.randint(1, 8)):
        source, sink = draw.sample(range(node_count), 2)
        x_ave_ms, start_s = draw.choice([10, 20, 50]), draw.uniform(0, 20)
        requests.append(
            {
                "from": source,
                "to": sink,
                "x_min": f"{x_ave_ms / draw.choice([1, 2, 10])}ms",
                "x_ave": f"{x_ave_ms}ms",
                "interval": "500ms",
                "max_delay": f"{draw.uniform(0.2, 1.5)}s",
                "source": draw.choice(["greedy", "random", "violating"]),
                "start": f"{start_s}s",
                "stop": draw.choice([None, f"{start_s + draw.uniform(0.001, 8)}s"]),
            }
        )
    return {
        "frames": ["20ms", "50ms"],
        "placement": draw.choice(["random", "edges"]),
        "discipline": draw.choice(["hrr", "hrr", "stop-and-go"]),
        "requests": requests,
    }
