"""`routing.initial`: the shares that the nodes start with, read, checked and written.

This sees the whole network, as an operator does, but only to refuse bad input and to complete
static routes. Each node is told its own rows.
"""

import graphlib
import heapq
import json
import math
import os
from collections.abc import Callable, Container, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ....estimator.jit.compiled import Floats, Ints
from ....nodes.blueprint import Blueprint, InitialRouting, Network
from ....nodes.weights import weights_by
from ....protocol.addressing import CLUSTER_PREFIX
from ....protocol.registry import built_in_names, traits_of
from ...inputs.document import Document, Key, RawMapping
from ...inputs.errors import InputError, suggest
from ...inputs.fields import parse_name
from ...inputs.units import NUMBER
from ...inputs.writing import write_text
from ...system.garbage import seldom_collected
from ...topology.file import File
from ...wording import counted, quote
from ..family.interface import Context, Family
from ..network.importing import is_file
from ..network.section import Nodes

MAX_INLINE_SHARES = 20_000
"""More shares than this are saved as JSON, which reads many times faster."""
SAVED_FILE = "initial.json"
_KEY = "routing", "initial"
_SHAPE = "Write {node: {destination: {next hop: share}}}, as in a run's tables.json."
_FLAT_ONLY = "Routes to clusters cannot be given. Use the tables of a run without a hierarchy."
_ROUNDING = 1.001e-3
"""How far from 1 a row's shares may add up: three of 0.333 pass."""
_BOOT_WAVES = 8
"""Twice the first round and the three idle ones."""
_LOOP_SHOWN = 20
_PARALLEL_DIGITS = 12
"""Parallel links take a share by their capacities. Rounded, it adds up to just itself again."""

Rows: TypeAlias = dict[int, dict[int, float]]
"""One destination's: by node, the share of each link that it uses."""
Blame: TypeAlias = Callable[[Key, str, str], InputError]
"""Makes an error from a place in the tables, a cause and a cure."""


@seldom_collected()
def resolve_initial(
    context: Context, destinations: Ints, families: Sequence[Family]
) -> tuple[InitialRouting | None, float]:
    """The given shares, and how much longer the nodes need to boot, since reports follow the given
    routes however roundabout those are."""
    document, scenario, network = context.document, context.scenario, context.network
    routing, traits = scenario.routing, traits_of(scenario.routing.protocol)
    alone = next((family.key for family in families if family.exclusive), None)
    if routing.initial is None and (alone or not traits.keeps_initial):
        return None, 0.0
    if alone:
        raise document.error(_KEY, f"cannot go with `{alone}`", "Remove one of the two.")
    if not traits.takes_initial:
        able = " or ".join(built_in_names(lambda each: each.takes_initial))
        cause = f"is for the protocol {able}, and not for {quote(routing.protocol)}"
        cure = "Set `routing.protocol` to one of those, or `routing.initial: null`."
        raise document.error(_KEY, cause, cure)
    tables, blame = _open(document, {} if routing.initial is None else routing.initial)
    reader, address_of = (
        _Reader(network, blame),
        {n: i for i, n in enumerate(destinations.tolist())},
    )
    given = reader.read(tables)
    if traits.keeps_initial:
        given = {node: {} for node in address_of} | given
        lengths = weights_by(routing.weights, network.weight, network.capacity_bps, network.delay_s)
    else:
        lengths = _report_times_s(network)
    graph, heads = _Graph(network, lengths), network.head.tolist()
    entries: list[tuple[int, int, float]] = []
    longest, unused, filled = 0.0, 0, 0
    for destination, rows in given.items():
        ways = graph.ways_to(destination, rows)
        if stuck := {node: row for node, row in rows.items() if node not in ways}:
            raise blame(*graph.explain(destination, stuck, ways))
        if (address := address_of.get(destination)) is None:
            unused += len(rows)
            continue
        longest = max(longest, *(length for length, _ in ways.values()))
        if traits.keeps_initial:
            for node in ways.keys() - rows.keys() - {destination}:
                rows[node] = reader.spread(node, heads[ways[node][1]], 1.0)
                filled += 1
        entries += ((link, address, share) for row in rows.values() for link, share in row.items())
    if unused:
        document.notes.add(
            f"routing.initial has {counted(unused, 'row')} for nodes that no routes lead to in "
            "this run, which it leaves out.",
            "routing.destinations",
        )
    if filled:
        document.notes.add(
            f"Static routes lack {counted(filled, 'row')}. Each is filled in with a shortest path "
            "that closes no loop.",
            "routing.initial",
        )
    if not entries:
        document.notes.add("routing.initial gives no route, so all start as they would without.")
        return None, 0.0
    link, addresses, share = np.array(sorted(entries)).T
    initial = InitialRouting(link.astype(np.int64), addresses.astype(np.int64), share.copy())
    return initial, 0.0 if traits.keeps_initial else _BOOT_WAVES * longest


