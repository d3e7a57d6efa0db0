"""Telling the two directions of one link from two parallel links, and expanding the entries that
stand for several of either."""

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from typing import Literal

from ..inputs.errors import InputError
from ..wording import counted, quote
from .raw import Edge, RawTopology, check_size

Ports = Mapping[int, tuple[str, str]]
"""By an edge's position, the ports at its two ends, where the file names both."""
Entries = Literal["circuits", "neighbours", "unknown"]
"""What a list's headings say that its rows are: named circuits, or what each device sees."""


def pair_stated(edges: Sequence[Edge], ports: Ports) -> None:
    """Give each directed edge its way back: the one of its ports or name, or else the next."""
    directed = [i for i, edge in enumerate(edges) if edge.directed and edge.a != edge.b]
    rest = _pair_by_identity(edges, directed, ports)
    if len(rest) < len(directed):  # here a name is a link's, so two names are two links
        rest = [i for i in rest if not edges[i].name]
    _join(edges, _mirrored(edges, rest))


def guess(raw: RawTopology, ports: Ports, kind: Entries) -> None:
    """For lists that do not say whether an entry is a link or one direction of a link.

    Ports and names settle it where they can. Otherwise a list that gives most of its links from
    both ends is one of directions. Of neighbours any such pair is, and of circuits only all.
    """
    edges = raw.edges
    entries = [i for i, edge in enumerate(edges) if edge.a != edge.b]
    rest = _pair_by_identity(edges, entries, ports)
    pairs = _mirrored(edges, [i for i in rest if i not in ports])
    both_ends = len(entries) - len(rest) + 2 * len(pairs)
    if kind == "circuits":
        are_directions = both_ends == len(entries) > 2
    else:
        are_directions = kind == "neighbours" or 2 * both_ends > len(entries)
    if are_directions:
        _join(edges, pairs)
    elif pairs and kind != "circuits":
        raw.notes.caveat(
            f"Few links are listed from both ends ({_ends(raw, pairs[0][0])} is), so such "
            "entries are taken for parallel links. Remove any that only repeat a link, or say "
            "that each entry is one direction.",
            "topology.directed",
        )
    back = ((i, edges[i].back) for i in entries)
    if lopsided := [i for i, j in back if j is not None and edges[i].capacity != edges[j].capacity]:
        raw.notes.caveat(
            f"The entry for {_ends(raw, lopsided[0])} and the one back differ in capacity, "
            "and are taken for the two directions of one link. If they are two circuits, "
            "give each its own name, in a column headed `circuit`."
        )
    alone = [i for i in entries if edges[i].back is None]
    if not entries:
        return
    if len(alone) == len(entries):
        raw.notes.add("Each link carries data both ways.", "topology.directed")
    elif alone:
        links = counted((len(entries) - len(alone)) // 2, "link")
        more = f", nor have {len(alone) - 1:,} more" if alone[1:] else ""
        raw.notes.caveat(
            f"Entries give the two directions of {links}, but {_ends(raw, alone[0])} has "
            f"no entry back{more}. Such an entry stands for both directions.",
            "topology.directed",
        )
    else:
        raw.notes.add("Every link is listed from both its ends, so each entry is one direction.")


def _ends(raw: RawTopology, position: int) -> str:
    edge = raw.edges[position]
    return " to ".join(quote(raw.names[node])[1:-1] for node in (edge.a, edge.b))


def _pair_by_identity(edges: Sequence[Edge], entries: list[int], ports: Ports) -> list[int]:
    """Join the entries that share their ports or their name. Returns the others."""
    waiting: dict[Hashable, int] = {}
    for i in entries:
        edge = edges[i]
        own: tuple[str, ...] | None = ports.get(i) or ((edge.name,) if edge.name else None)
        if own is None:
            continue
        key, mirror = (edge.a, edge.b, own), (edge.b, edge.a, own[::-1])
        if mirror in waiting:
            _join(edges, [(waiting.pop(mirror), i)])
        else:
            waiting.setdefault(key, i)
    return [i for i in entries if edges[i].back is None]


def _mirrored(edges: Sequence[Edge], entries: list[int]) -> list[tuple[int, int]]:
    """Entries and their reverses: those with the same values first, then in the order listed."""
    bundles: dict[tuple[int, int], list[int]] = {}
    for i in entries:
        bundles.setdefault((edges[i].a, edges[i].b), []).append(i)
    pairs: list[tuple[int, int]] = []
    for (a, b), forth in bundles.items():
        if a > b or not (back := bundles.get((b, a))):
            continue
        if forth[1:] or back[1:]:
            alike: dict[Hashable, list[int]] = {}
            for i in reversed(back):
                alike.setdefault(_values(edges[i]), []).append(i)
            same = {i: own.pop() for i in forth if (own := alike.get(_values(edges[i])))}
            pairs += same.items()
            forth = [i for i in forth if i not in same]
            back = sorted(i for own in alike.values() for i in own)
        pairs += zip(forth, back, strict=False)
    return pairs


def _values(edge: Edge) -> Hashable:
    return edge.capacity, edge.delay, edge.weight


def _join(edges: Sequence[Edge], pairs: list[tuple[int, int]]) -> None:
    for i, j in pairs:
        edges[i].back, edges[j].back = j, i
        edges[i].directed = edges[j].directed = True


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
