"""`routing.initial`: the shares that Gallager's nodes start with, read, checked and written.

The check sees the whole network, but only to refuse bad input. Each node is told its own rows.
"""

import graphlib
import heapq
import json
import math
import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ....estimator.jit.compiled import Ints
from ....nodes.blueprint import Blueprint, InitialRouting, Network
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
    if scenario.routing.initial is None:
        return None, 0.0
    if alone := next((family.key for family in families if family.exclusive), None):
        raise document.error(_KEY, f"cannot go with `{alone}`", "Remove one of the two.")
    if not traits_of(scenario.routing.protocol).takes_initial:
        able = " or ".join(built_in_names(lambda traits: traits.takes_initial))
        cause = f"is for the protocol {able}, and not for {quote(scenario.routing.protocol)}"
        cure = f"Set `routing.protocol: {able}`, or `routing.initial: null`."
        raise document.error(_KEY, cause, cure)
    tables, blame = _open(document, scenario.routing.initial)
    graph, address_of = _Graph(network), {node: i for i, node in enumerate(destinations.tolist())}
    entries: list[tuple[int, int, float]] = []
    longest_s, unused = 0.0, 0
    for destination, rows in _Reader(network, blame).read(tables).items():
        heard_s = graph.first_reports_s(destination, rows)
        if stuck := {node: row for node, row in rows.items() if node not in heard_s}:
            raise blame(*graph.explain(destination, stuck, heard_s))
        if (address := address_of.get(destination)) is None:
            unused += len(rows)
            continue
        longest_s = max(longest_s, *heard_s.values())
        entries += ((link, address, share) for row in rows.values() for link, share in row.items())
    if unused:
        document.notes.add(
            f"routing.initial has {counted(unused, 'row')} for nodes that no routes lead to in "
            "this run, which it leaves out.",
            "routing.destinations",
        )
    if not entries:
        document.notes.add("routing.initial gives no route, so all start as they would without.")
        return None, 0.0
    link, addresses, share = np.array(sorted(entries)).T
    initial = InitialRouting(link.astype(np.int64), addresses.astype(np.int64), share.copy())
    return initial, _BOOT_WAVES * longest_s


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
            widths_bps = {link: bps for link in links[hop] if (bps := self._capacity_bps[link])}
            if not widths_bps:
                cause = f"the link carries no data from {quote(name)} to {quote(key[-1])}"
                raise self._blame(key, cause, "Use another next hop, or add a link that way.")
            share = round(share, _PARALLEL_DIGITS) if links[hop][1:] else share
            total_bps = sum(widths_bps.values())
            shares |= {link: share * (bps / total_bps) for link, bps in widths_bps.items()}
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


class _Graph:
    """Checks a destination's rows together."""

    def __init__(self, network: Network) -> None:
        self._names, self._head = network.names, network.head.tolist()
        ports = np.bincount(network.tail, minlength=len(network.names))
        delays_s = np.bincount(network.tail, network.delay_s, len(network.names))
        # A report goes against the data, and first waits for about its sender's mean link delay.
        report_s = network.delay_s[network.reverse] + delays_s[network.head] / ports[network.head]
        self._inward: list[list[tuple[int, int, float]]] = [[] for _ in network.names]
        for link in np.flatnonzero(network.capacity_bps > 0).tolist():
            self._inward[self._head[link]].append(
                (int(network.tail[link]), link, float(report_s[link]))
            )

    def first_reports_s(self, destination: int, rows: Rows) -> dict[int, float]:
        """When each node can first report, if ever. One with a row must hear from all of its next
        hops, and any other from one neighbour."""
        awaited = {node: len(row) for node, row in rows.items()}
        heard_s: dict[int, float] = {}
        queue = [(0.0, destination)]
        while queue:
            now, node = heapq.heappop(queue)
            awaited[node] = awaited.get(node, 1) - 1
            if awaited[node]:
                continue
            heard_s[node] = now
            for tail, link, report_s in self._inward[node]:
                if link in rows[tail] if tail in rows else tail not in heard_s:
                    heapq.heappush(queue, (now + report_s, tail))
        return heard_s

    def explain(
        self, destination: int, stuck: Rows, heard_s: dict[int, float]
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
            if hop not in stuck and hop not in heard_s
        )
        cause = (
            f"{quote(hop)} is a dead end: it has no way on to {quote(goal)}, or none that avoids "
            "a loop with the given routes"
        )
        return (node, goal, hop), cause, f"Give {quote(node)} another next hop, or no row."
