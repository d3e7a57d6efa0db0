"""A topology as its source gives it, gaps and all."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ...estimator.jit.compiled import Floats
from ..inputs.errors import InputError, suggest
from ..inputs.notes import Note, Notes
from ..wording import counted, quote, some

MAX_RUN_NODES = 20_000
MAX_NODES = 1_000_000
MAX_LINKS = 1_000_000


@dataclass(slots=True)
class Edge:
    """A link between two nodes, by their positions in `RawTopology.names`. None is "not stated"."""

    a: int
    b: int
    directed: bool = False
    capacity: float | None = None
    delay: float | None = None
    buffer: int | None = None
    weight: float | None = None
    cell_buffer: int | None = None
    name: str | None = None
    """No other link of an imported file has it. A link's two directions may differ in it."""
    loss: float | None = None
    """The share of packets that it loses."""
    srlg: tuple[str, ...] = ()
    """The shared-risk groups that it belongs to."""
    back: int | None = None
    """Of a directed edge, where the other direction of the same link is in `RawTopology.edges`.
    Any other edge between the same two nodes is a parallel link."""


class Hints(NamedTuple):
    """What a scenario says about the file that it imports."""

    capacity_unit: str | None = None
    delay_unit: str | None = None
    values: str | None = None
    """What the numbers are that have no heading: `weight`, `capacity` or `delay`."""
    columns: Mapping[str, str] = MappingProxyType({})
    """The heading of the column or attribute that holds `from`, `capacity` and so on."""
    sheets: Mapping[str, str] = MappingProxyType({})
    """The names of a workbook's sheets of `links` and `demands`."""
    demands_among: int | None = None
    """If the file is to be taken for demands, the number of the topology's nodes."""


@dataclass
class RawTopology:
    names: list[str] = field(default_factory=list)
    positions: dict[int, tuple[float, float]] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)
    demands: list[tuple[int, int, float]] = field(default_factory=list)
    """Source, sink and volume. Of a series, all the matrices are in `series` instead."""
    notes: Notes = field(default_factory=Notes)
    """What was assumed in reading it."""
    warnings: list[str] = field(default_factory=list)
    """Where the network that is run is not the one that was given."""
    merged_away: set[str] = field(default_factory=set)
    """The names of links and groups that were lost in merging parallel links."""
    listed: list[tuple[int, int]] = field(default_factory=list)
    """The arcs that carry data, in the order given. `resolve_network` fills it."""
    clusters: dict[str, list[str]] = field(default_factory=dict)
    """Each cluster's nodes, if the network was generated with clusters."""
    format: str = "scenario"
    ids: list[str] = field(default_factory=list)
    """What the file's own links call each node."""
    junctions: set[int] = field(default_factory=set)
    """Nodes that only pass traffic on."""
    one_ended: int = 0
    """How many links lead out of the network, and so are not among `edges`."""
    unlisted: int = 0
    """How many of `edges` are the way back of an entry that gave both directions' values."""
    both_ways: bool = False
    """Whether the directions of `edges` are an accident of the format."""
    series: list[Floats] = field(default_factory=list)
    """For each matrix of a series, its rows of source, sink and volume."""
    demand_unit: str | None = None
    """If None, only the volumes' proportions count."""
    own_demands: list[Any] = field(default_factory=list)
    """The file itself, if its demands can be read only once all the nodes are known."""

    def matrices(self) -> list[Floats]:
        """Like `series`, also where there is only one."""
        return self.series or [np.array(self.demands, float).reshape(-1, 3)]


def check_size(nodes: int, links: int) -> None:
    if nodes > MAX_NODES or links > MAX_LINKS:
        limit = f"{MAX_NODES:,} nodes" if nodes > MAX_NODES else f"{MAX_LINKS:,} links"
        raise InputError(f"there are more than {limit}", "Use a smaller network.")


def unknown_node(name: str, known: Iterable[str], where: str = "") -> InputError:
    """The search for a likely name is kept short, since it is slow."""
    choices = list(itertools.islice(known, MAX_RUN_NODES))
    cure = suggest(name, choices) if choices else "List the nodes first."
    return InputError(f"unknown node {quote(name)}", cure, where)


def naturally(name: object) -> str:
    """A key that sorts 9 before 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(name))


def numbered(nodes: int, least: int) -> RawTopology:
    """Nodes named 0, 1 and so on, for a generator that needs at least so many."""
    if nodes < least:
        raise InputError(f"this kind of network needs {least} nodes or more", "Make it larger.")
    if nodes > MAX_RUN_NODES:
        raise InputError(f"{nodes:,} nodes are more than {MAX_RUN_NODES:,}", "Make it smaller.")
    return RawTopology([str(node) for node in range(nodes)], format="generated")


def unique_names(labels: list[str], ids: list[str]) -> list[str]:
    """Each node's label, with its id added where the label is empty or repeated."""
    counts = Counter(labels)
    names, taken = [], {label for label, count in counts.items() if label and count == 1}
    for label, node_id in zip(labels, ids, strict=True):
        name = label
        if not label or counts[label] > 1:
            name = f"{label}#{node_id}" if label else node_id
            while name in taken:
                name += "'"
            taken.add(name)
        names.append(name)
    return names


def naming_notes(labels: list[str], names: list[str]) -> list[Note]:
    """What `unique_names` changed."""
    repeated = [name for label, name in zip(labels, names, strict=True) if label and label != name]
    blank = [name for label, name in zip(labels, names, strict=True) if not label]
    notes = Notes()
    if repeated:
        notes.add(
            f"Repeated labels: {counted(len(repeated), 'node')} are kept apart by adding their "
            f"ids ({some(repeated)})."
        )
    if 0 < len(blank) < len(names):
        notes.add(f"Empty labels: the id is the name of {len(blank):,} ({some(blank)}).")
    return notes
