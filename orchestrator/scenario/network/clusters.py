"""`topology.clusters`: checked if given, and otherwise found."""

import heapq
import math

import numpy as np

from ....nodes.blueprint import Network
from ...inputs.document import Document
from ...inputs.errors import InputError
from ...topology.raw import RawTopology
from ...wording import quote
from .section import Nodes

_KEY = ("topology", "clusters")
_MOST_BY_MODULARITY = 2_000
_GOOD_ENOUGH = 0.8
"""A score that has fallen to no less than this share still counts as the best. Otherwise a hub
would have all of its links scored again after each merger."""


def resolve_clusters(
    document: Document,
    given: dict[str, list[str]] | int,
    network: Network,
    raw: RawTopology,
    are_even: bool = False,
) -> dict[str, list[int]]:
    """Each cluster's nodes. Within a cluster, every node can reach every other.

    Those that are found `are_even` in size if that is asked for, or if modularity would be slow.
    """
    import networkx as nx  # takes a third of a second

    carries = network.capacity_bps > 0
    graph = nx.DiGraph()
    graph.add_nodes_from(range(len(network.names)))
    graph.add_edges_from(
        zip(network.tail[carries].tolist(), network.head[carries].tolist(), strict=True)
    )
    if isinstance(given, dict) or (not given and raw.clusters):
        clusters = _look_up(document, given if isinstance(given, dict) else raw.clusters, network)
    else:
        two_way = graph.to_undirected(reciprocal=True)
        least = nx.number_connected_components(two_way)
        if given and not least <= given <= len(graph):
            cause = f"the network cannot be cut into {given:,} connected clusters"
            raise document.error(_KEY, cause, f"Ask for {least:,} to {len(graph):,}, or for auto.")
        count = {"cutoff": given, "best_n": given} if given else {}
        if are_even or len(graph) > _MOST_BY_MODULARITY:
            method, found = "Merging close neighbours", _even_clusters(network, given or 0)
        else:
            communities = nx.community.greedy_modularity_communities(two_way, **count)
            method, found = "Greedy modularity", sorted(map(sorted, communities))
        clusters = {f"cluster-{number}": nodes for number, nodes in enumerate(found, 1)}
        sizes = [len(nodes) for nodes in found]
        raw.notes.add(
            f"{method} found {len(sizes):,} clusters, of {min(sizes):,} to {max(sizes):,} nodes.",
            "topology.clusters",
        )
    for name, nodes in clusters.items():
        parts = sorted(map(min, nx.strongly_connected_components(graph.subgraph(nodes))))
        if len(parts) > 1:
            a, b = (quote(network.names[node]) for node in parts[:2])
            cause = f"the cluster is not connected: within it, no path joins {a} and {b} both ways"
            raise document.error((*_KEY, name), cause, "Split it, or move nodes into it.")
    return clusters


def _look_up(
    document: Document, given: dict[str, list[str]], network: Network
) -> dict[str, list[int]]:
    nodes, home = Nodes(network.names), dict[int, str]()
    for name, members in given.items():
        with document.at(*_KEY, name):
            if not members:
                raise InputError("the cluster is empty", "Give it a node, or remove it.")
            for member in members:
                if (other := home.setdefault(nodes[member], name)) != name:
                    both = f"{quote(other)} and {quote(name)}"
                    cause = f"the node {quote(member)} is in two clusters, {both}"
                    raise InputError(cause, "Keep it in one.")
    if homeless := [name for node, name in enumerate(network.names) if node not in home]:
        others = f", nor are {len(homeless) - 1:,} more" if homeless[1:] else ""
        cause = f"the node {quote(homeless[0])} is in no cluster{others}"
        raise document.error(_KEY, cause, "Put every node in one, or write `clusters: auto`.")
    return {name: sorted({nodes[member] for member in members}) for name, members in given.items()}


def _even_clusters(network: Network, count: int = 0) -> list[list[int]]:
    """Merge the two neighbouring clusters with the most links for their sizes, again and again.

    Short links count for more. Without a `count`, two are merged only if that lowers the mean
    number of entries: every node loses one, and the members of each gain those of the other.
    """
    node_count, carries = len(network.names), network.capacity_bps > 0
    is_used = carries & carries[network.reverse] & (network.tail != network.head)
    delay_s = (network.delay_s + network.delay_s[network.reverse])[is_used]
    usual_s = float(np.median(delay_s)) if len(delay_s) else 0.0
    strengths = 1 / (1 + delay_s / usual_s) if usual_s else np.ones(len(delay_s))
    ties: list[dict[int, float]] = [{} for _ in range(node_count)]
    ends = network.tail[is_used].tolist(), network.head[is_used].tolist()
    for a, b, strength in zip(*ends, strengths.tolist(), strict=True):
        ties[a][b] = ties[a].get(b, 0.0) + strength
    members, left = [[node] for node in range(node_count)], node_count

    def score(a: int, b: int) -> float:
        return -ties[a][b] / (len(members[a]) * len(members[b]))

    heap = [(score(a, b), a, b) for a in range(node_count) for b in ties[a] if a < b]
    heapq.heapify(heap)
    most = math.inf if count else node_count / 2
    while heap and left > count:
        old, a, b = heapq.heappop(heap)
        if b not in ties[a] or len(members[a]) * len(members[b]) > most:
            continue
        if (new := score(a, b)) > _GOOD_ENOUGH * old:
            heapq.heappush(heap, (new, a, b))
            continue
        if len(ties[a]) < len(ties[b]):
            a, b = b, a
        members[a] += members[b]
        moved, ties[b], members[b], left = ties[b], {}, [], left - 1
        for other, strength in moved.items():
            del ties[other][b]
            if other != a:
                ties[a][other] = ties[other][a] = ties[a].get(other, 0.0) + strength
                heapq.heappush(heap, (score(a, other), a, other))
    return sorted(sorted(own) for own in members if own)
