"""Where every reader puts the nodes, links and demands that it finds."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ...estimator.jit.compiled import Floats
from ..inputs.document import RawMapping
from ..inputs.errors import InputError
from ..inputs.fields import parse_name
from ..wording import quote, some
from . import directions
from .attribute_names import unit_named
from .geography import add_delays, are_degrees, on_earth
from .link_values import LinkValues, number
from .raw import (
    Edge,
    Hints,
    RawTopology,
    check_size,
    naming_notes,
    unique_names,
    unknown_node,
)

_LATITUDES, _LONGITUDES = ("latitude", "lat"), ("longitude", "lon", "lng", "long")
_LIKE_LINK_VALUE = re.compile("bandwidth|capacity|speed|delay|latency|loss|buffer|^bw")


def is_true(value: object) -> bool:
    return str(value).strip().lower() in ("1", "true", "yes")


class Draft:
    """Links may come before their nodes, so names are looked up only at the end.

    Each thing comes with where it stands (`at`): a line number, or whatever `place` can describe.
    """

    def __init__(self, format: str, place: Callable[[Any], str], hints: Hints) -> None:
        self.raw = RawTopology(format=format)
        self.place = place
        self.hints = hints
        self.values = LinkValues(hints)
        self.index: dict[str, int] = {}
        self.demands: list[tuple[Any, str, str, float]] = []
        self.only_demands = False
        self.by_position = False
        """Whether demands name nodes by their positions in the topology, counted from 0."""
        self.times: list[str] = []
        """For each demand, if the file holds a series."""
        self.degrees: bool | None = False
        """Whether x and y are longitude and latitude. None leaves it to their looks."""
        self.says_directions = True
        """If not, they are guessed."""
        self.entries: directions.Entries = "unknown"
        self.series: Floats | None = None
        """Whole matrices over the nodes, in place of `demands`."""
        self.ports: dict[int, tuple[str, str]] = {}
        self.counts: dict[int, int] = {}
        """By an edge's position, how many parallel links it stands for."""
        self._ways_back: dict[int, Edge] = {}
        self._labels: list[str] = []
        self._ends: list[tuple[Any, str, str]] = []
        self._on_map: dict[int, tuple[float, float]] = {}
        self._external = 0
        self._node_keys: RawMapping = {}

    def error(self, at: Any, cause: str, cure: str) -> InputError:
        return InputError(cause, cure, self.place(at))

    @contextmanager
    def at(self, at: Any) -> Iterator[None]:
        """Place any error there. What is done for every link has a `try`, which is quicker."""
        try:
            yield
        except InputError as error:
            raise self.error(at, error.cause, error.cure) from None

    def declare_units(self, attributes: Mapping[str, Any]) -> None:
        """From a graph's `capacity_unit` and `delay_unit`, as FNSS writes them."""
        for quantity in ("capacity", "delay"):
            if unit := unit_named(quantity, str(attributes.get(f"{quantity}_unit"))):
                self.values.usual_units[quantity] = unit

    def node(self, at: Any, node_id: str, attributes: Mapping[str, Any] | None = None) -> None:
        if node_id in self.index:
            raise self.error(at, f"the node {quote(node_id)} is listed twice", "Give each its id.")
        node = self.index[node_id] = len(self.index)
        known = {key.lower(): value for key, value in (attributes or {}).items()}
        label = _first(known, ("label", "name"))
        with self.at(at):
            check_size(node + 1, 0)
            label = "" if label is None else " ".join(str(label).split())
            self._labels.append(label and parse_name(label))
            self.raw.ids.append(parse_name(node_id))
        if known:
            self._node_keys |= known
            self._place_node(node, known)
            if is_true(known.get("hyperedge")):
                self.raw.junctions.add(node)
            elif str(known.get("internal")).lower() in ("0", "false"):
                self._external += 1

    def ensure_nodes(self, at: Any, *node_ids: str) -> None:
        """Add those that are new, for formats with no list of nodes."""
        for node_id in node_ids:
            if node_id not in self.index:
                self.node(at, node_id)

    def _place_node(self, node: int, known: RawMapping) -> None:
        point = _point((_first(known, _LONGITUDES), _first(known, _LATITUDES)))
        if point and on_earth(point):
            self._on_map[node] = point
        elif point := _point(known.get("pos")):
            self.raw.positions[node], self.degrees = point, None
        elif point := _point((known.get("x"), known.get("y"))):
            self.raw.positions[node] = point

    def link(self, at: Any, a: str, b: str, directed: bool, attributes: Mapping[str, Any]) -> None:
        edge = Edge(-1, -1, directed)
        try:
            check_size(0, len(self._ends) + 1)
            self.values.read(edge, attributes)
        except InputError as error:
            raise self.error(at, error.cause, error.cure) from None
        self._ends.append((at, a, b))
        self.raw.edges.append(edge)

    def link_back(self, at: Any, attributes: Mapping[str, Any]) -> None:
        """Give the latest link other values in its other direction."""
        edge = self._ways_back[len(self._ends) - 1] = Edge(-1, -1)
        with self.at(at):
            self.values.read(edge, attributes)

    def number(self, at: Any, value: object) -> float:
        try:
            return number(value)
        except InputError as error:
            raise self.error(at, error.cause, error.cure) from None

    def demand(self, at: Any, source: str, sink: str, volume: object) -> None:
        self.demands.append((at, source, sink, self.number(at, volume)))

    def find(self, at: Any, node_id: str) -> int:
        if node_id not in self.index:
            raise unknown_node(node_id, self.index, self.place(at))
        return self.index[node_id]

    def finish(self) -> RawTopology:
        raw, find = self.raw, self.find
        for edge, (at, a, b) in zip(raw.edges, self._ends, strict=True):
            edge.a, edge.b = find(at, a), find(at, b)
        raw.demands = [(find(at, a), find(at, b), v) for at, a, b, v in self.demands]
        raw.names = unique_names(self._labels, raw.ids)
        raw.notes += naming_notes(self._labels, raw.names)
        if raw.junctions:
            names = (raw.names[node] for node in sorted(raw.junctions))
            raw.notes.add(
                f"Junctions ({len(raw.junctions):,} hyperedges or bridges) stay as nodes, but "
                f"a gravity matrix gives them no traffic: {some(names)}.",
                "packets.flows",
            )
        if self._external:
            raw.notes.add(
                f"External nodes ({self._external:,}) are kept, and have traffic like any other.",
                "packets.flows",
            )
        if unused := list(filter(_LIKE_LINK_VALUE.search, self._node_keys)):
            note = "Only links have speeds and delays, so these of nodes are not used: "
            raw.notes.caveat(f"{note}{some(unused, 20)}.", "topology.links")
        with self.at(None):
            raw.notes += self.values.finish([*raw.edges, *self._ways_back.values()])
            if self.says_directions:
                directions.pair_stated(raw.edges, self.ports)
            else:
                directions.guess(raw, self.ports, self.entries)
            directions.add_ways_back(raw, self._ways_back)
            directions.add_parallel(raw, self.counts, len(self._ends))
        _keep_names_apart(raw)
        if self._on_map:
            raw.positions = self._on_map
        places = list(raw.positions.values())
        degrees = are_degrees(places) if self.degrees is None else self.degrees
        add_delays(raw, bool(self._on_map) or (degrees and all(map(on_earth, places))))
        return raw


def _keep_names_apart(raw: RawTopology) -> None:
    owners: dict[str, int] = {}
    repeated = []
    for position, edge in enumerate(raw.edges):
        link = position if edge.back is None else min(position, edge.back)
        while edge.name and owners.setdefault(edge.name, link) != link:
            repeated.append(edge.name)
            edge.name += f"#{link + 1}"
    if repeated:
        raw.notes.add(
            f"Several links have one name ({some(dict.fromkeys(repeated))}), so the later ones "
            "have their numbers added.",
            "topology.columns.name",
        )


def _first(known: RawMapping, keys: tuple[str, ...]) -> Any:
    return next((known[key] for key in keys if known.get(key) is not None), None)


def _point(pair: Any) -> tuple[float, float] | None:
    try:
        x, y = pair.split(",") if isinstance(pair, str) else pair
        point = None if x is None else (float(x), float(y))
    except (TypeError, ValueError, OverflowError):
        return None
    return point if point and math.isfinite(point[0] + point[1]) else None
