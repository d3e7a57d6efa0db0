"""Small scenarios, and a way to read their results."""

import numpy as np
from hypothesis import strategies as st

import anabranch


def run(source, **overrides):
    """Overrides are written with `__` for the dot."""
    dotted = {key.replace("__", "."): value for key, value in overrides.items()}
    return anabranch.run(anabranch.load(source, overrides=dotted))


def one_link(rate="0.1/s", size=None, arrivals="poisson", duration="1000000s", **link):
    """A link that takes 8 s to send 1,000 B."""
    return {
        "duration": duration,
        "topology": {"links": [{"a": "a", "b": "b", "capacity": "1kbps", "delay": "0s"} | link]},
        "packets": {
            "size": size or {"exponential": "1000B"},
            "flows": [{"from": "a", "to": "b", "rate": rate, "arrivals": arrivals}],
        },
        "routing": {"period": duration},
    }


def books_balance(summary):
    packets = summary["packets"]
    return packets["sent"] == packets["delivered"] + packets["dropped"] + packets["in_flight"]


def interval(values):
    """The mean, and the half-width of its 99.9% confidence interval."""
    return np.mean(values), 3.3 * np.std(values, ddof=1) / np.sqrt(len(values))


@st.composite
def connected_links(draw, most_nodes=8):
    """A random connected network, with unequal capacities, delays and weights."""
    count = draw(st.integers(2, most_nodes))
    pairs = {(draw(st.integers(0, b - 1)), b) for b in range(1, count)}
    ends = st.integers(0, count - 1)
    pairs |= {(a, b) for a, b in draw(st.lists(st.tuples(ends, ends), max_size=20)) if a < b}
    return [
        {
            "a": a,
            "b": b,
            "capacity": f"{draw(st.sampled_from([1, 2, 5]))}Mbps",
            "delay": f"{draw(st.sampled_from([0, 0.1, 1, 7]))}ms",
            "weight": draw(st.integers(1, 4)),
        }
        for a, b in sorted(pairs)
    ]


def ring(faults=(), duration="120s", **routing):
    """The `reroute` example's four nodes, with one flow across."""
    pairs = [("west", "north"), ("north", "east"), ("west", "south"), ("south", "east")]
    return {
        "duration": duration,
        "topology": {
            "defaults": {"capacity": "10Mbps", "delay": "2ms"},
            "links": [{"a": a, "b": b} for a, b in pairs],
        },
        "packets": {
            "resample_size": True,
            "flows": [{"from": "west", "to": "east", "rate": "800/s"}],
        },
        "routing": {"period": "4s"} | routing,
        "faults": list(faults),
    }
