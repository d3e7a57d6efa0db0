"""Scenarios for the benchmarks and tests of calls."""

import random

import topohub

CLASSES = {
    "c1": {"bandwidth": "1Mbps", "holding": "1s", "share": 12},
    "c2": {"bandwidth": "2Mbps", "holding": "2s", "share": 3},
    "c3": {"bandwidth": "3Mbps", "holding": "0.5s", "share": 8},
    "c4": {"bandwidth": "4Mbps", "holding": "1s", "share": 3},
}


def sparse(name, rate, max_hops, **calls):
    """An SNDlib network with its own demands, four classes, and links of 60 to 180 units."""
    graph, draw = topohub.get(f"sndlib/{name}"), random.Random(name)
    names = {node["id"]: node["name"] for node in graph["nodes"]}
    links = [
        {
            "a": names[e["source"]],
            "b": names[e["target"]],
            "capacity": f"{draw.randrange(60, 181, 10)}Mbps",
        }
        for e in graph["edges"]
    ]
    return {
        "topology": {"import": f"sndlib/{name}", "links": links, "override": {"delay": "0s"}},
        "calls": {"max_hops": max_hops, "classes": CLASSES, "rate": f"{rate}/s"} | calls,
    }


def clustered(clusters, size, rate, capacity=40, seed=1, **calls):
    """Clusters of mean degree 4, each a ring with chords. They form a ring with chords too, of mean
    degree 3. Calls of one unit go evenly between all pairs, and links between clusters are
    wider."""
    draw = random.Random(seed)

    def ring(count, chords):
        pairs = {tuple(sorted((i, (i + 1) % count))) for i in range(count)}
        while len(pairs) < min(count + chords, count * (count - 1) // 2):
            pairs.add(tuple(sorted(draw.sample(range(count), 2))))
        return sorted(pairs)

    links = [
        {"a": first + a, "b": first + b, "capacity": f"{capacity}Mbps"}
        for first in range(0, clusters * size, size)
        for a, b in ring(size, size)
    ] + [
        {
            "a": a * size + draw.randrange(size),
            "b": b * size + draw.randrange(size),
            "capacity": f"{2 * capacity}Mbps",
        }
        for a, b in ring(clusters, clusters // 2)
    ]
    return {
        "topology": {
            "nodes": list(range(clusters * size)),
            "links": links,
            "defaults": {"delay": "0.1ms"},
            "clusters": {f"k{k}": list(range(k * size, (k + 1) * size)) for k in range(clusters)},
        },
        "calls": {"classes": {"call": {"bandwidth": "1Mbps", "holding": "1s"}}, "rate": f"{rate}/s"}
        | calls,
    }


def from_reference(case):
    """A case in whole units and unit time, as a scenario."""
    classes = {
        each["name"]: {
            "bandwidth": f"{each['bandwidth']}Mbps",
            "holding": f"{each['holding']}s",
            "reserve": f"{each['reserve']}Mbps",
        }
        for each in case["classes"]
    }
    return {
        "topology": {
            "defaults": {"delay": "0s"},
            "links": [link | {"capacity": f"{link['capacity']}Mbps"} for link in case["links"]],
        },
        "calls": {
            "routing": case["routing"].replace("_", "-"),
            "max_hops": case["max_hops"],
            "classes": classes,
            "demands": [demand | {"rate": f"{demand['rate']}/s"} for demand in case["demands"]],
        },
    }


def per_demand(answer, key="blocking"):
    return [demand[key] for demand in answer["calls"]["demands"]]