def write_initial(blueprint: Blueprint, folder: Path) -> RawMapping:
    """What the `routing` section gains."""
    if (initial := blueprint.initial) is None:
        return {}
    network, names = blueprint.network, blueprint.network.names
    ends = network.tail[initial.link], network.head[initial.link]
    columns = *ends, blueprint.destinations[initial.address], initial.share
    tables: dict[str, dict[str, dict[str, float]]] = {}
    for node, hop, destination, share in zip(*(each.tolist() for each in columns), strict=True):
        row = tables.setdefault(names[node], {}).setdefault(names[destination], {})
        row[names[hop]] = row.get(names[hop], 0.0) + share
    if len(initial.share) <= MAX_INLINE_SHARES:
        return {"initial": tables}
    text = json.dumps(tables, ensure_ascii=False, separators=(",", ":"))
    write_text(folder / SAVED_FILE, text + "\n")
    return {"initial": SAVED_FILE}


def _open(document: Document, given: Any) -> tuple[Any, Blame]:
    if not isinstance(given, str | os.PathLike):
        return given, lambda key, cause, cure: document.error(_KEY + key, cause, cure)
    is_set = not document.overridden.isdisjoint((_KEY[:1], _KEY))
    path = Path(given) if is_set and is_file(Path(given)) else document.folder / given
    if not is_file(path):
        cure = "Name a run's tables.json, from the scenario's folder or, with --set, from here."
        raise document.error(_KEY, f"there is no file {quote(given)}", cure)
    file = File.read(path)
    document.notes += file.notes
    if not file.text.strip():
        raise file.error(None, "is empty", _SHAPE)
    is_yaml = {".yaml", ".yml"} & {suffix.lower() for suffix in path.suffixes[-2:]}
    tables, lines = file.yaml if is_yaml else (file.parse_json(partial(_unique, file)), {})
    return tables, Document({}, str(path), lines=lines).error


def _unique(file: File, pairs: list[tuple[str, Any]]) -> RawMapping:
    """JSON lets a key be repeated, and the first would be lost in silence."""
    mapping: RawMapping = {}
    for key, value in pairs:
        if key in mapping:
            raise file.error(None, f"the key {quote(key)} is repeated", "Keep one of the two.")
        mapping[key] = value
    return mapping


class _Reader:
    """Looks up the names, and checks each row by itself."""

    def __init__(self, network: Network, blame: Blame) -> None:
        self._names, self._blame = network.names, blame
        self._nodes, self._known = Nodes(network.names), dict[str, int]()
        self._capacity_bps: list[float] = network.capacity_bps.tolist()
        self._links_to: list[dict[int, list[int]]] = [{} for _ in network.names]
        for link, (a, b) in enumerate(
            zip(network.tail.tolist(), network.head.tolist(), strict=True)
        ):
            self._links_to[a].setdefault(b, []).append(link)

    def read(self, tables: Any) -> dict[int, Rows]:
        """By destination."""
        found: dict[int, Rows] = {}
        for place, node, table in self._items((), tables):
            for key, destination, row in self._items(place, table):
                if destination == node:
                    raise self._blame(key, "a node needs no route to itself", "Remove this row.")
                found.setdefault(destination, {})[node] = self._row(key, node, row)
        return found

    def spread(self, node: int, hop: int, share: float) -> dict[int, float]:
        """A next hop's share, over the links that carry data to it."""
        links = self._links_to[node][hop]
        widths_bps = {link: bps for link in links if (bps := self._capacity_bps[link])}
        share = round(share, _PARALLEL_DIGITS) if links[1:] else share
        total_bps = sum(widths_bps.values())
        return {link: share * (bps / total_bps) for link, bps in widths_bps.items()}

    def _row(self, place: Key, node: int, row: Any) -> dict[int, float]:
        shares, links, name = dict[int, float](), self._links_to[node], self._names[node]
        for key, hop, value in self._items(place, row):
            if hop not in links:
                cause = f"{quote(key[-1])} is no neighbour of {quote(name)}"
                raise self._blame(key, cause, suggest("", [self._names[far] for far in links]))
            if value is None:
                raise self._blame(key, "the share is missing", "Give it, or remove the hop.")
            try:
                share = 1.0 if value == "1.0" else NUMBER.parse(value)  # most rows of a large file
            except InputError as error:
                raise self._blame(key, error.cause, "Write a share from 0 to 1, or 5%.") from None
            if share == 0:
                continue
            if not (by_link := self.spread(node, hop, share)):
                cause = f"the link carries no data from {quote(name)} to {quote(key[-1])}"
                raise self._blame(key, cause, "Use another next hop, or add a link that way.")
            shares |= by_link
        if abs((total := math.fsum(shares.values())) - 1) > _ROUNDING:
            cure = "Make them add up to 1, or leave the row out."
            raise self._blame(place, f"the shares add up to {total:.6g}", cure)
        return shares

    def _items(self, place: Key, mapping: Any) -> Iterator[tuple[Key, int, Any]]:
        """The place, the node and the value of each key."""
        if not isinstance(mapping, dict):
            found = "nothing" if mapping is None else quote(mapping)
            raise self._blame(place, f"expected a mapping, but found {found}", _SHAPE)
        seen = set()
        for name, value in mapping.items():
            key = *place, str(name)
            if (node := self._known.get(name)) is None:
                try:
                    node = self._known[str(name)] = self._nodes[parse_name(name)]
                except InputError as error:
                    cure = _FLAT_ONLY if str(name).startswith(CLUSTER_PREFIX) else error.cure
                    raise self._blame(key, error.cause, cure) from None
            if node in seen:
                raise self._blame(key, f"{quote(name)} is given twice", "Keep one of the two.")
            seen.add(node)
            yield key, node, value


