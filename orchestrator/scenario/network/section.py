"""The `topology` section, resolved into a network."""

import dataclasses
import itertools
import operator
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np

from ....estimator.jit.compiled import Bools, Ints
from ....nodes.blueprint import Network
from ...inputs.document import Document, Key
from ...inputs.errors import suggest
from ...inputs.notes import Note, Notes, caveat, without_key
from ...inputs.text import without_accents
from ...inputs.units import BIT_RATE, NUMBER, TIME
from ...system.garbage import seldom_collected
from ...topology.raw import MAX_RUN_NODES, Edge, RawTopology, unknown_node
from ...topology.tidying import (
    DEFAULT_CAPACITY_BPS,
    Arcs,
    arcs_of,
    merge_parallel,
    part_sizes,
    parts_note,
)
from ...wording import quote, some
from ..schema import topology as schema
from .importing import import_demands, import_raw

_BUILT_IN: dict[str, float] = {
    "capacity": DEFAULT_CAPACITY_BPS,
    "delay": 1e-3,
    "buffer": 1000,
    "weight": 1.0,
    "loss": 0.0,
}
_CELL_BUFFER = 100_000
_SHOWN = {"capacity": BIT_RATE, "delay": TIME}
_VALUES = {*schema.LinkValues.model_fields, "name", "srlg"}
_MOST_LOOKALIKES = 5
_GAPS = re.compile(r"(?<=[^\W\d_])[\s.,;_-]+|[\s.,;_-]+(?=[^\W\d_]|$)")
"""Those beside a letter or at the end. Among digits they count: 1.11 is not 11.1."""


class Nodes:
    """Finds nodes by name, and says what to do about one that is not there."""

    def __init__(self, names: list[str]) -> None:
        self._index = {name: i for i, name in enumerate(names)}

    def __getitem__(self, name: str) -> int:
        for spelling in (name, unicodedata.normalize("NFC", name)):
            if spelling in self._index:
                return self._index[spelling]
        raise unknown_node(name, self._index)

    def in_cell(self, name: str) -> int:
        """A spreadsheet or a data frame may write node 7 as 7.0."""
        whole = name.removesuffix(".0")
        return self[whole if name not in self._index and whole in self._index else name]


def resolve_network(
    document: Document, topology: schema.Topology, others: Collection[str] = ()
) -> tuple[Network, RawTopology]:
    """`others` are the kinds of traffic besides packets, which know a link only by its ends."""
    raw = import_raw(document, topology)
    if len(raw.names) <= MAX_RUN_NODES:
        network = complete_network(document, topology, raw, others)
    if len(raw.names) > MAX_RUN_NODES:
        raise document.error(("topology",), f"has more than {MAX_RUN_NODES:,} nodes", "Use fewer.")
    if not raw.listed:
        cure = "List `links`, or `import` a file or a network such as sndlib/germany50."
        raise document.error(("topology",), "has no links", cure)
    return network, raw


@seldom_collected()
def complete_network(
    document: Document, topology: schema.Topology, raw: RawTopology, others: Collection[str] = ()
) -> Network:
    """Add the scenario's own nodes, links and demands to a raw topology, and fill its gaps."""
    document.notes += _idle_keys(document, topology, raw)
    index = _add_nodes(document, topology, raw)
    arcs = _arcs(_ListedLinks(document, topology, raw, index), topology, raw, others)
    import_demands(document, topology, raw)
    groups = [group for edge in raw.edges for group in edge.srlg]
    groups += [group for link in topology.links for group in link.srlg or ()]
    raw.notes += _lookalike_notes(raw.names, "nodes")
    raw.notes += _lookalike_notes(dict.fromkeys(groups), "shared-risk groups")
    tail, head, edges, carries = _both_ways(arcs, len(index))
    values = {key: _fill(key, edges, topology, raw.notes) for key in _BUILT_IN}
    if arcs and len(sizes := part_sizes(len(index), tail, head)) > 1:
        raw.notes.append(parts_note(sizes))
    network = Network(
        names=raw.names,
        tail=tail,
        head=head,
        capacity_bps=np.where(carries, values["capacity"], 0.0),
        delay_s=np.array(values["delay"], float),
        buffer=np.array(values["buffer"], np.int64),
        weight=np.array(values["weight"], float),
        cell_buffer=np.array(_cell_buffers(edges, topology), np.int64),
        loss=np.array(values["loss"], float),
    )
    network = _with_names(network, edges, raw.notes)
    raw.notes[:] = dict.fromkeys(raw.notes)
    return network


def _arcs(
    listed: "_ListedLinks", topology: schema.Topology, raw: RawTopology, others: Collection[str]
) -> Arcs:
    arcs = arcs_of(raw, topology.directed, topology.defaults.capacity)
    raw.listed = list(dict.fromkeys([*(arc[:2] for arc in arcs), *listed.pairs()]))
    listed.add_named(arcs)
    is_asked = topology.parallel in ("sum", "max")
    if not (is_asked or others):
        listed.add_unnamed(arcs)
        return arcs
    how = "max" if topology.parallel == "max" else "sum"
    reason = "" if is_asked else f" for the sake of {' and '.join(others)}"
    default_bps = topology.defaults.capacity or DEFAULT_CAPACITY_BPS
    # An entry with no name changes the merged link, and not each of its parts.
    if raw.edges:
        arcs = merge_parallel(arcs, how, raw, default_bps, reason)
    listed.add_unnamed(arcs)
    return merge_parallel(arcs, how, raw, default_bps, reason)


