"""Entries that stand for more than one edge. They are expanded once directions are settled."""

import dataclasses
from collections.abc import Mapping

from ..inputs.errors import InputError
from ..wording import quote
from .raw import Edge, RawTopology, check_size


def add_ways_back(raw: RawTopology, ways_back: Mapping[int, Edge]) -> None:
    """An entry with values for each direction becomes two edges, unless another is its way back."""
    edges = raw.edges
    for position, back in ways_back.items():
        if (edge := edges[position]).back is None:
            edge.directed = back.directed = True
            back.a, back.b, back.back, edge.back = edge.b, edge.a, position, len(edges)
            edges.append(back)
            raw.unlisted += 1


def add_parallel(raw: RawTopology, counts: Mapping[int, int], listed: int) -> None:
    """Copy entries, and their ways back. Only the first `listed` edges are entries."""
    edges = raw.edges
    check_size(0, listed + sum(counts.values()) - len(counts))
    for position, count in counts.items():
        edge = edges[position]
        if edge.back is not None and edge.back < listed:
            if counts.get(edge.back) != count:
                ends = " and ".join(quote(raw.names[end]) for end in (edge.a, edge.b))
                cause = f"the two directions between {ends} differ in their number of links"
                raise InputError(cause, "Give both the same, or give each circuit its own name.")
            if edge.back < position:
                continue
        both = [edge] if edge.back is None else [edge, edges[edge.back]]
        for number in range(2, count + 1):
            copies = [dataclasses.replace(e, name=e.name and f"{e.name}#{number}") for e in both]
            if edge.back is not None:
                copies[0].back, copies[1].back = len(edges) + 1, len(edges)
                raw.unlisted += edge.back >= listed
            edges += copies
