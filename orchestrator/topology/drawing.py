"""A topology as its source gives it, gaps and all."""

from dataclasses import dataclass, field

from ..errors import InputError

FIBRE_KM_PER_S = 200_000
MAX_RUN_NODES = 20_000
MAX_NODES = 1_000_000
MAX_LINKS = 1_000_000


@dataclass(slots=True)
class Edge:
    """A link between two nodes, by their positions in `Drawing.names`. None is "not stated"."""

    a: int
    b: int
    directed: bool = False
    capacity: float | None = None
    delay: float | None = None
    buffer: int | None = None
    weight: float | None = None
    cell_buffer: int | None = None


@dataclass
class Drawing:
    names: list[str] = field(default_factory=list)
    positions: dict[int, tuple[float, float]] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)
    demands: list[tuple[int, int, float]] = field(default_factory=list)
    """Source, sink and volume. Only the volumes' proportions count."""
    notes: list[str] = field(default_factory=list)
    """What was assumed in reading it."""
    listed: list[tuple[int, int]] = field(default_factory=list)
    """The arcs that carry data, in the order given. `resolve_network` fills it."""
    clusters: dict[str, list[str]] = field(default_factory=dict)
    """Each cluster's nodes, if the network was generated with clusters."""


def check_size(nodes: int, links: int) -> None:
    for count, limit, things in ((nodes, MAX_NODES, "nodes"), (links, MAX_LINKS, "links")):
        if count > limit:
            raise InputError(f"there are more than {limit:,} {things}", "Use a smaller network.")


def numbered(nodes: int, least: int) -> Drawing:
    """Nodes named 0, 1 and so on, for a generator that needs at least so many."""
    if nodes < least:
        raise InputError(f"this kind of network needs {least} nodes or more", "Make it larger.")
    if nodes > MAX_RUN_NODES:
        raise InputError(f"{nodes:,} nodes are more than {MAX_RUN_NODES:,}", "Make it smaller.")
    return Drawing([str(node) for node in range(nodes)])


def are_degrees(positions: list[tuple[float, float]]) -> bool:
    """Whether these look like longitudes and latitudes. Pixels are whole numbers, or too large."""
    in_range = all(abs(x) <= 180 and abs(y) <= 90 for x, y in positions)
    return in_range and any(x % 1 or y % 1 for x, y in positions)


def unique_names(labels: list[str], ids: list[str]) -> list[str]:
    """Each node's label, with its id added where the label is empty or repeated."""
    counts: dict[str, int] = {}
    for label in labels:
        counts[label] = counts.get(label, 0) + 1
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
