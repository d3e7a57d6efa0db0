"""Small networks of slotted stations."""

import numpy as np
from hypothesis import strategies as st

from anabranch.estimator.deflection.matrices import KINDS
from anabranch.estimator.deflection.starts import layered
from anabranch.estimator.deflection.ties import TIES
from anabranch.protocol.deflection.config import ACCESS

MANHATTAN_16 = {"generate": {"kind": "manhattan", "size": 4}}
REFERENCE_TIES = {
    "lowest": "lowest-port",
    "lowest_station": "lowest-station",
    "alternate": "balanced",
}
REFERENCE_ACCESS = {"fully": "fully-queued", "independent": "independent"}


def listed(target, delays_ms=None):
    """A topology whose station i has its ports led to `target[i]`."""
    arcs = [(a, b) for a, ends in enumerate(np.asarray(target).tolist()) for b in ends]
    delays_ms = delays_ms or [1] * len(arcs)
    links = [
        {"a": a, "b": b, "directed": True, "delay": f"{delay}ms"}
        for (a, b), delay in zip(arcs, delays_ms, strict=True)
    ]
    return {"links": links}


def two_way_ring(count):
    return [[(i + 1) % count, (i - 1) % count] for i in range(count)]


def scenario(topology, faults=(), **section):
    return {"topology": topology, "deflection": section, "faults": list(faults)}


def reference_scenario(case, **section):
    rules = {
        "ties": REFERENCE_TIES[case["primary_port"]],
        "access": REFERENCE_ACCESS[case["access"]],
    }
    load = case["traffic"].get("total_load", 1)
    return scenario(listed(case["arcs"]), load=load, **rules, **section)


@st.composite
def targets(draw, most=12):
    """A strongly connected network with two links into and out of each station."""
    generator = np.random.default_rng(draw(st.integers(0, 10_000)))
    return layered(draw(st.integers(3, most)), 1, 1, generator)


ties, access, kinds = (st.sampled_from(list(each)) for each in (TIES, ACCESS, KINDS))
