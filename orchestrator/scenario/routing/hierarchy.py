"""`routing.hierarchy`: whether it can be used, and its addressing plan."""

from collections.abc import Sequence

import numpy as np

from ....nodes.blueprint import Network
from ....protocol.addressing import Addressing
from ...inputs.document import Document
from ...wording import quote
from ..models import MAX_TABLE_ENTRIES
from ..schema import Scenario

_KEY = ("routing", "hierarchy")


def check_hierarchy(document: Document, scenario: Scenario, exclusive: Sequence[str]) -> None:
    """`exclusive` are the keys of the families that take the packets' place."""
    routing = scenario.routing
    if routing.protocol != "gallager":
        cause = f"the protocol {quote(routing.protocol)} has no hierarchy"
        raise document.error(_KEY, cause, "Use `protocol: gallager`, or remove this key.")
    for key in exclusive:
        raise document.error(_KEY, f"`{key}` has no hierarchy", "Remove one of the two.")
    if routing.initial is not None:
        cause = "cannot start from `routing.initial`, whose routes lead to nodes and not clusters"
        raise document.error(_KEY, cause, "Remove one of the two.")
    if routing.destinations == "traffic":
        cause = "a hierarchy routes to every node, by way of its cluster"
        raise document.error(("routing", "destinations"), cause, "Remove this key.")


def addressing_of(
    document: Document, network: Network, clusters: dict[str, list[int]]
) -> Addressing:
    cluster_of = np.empty(len(network.names), np.int64)
    for number, members in enumerate(clusters.values()):
        cluster_of[members] = number
    addressing = Addressing(list(clusters), cluster_of, bool((network.capacity_bps > 0).all()))
    if addressing.most_entries * len(network.tail) > MAX_TABLE_ENTRIES:
        cause = (
            f"with {len(clusters):,} clusters of up to {max(map(len, clusters.values())):,} nodes, "
            f"links times entries come to more than {MAX_TABLE_ENTRIES:,}"
        )
        cure = f"Use about {round(len(network.names) ** 0.5):,} of like size, or fewer links."
        raise document.error(("topology", "clusters"), cause, cure)
    return addressing
