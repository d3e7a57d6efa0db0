"""The price of routing packets to clusters: `python benchmarks/aggregates.py [NETWORK...]`.

Each network runs three times on the same packets: with flat routing, with the hierarchy, and with a
hierarchy whose borders advertise no cost, so that traffic makes for the nearest border. A network
is a file, a name in the catalogue, or a generator's kind and size, such as `waxman:300`.
"""

import argparse
import contextlib
from unittest import mock

import numpy as np

import anabranch
from anabranch.protocol.gallager.hierarchy import Hierarchy

NETWORKS = ["topozoo/Palmetto", "topozoo/TataNld", "grid:8", "clustered:200", "waxman:100"]


def by_nearest_border():
    """A border's whole weight is on itself, and it is no distance from itself."""

    def weigh(node, *_):
        node._members["weight"] = np.arange(len(node._members)) == node._me - node._first

    start = Hierarchy.on_start

    def on_start(node, now):
        weigh(node)
        return start(node, now)

    return mock.patch.multiple(Hierarchy, _weigh=weigh, on_start=on_start)


def measure(network, keys, context):
    kind, _, size = network.partition(":")
    generated = {"topology": {"generate": {"kind": kind, "size": size}}}
    with context:
        result = anabranch.run(
            anabranch.load(generated if size.isdigit() else network, overrides=keys)
        )
    assert result.summary["violations"] == []
    gap = result.rounds["gap"][-1]
    return {
        "nodes": len(result.tables),
        "gap": "overloaded" if np.isnan(gap) else f"{gap:.1%}",
        "entries": result.summary["routing"]["mean_entries"],
        "bytes": result.summary["cost"]["control_bytes"],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", default=NETWORKS)
    parser.add_argument("--load", type=float, default=0.4)
    parser.add_argument("--rounds", type=int, default=15)
    options = parser.parse_args()
    keys = {"packets.load": options.load, "routing.rounds": options.rounds}
    print(
        "| Network | Nodes | Entries | Control bytes "
        "| Flat | By aggregates | By the nearest border |"
    )
    print("|---" * 7 + "|")
    for network in options.networks:
        layered = keys | {"routing.hierarchy": True}
        ours = measure(network, layered, contextlib.nullcontext())
        nearest = measure(network, layered, by_nearest_border())
        flat = measure(network, keys, contextlib.nullcontext())
        print(
            f"| {network} | {flat['nodes']:,} | {ours['entries']:.0f} of {flat['entries']:.0f} "
            f"| {ours['bytes'] / flat['bytes']:.0%} | {flat['gap']} "
            f"| {ours['gap']} | {nearest['gap']} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
