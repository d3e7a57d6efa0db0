"""What the kernel is told in advance about the links, so that its common case checks little."""

import numpy as np

from ...estimator.jit.compiled import Bools, Floats, Records
from ...estimator.sampling import seed_streams
from ..blueprint import Blueprint
from .layout import GATE, Arrays

_FAR = 1e30


def build_gates(blueprint: Blueprint, is_hosted: Bools, sources: Records) -> Records:
    network = blueprint.network
    gates = np.zeros(len(network.head) + len(sources), GATE)
    gates["node"] = np.concatenate([network.head, sources["node"]])
    gates["stream"] = seed_streams(blueprint.seed, "gates", len(gates))
    gates["leaves"] = ~is_hosted[gates["node"]]
    gates["plain"][len(network.head) :] = True
    if blueprint.addressing is not None:
        cluster_of = blueprint.addressing.cluster_of
        gates["enters"][: len(network.head)] = cluster_of[network.tail] != cluster_of[network.head]
    return gates


def review_gates(plane: Arrays, blueprint: Blueprint, links: slice) -> None:
    """Call this when these links' loss or admission has changed."""
    gates = plane.gates[links]
    is_special = gates["leaves"] | gates["enters"] | (gates["loss"] != 0)
    gates["plain"] = plain = gates["admitted"] & ~is_special
    plane.links["sure_address"][links] = np.where(plain, blueprint.address_of[gates["node"]], -1)


def set_lookahead(plane: Arrays, blueprint: Blueprint, capacity_bps: Floats) -> None:
    """Tell each gate how soon a packet that passes it could reach the next node. Not for
    links with servers, which a packet may wake at once."""
    carries, least = capacity_bps > 0, np.full((len(plane.nodes), 2), _FAR)
    each = np.column_stack([plane.links["s_per_bit"], plane.links["delay_s"]])
    np.minimum.at(least, blueprint.network.tail[carries], each[carries])
    least[:, 0] *= not blueprint.traffic.sizes.resample
    plane.gates["least_s_per_bit"], plane.gates["least_delay_s"] = least[plane.gates["node"]].T