def _with_names(network: Network, edges: list[Edge], notes: Notes) -> Network:
    """A link has one name and one set of groups, whichever direction stated them."""
    if not (network.is_parallel.any() or any(edge.name or edge.srlg for edge in edges)):
        return network
    names, groups = [""] * len(edges), [tuple[str, ...]()] * len(edges)
    taken, made = {edge.name for edge in edges}, []
    counters: dict[str, Iterator[int]] = {}
    for link, back in enumerate(network.reverse.tolist()):
        if link < back:
            name = edges[link].name or edges[back].name or ""
            if not name and network.is_parallel[link]:
                a, b = network.names[network.tail[link]], network.names[network.head[link]]
                stem = f"{a[:100]}-{b[:100]}"
                numbers = counters.setdefault(stem, itertools.count(1))
                name = next(n for i in numbers if (n := f"{stem}-{i}") not in taken)
                taken.add(name)
                made.append(name)
            names[link] = names[back] = name
            groups[link] = groups[back] = tuple(dict.fromkeys(edges[link].srlg + edges[back].srlg))
    if count := int(network.is_parallel.sum()) // 2:
        called = f" Those with no name are called {some(made)}." if made else ""
        notes.add(f"Parallel links, {count:,} in all, are kept apart (topology.parallel).{called}")
    return dataclasses.replace(network, link_names=names, srlgs=groups)


def _both_ways(arcs: Arcs, node_count: int) -> tuple[Ints, Ints, list[Edge], Bools]:
    """Every arc and its reverse, sorted: tails, heads, values, and whether each carries data."""
    a, b, lane = np.fromiter(itertools.chain.from_iterable(arcs), np.int64).reshape(-1, 3).T
    lanes = lane.max(initial=0) + 1
    both = np.array([a * node_count + b, b * node_count + a]) * lanes + lane
    codes, first = np.unique(both, return_index=True)
    edges = list(arcs.values()) * 2
    tail, head = np.divmod(codes // lanes, node_count or 1)
    return tail, head, [edges[i] for i in first.tolist()], first < len(arcs)


def _add_nodes(document: Document, topology: schema.Topology, raw: RawTopology) -> dict[str, int]:
    index = {name: i for i, name in enumerate(raw.names)}
    listed: set[str] = set()
    for position, node in enumerate(topology.nodes):
        if node.name in listed:
            cause = f"the node {quote(node.name)} is listed twice"
            raise document.error(("topology", "nodes", position), cause, "Keep one of the two.")
        listed.add(node.name)
        if index.setdefault(node.name, len(index)) == len(raw.names):
            raw.names.append(node.name)
        if node.x is not None and node.y is not None:
            raw.positions[index[node.name]] = node.x, node.y
    return index


def _fill(key: str, edges: list[Edge], topology: schema.Topology, notes: Notes) -> list[Any]:
    """One value for each link: the override, its own, the scenario's default, or ours."""
    if (forced := getattr(topology.override, key)) is not None:
        moot = (f"topology.{part}.{key}" for part in ("override", "defaults", "units"))
        notes[:] = without_key(notes, *moot)
        return [forced] * len(edges)
    values = list(map(operator.attrgetter(key), edges))
    if (default := getattr(topology.defaults, key)) is None:
        default = _BUILT_IN[key]
        if None in values and (key in _SHOWN or (key == "weight" and any(values))):
            shown = _SHOWN.get(key, NUMBER).show(default).strip()
            notes.caveat(f"Links that state no {key} have {shown}.", f"topology.defaults.{key}")
    return [default if value is None else value for value in values]


def _cell_buffers(edges: list[Edge], topology: schema.Topology) -> list[int]:
    """A `buffer` that the user states serves for cells too. Ours would be too small for them."""
    forced, default = topology.override, topology.defaults
    before = default.cell_buffer or forced.buffer
    after = default.buffer or _CELL_BUFFER
    return [forced.cell_buffer or e.cell_buffer or before or e.buffer or after for e in edges]


def _idle_keys(document: Document, topology: schema.Topology, raw: RawTopology) -> Iterator[Note]:
    """Notes on keys that are set to no effect. Call this before the links' gaps are filled."""
    readers = {
        "units.capacity": topology.units.capacity,
        "units.delay": topology.units.delay,
        "values": topology.values,
        "directed": topology.directed is not None and topology.generate is None,
        "columns": topology.columns.model_fields_set and not topology.demands,
        "sheets": topology.sheets.model_fields_set and not topology.demands,
    }
    for key, is_stated in readers.items():
        if is_stated and topology.source is None and document.is_set("topology", *key.split(".")):
            yield caveat(f"topology.{key} has no effect, since no file is imported.")
    for key in schema.LinkValues.model_fields:
        is_stated = getattr(topology.defaults, key) is not None
        if is_stated and document.is_set("topology", "defaults", key):
            links = (*raw.edges, *topology.links)
            if all(getattr(link, key) is not None for link in links):
                yield caveat(
                    f"topology.defaults.{key} has no effect, since every link has its own. To "
                    f"change them all, set topology.override.{key}."
                )


class _ListedLinks:
    """`topology.links`: each adds to the imported links, or changes the values of those it names.

    Those with names come first, since parallel links may be merged before the rest are seen.
    """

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


def _lookalike_notes(names: Iterable[str], things: str) -> Iterator[Note]:
    """A table has no list of its nodes or groups, so a slip in a name makes another."""
    first, pairs = dict[str, str](), []
    for name in names:
        plain = _GAPS.sub("", without_accents(name)).casefold()
        if (other := first.setdefault(plain, name)) != name:
            pairs.append(f"{quote(other)} and {quote(name)}")
    for pair in pairs[:_MOST_LOOKALIKES]:
        yield caveat(f"{pair} are two different {things}. If they are one, spell them alike.")
    if more := len(pairs[_MOST_LOOKALIKES:]):
        yield caveat(f"More {things} have names that are nearly another's: {more:,}.")
