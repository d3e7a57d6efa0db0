"""The `topology` section, resolved into a network."""

import dataclasses
from typing import Any

import numpy as np

from ...nodes.blueprint import Network
from ..errors import InputError, quote, suggest
from ..topology import catalogue
from ..topology.drawing import MAX_RUN_NODES, Drawing, Edge
from .document import Document
from .schema import topology as schema
from .units import BIT_RATE, TIME

_BUILT_IN: dict[str, Any] = {"capacity": 100e6, "delay": 1e-3, "buffer": 1000, "weight": 1.0}
_CELL_BUFFER = 100_000
_SHOWN = {"capacity": BIT_RATE, "delay": TIME}


class Nodes:
    """Finds nodes by name, and says what to do about one that is not there."""

    def __init__(self, names: list[str]) -> None:
        self._index = {name: i for i, name in enumerate(names)}

    def __getitem__(self, name: str) -> int:
        if name not in self._index:
            raise InputError(f"unknown node {quote(name)}", suggest(name, self._index))
        return self._index[name]


def resolve_network(document: Document, topology: schema.Topology) -> tuple[Network, Drawing]:
    drawing = Drawing()
    if topology.generate is not None:
        from .generating import generate  # networkx takes a while to import

        with document.at("topology", "generate"):
            if topology.source is not None:
                raise InputError("cannot go with `import`", "Keep one of the two.")
            drawing = generate(topology.generate)
    elif topology.source is not None:
        with document.at("topology", "import"):
            drawing = catalogue.read(topology.source)
    index = _add_nodes(document, topology, drawing)
    arcs = _arcs_of(drawing.edges)
    _add_links(document, topology, drawing, index, arcs)
    if not arcs:
        cure = "List `links`, or `import` a network such as sndlib/germany50."
        raise document.error(("topology",), "has no links", cure)
    if len(drawing.names) > MAX_RUN_NODES:
        raise document.error(("topology",), f"has more than {MAX_RUN_NODES:,} nodes", "Use fewer.")
    drawing.listed = list(arcs)
    alike: dict[str, str] = {}
    for name in drawing.names:
        if (other := alike.setdefault(name.strip().casefold(), name)) != name:
            drawing.notes.append(f"{quote(other)} and {quote(name)} are two different nodes.")
    pairs = sorted({*arcs, *((b, a) for a, b in arcs)})
    edges = [arcs.get((a, b)) or arcs[b, a] for a, b in pairs]
    values = {key: _fill(key, edges, topology, drawing.notes) for key in _BUILT_IN}
    tail, head = np.array(pairs, np.int64).T.copy()
    network = Network(
        names=drawing.names,
        tail=tail,
        head=head,
        capacity_bps=np.where([pair in arcs for pair in pairs], values["capacity"], 0.0),
        delay_s=np.array(values["delay"], float),
        buffer=np.array(values["buffer"], np.int64),
        weight=np.array(values["weight"], float),
        cell_buffer=np.array([_cell_buffer(edge, topology) for edge in edges], np.int64),
    )
    return network, drawing


def _add_nodes(document: Document, topology: schema.Topology, drawing: Drawing) -> dict[str, int]:
    index = {name: i for i, name in enumerate(drawing.names)}
    listed: set[str] = set()
    for position, node in enumerate(topology.nodes):
        if node.name in listed:
            cause = f"the node {quote(node.name)} is listed twice"
            raise document.error(("topology", "nodes", position), cause, "Keep one of the two.")
        listed.add(node.name)
        if index.setdefault(node.name, len(index)) == len(drawing.names):
            drawing.names.append(node.name)
        if node.x is not None and node.y is not None:
            drawing.positions[index[node.name]] = node.x, node.y
    return index


def _arcs_of(edges: list[Edge]) -> dict[tuple[int, int], Edge]:
    arcs = {}
    for edge in edges:
        arcs[edge.a, edge.b] = edge
        if not edge.directed:
            arcs.setdefault((edge.b, edge.a), edge)
    return arcs


def _add_links(
    document: Document,
    topology: schema.Topology,
    drawing: Drawing,
    index: dict[str, int],
    arcs: dict[tuple[int, int], Edge],
) -> None:
    """A listed link adds to the imported ones, or changes the values of one that is there."""
    imported, listed = bool(drawing.edges), set()
    for position, link in enumerate(topology.links):
        key = ("topology", "links", position)
        for end, name in (("a", link.a), ("b", link.b)):
            if name not in index:
                if topology.nodes:
                    cure = suggest(name, index) + " A new node goes in `topology.nodes`."
                    raise document.error((*key, end), f"unknown node {quote(name)}", cure)
                if imported:
                    drawing.notes.append(f"{quote(name)} is a new node, added by topology.links.")
                index[name] = len(index)
                drawing.names.append(name)
        a, b = index[link.a], index[link.b]
        if a == b:
            raise document.error(key, f"joins {quote(link.a)} to itself", "Name two nodes.")
        stated = link.model_dump(include=set(schema.LinkValues.model_fields), exclude_none=True)
        for pair in [(a, b)] if link.directed else [(a, b), (b, a)]:
            if pair in listed:
                cause = f"the link from {quote(link.a)} to {quote(link.b)} is listed twice"
                cure = "List it once, or give each direction with `directed: true`."
                raise document.error(key, cause, cure)
            listed.add(pair)
            arcs[pair] = dataclasses.replace(arcs.get(pair) or Edge(*pair), **stated)


def _fill(key: str, edges: list[Edge], topology: schema.Topology, notes: list[str]) -> list[Any]:
    """One value for each link: the override, its own, the scenario's default, or ours."""
    if (forced := getattr(topology.override, key)) is not None:
        notes[:] = [note for note in notes if f"topology.override.{key}" not in note]
        return [forced] * len(edges)
    values = [getattr(edge, key) for edge in edges]
    if (default := getattr(topology.defaults, key)) is None:
        default = _BUILT_IN[key]
        if key in _SHOWN and None in values:
            shown = _SHOWN[key].show(default)
            notes.append(f"Links that state no {key} have {shown} (topology.defaults.{key}).")
    return [default if value is None else value for value in values]


def _cell_buffer(edge: Edge, topology: schema.Topology) -> int:
    """A `buffer` that the user states serves for cells too. Ours would be too small for them."""
    layers: list[Edge | schema.LinkValues] = [topology.override, edge, topology.defaults]
    sizes = [layer.cell_buffer for layer in layers] + [layer.buffer for layer in layers]
    return next(filter(None, sizes), _CELL_BUFFER)
