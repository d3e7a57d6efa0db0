"""`topology.links`: each adds to the imported links, or changes the values of those it names."""

import dataclasses
import itertools

from ...inputs.document import Document, Key
from ...inputs.errors import suggest
from ...topology.raw import Edge, RawTopology
from ...topology.tidying import Arcs
from ...wording import quote
from ..schema import topology as schema

_VALUES = {*schema.LinkValues.model_fields, "name", "srlg"}


class ListedLinks:
    """Those with names come first, since parallel links may be merged before the rest are seen."""

    def __init__(
        self, document: Document, topology: schema.Topology, raw: RawTopology, index: dict[str, int]
    ) -> None:
        """Adds the nodes that only the links name."""
        self._document, self._topology, self._raw = document, topology, raw
        self._new_lanes = itertools.count(len(raw.edges))
        self._entries: list[tuple[Key, schema.Link, list[tuple[int, int]]]] = []
        for position, link in enumerate(topology.links):
            key = ("topology", "links", position)
            a, b = (self._node((*key, end), getattr(link, end), index) for end in "ab")
            if a == b:
                raise document.error(key, f"joins {quote(link.a)} to itself", "Name two nodes.")
            self._entries.append((key, link, [(a, b)] if link.directed else [(a, b), (b, a)]))

    def pairs(self) -> list[tuple[int, int]]:
        """The directions that they give, in order."""
        return [pair for _, _, pairs in self._entries for pair in pairs]

    def add_named(self, arcs: Arcs) -> None:
        """A new name makes a new link. Without one, a link is known by its ends."""
        entries = [entry for entry in self._entries if entry[1].name]
        known = {e.name: ({a, b}, lane) for (a, b, lane), e in arcs.items() if entries and e.name}
        imported, seen = {arc[:2] for arc in arcs if entries}, set[tuple[int, int, int]]()
        for key, link, pairs in entries:
            if link.name not in known and not imported.isdisjoint(pairs):
                self._raw.notes.caveat(
                    f"{quote(link.name)} is a new link, beside the imported one from "
                    f"{quote(link.a)} to {quote(link.b)}. To change that one, give no name."
                )
            ends, lane = known.setdefault(str(link.name), (set(pairs[0]), next(self._new_lanes)))
            if ends != set(pairs[0]):
                a, b = (quote(self._raw.names[end]) for end in sorted(ends))
                cause = (
                    f"the name {quote(link.name)} is taken by the link between {a} and {b}, and "
                    f"this entry joins {quote(link.a)} and {quote(link.b)}"
                )
                cure = "To change that link, give its ends. To add one, give another name."
                raise self._document.error(key, cause, cure)
            if any((*pair, lane) in seen for pair in pairs):
                cure = "Give each link its own. Only the two directions of one link share it."
                raise self._document.error(key, f"the name {quote(link.name)} is taken", cure)
            seen.update((*pair, lane) for pair in pairs)
            _set(arcs, link, pairs, lane)

    def add_unnamed(self, arcs: Arcs) -> None:
        """Such an entry changes all the imported links between its ends."""
        entries = [entry for entry in self._entries if not entry[1].name]
        lanes: dict[frozenset[int], dict[int, None]] = {}
        for a, b, lane in arcs if entries else ():
            if lane < len(self._raw.edges):
                lanes.setdefault(frozenset((a, b)), {})[lane] = None
        seen: set[tuple[int, int]] = set()
        for key, link, pairs in entries:
            ends = frozenset(pairs[0])
            if not seen.isdisjoint(pairs):
                if self._topology.parallel != "keep":
                    cause = f"the link from {quote(link.a)} to {quote(link.b)} is listed twice"
                    cure = (
                        "List it once, or give each direction with `directed: true`. Parallel "
                        "links each need a `name`."
                    )
                    raise self._document.error(key, cause, cure)
                seen -= {pairs[0], pairs[0][::-1]}
                del lanes[ends]
            seen.update(pairs)
            for lane in lanes.setdefault(ends, {next(self._new_lanes): None}):
                _set(arcs, link, pairs, lane)

    def _node(self, key: Key, name: str, index: dict[str, int]) -> int:
        if name not in index:
            if self._topology.nodes:
                cure = suggest(name, index) + " A new node goes in `topology.nodes`."
                raise self._document.error(key, f"unknown node {quote(name)}", cure)
            if self._raw.edges:
                self._raw.notes.add(f"{quote(name)} is a new node, added by topology.links.")
            index[name] = len(index)
            self._raw.names.append(name)
        return index[name]


def _set(arcs: Arcs, link: schema.Link, pairs: list[tuple[int, int]], lane: int) -> None:
    stated = {key: value for key in _VALUES if (value := getattr(link, key)) is not None}
    for a, b in pairs:
        arcs[a, b, lane] = dataclasses.replace(arcs.get((a, b, lane)) or Edge(a, b), **stated)
