"""Connected clusters of like size, found in about the time that it takes to list the links."""

import heapq
import math

import numpy as np

from ....nodes.blueprint import Network

_GOOD_ENOUGH = 0.8
"""A score that has fallen to no less than this share still counts as the best. Otherwise a hub
would have all of its links scored again after each merger."""


def even_clusters(network: Network, count: int = 0) -> list[list[int]]:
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
