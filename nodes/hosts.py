"""The nodes that have a real network stack, and the addresses by which it knows all nodes."""

from dataclasses import dataclass

import numpy as np

from ..estimator.jit.compiled import Ints

FIRST_IP = 0x0A000001
"""Node 0 is 10.0.0.1, and the others follow in order."""


@dataclass(frozen=True)
class Hosts:
    nodes: Ints
    split: str = "flow"
    """What keeps to one of a route's next hops: a `flow`, or only a `packet`."""

    def pairs(self) -> tuple[Ints, Ints]:
        """Sources and sinks: from each host to each other."""
        source, sink = np.nonzero(1 - np.eye(len(self.nodes)))
        return self.nodes[source], self.nodes[sink]


def ip_of(node: int) -> str:
    return ".".join(map(str, (FIRST_IP + int(node)).to_bytes(4, "big")))