def _report_times_s(network: Network) -> Floats:
    """A report goes against the data, and first waits for about its sender's mean link delay."""
    ports = np.bincount(network.tail, minlength=len(network.names))
    delays_s = np.bincount(network.tail, network.delay_s, len(network.names))
    waits_s = delays_s[network.head] / ports[network.head]
    return np.asarray(network.delay_s[network.reverse] + waits_s)


class _Graph:
    """Checks a destination's rows together."""

    def __init__(self, network: Network, lengths: Floats) -> None:
        self._names, self._head = network.names, network.head.tolist()
        self._inward: list[list[tuple[int, int, float]]] = [[] for _ in network.names]
        for link in np.flatnonzero(network.capacity_bps > 0).tolist():
            self._inward[self._head[link]].append(
                (int(network.tail[link]), link, float(lengths[link]))
            )

    def ways_to(self, destination: int, rows: Rows) -> dict[int, tuple[float, int]]:
        """The length and first link of each node's way, if it has one. A node with a row waits for
        all of its next hops, and has the longest of their ways. Any other takes the shortest that
        a neighbour has found, which therefore cannot lead back."""
        awaited = {node: len(row) for node, row in rows.items()}
        ways: dict[int, tuple[float, int]] = {}
        queue = [(0.0, destination, -1)]
        while queue:
            so_far, node, first_link = heapq.heappop(queue)
            awaited[node] = awaited.get(node, 1) - 1
            if awaited[node]:
                continue
            ways[node] = so_far, first_link
            for tail, link, length in self._inward[node]:
                if link in rows[tail] if tail in rows else tail not in ways:
                    heapq.heappush(queue, (so_far + length, tail, link))
        return ways

    def explain(
        self, destination: int, stuck: Rows, routed: Container[int]
    ) -> tuple[Key, str, str]:
        """The place, cause and cure of rows whose traffic would not all arrive."""
        names, goal = self._names, self._names[destination]
        hops = {node: [self._head[link] for link in row] for node, row in stuck.items()}
        try:
            graphlib.TopologicalSorter(hops).prepare()
        except graphlib.CycleError as error:
            loop = [names[node] for node in reversed(error.args[1])]
            shown = " → ".join(map(quote, loop[:_LOOP_SHOWN]))
            if len(loop) > _LOOP_SHOWN:
                shown += " → …"
            cause = f"the routes to {quote(goal)} form a loop: {shown}"
            return (loop[0], goal), cause, "Remove one of these hops."
        node, hop = next(
            (names[node], names[hop])
            for node in hops
            for hop in hops[node]
            if hop not in stuck and hop not in routed
        )
        cause = (
            f"{quote(hop)} is a dead end: it has no way on to {quote(goal)}, or none that avoids "
            "a loop with the given routes"
        )
        return (node, goal, hop), cause, f"Give {quote(node)} another next hop, or no row."
