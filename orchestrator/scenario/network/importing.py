"""The `topology` keys that bring in a network and its demands: `import`, `generate`, `demands`."""

import math
import os
from pathlib import Path
from typing import Any

from ...inputs.document import Document
from ...inputs.errors import InputError
from ...inputs.notes import without_key
from ...system.garbage import seldom_collected
from ...topology import catalogue
from ...topology.demands import add_demands, mirror_demands
from ...topology.file import File
from ...topology.raw import Hints, RawTopology
from ...topology.reading import read_topology
from ...wording import quote
from ..schema.topology import Generate, Topology


@seldom_collected()
def import_raw(document: Document, topology: Topology, allow_traffic: bool = False) -> RawTopology:
    """The network as its source gives it."""
    if topology.generate is not None:
        with document.at("topology", "generate"):
            if topology.source is not None:
                raise InputError("cannot go with `import`", "Keep one of the two.")
            return _generate(topology.generate)
    if topology.source is None:
        return RawTopology()
    hints = _hints(topology)
    with document.at("topology", "import"):
        source = topology.source
        if isinstance(source, str | os.PathLike):
            path = document.folder / source
            if not is_file(path) and catalogue.is_catalogue_name(os.fspath(source)):
                return catalogue.read(os.fspath(source))
            source = _open(path, source)
        if isinstance(source, File):
            raw = read_topology(source, hints, allow_traffic)
            if topology.directed:  # so what the reader guessed about directions is moot
                raw.notes[:] = without_key(raw.notes, "topology.directed")
            return raw
        from ...topology import objects

        return objects.read(source, hints)


def _hints(topology: Topology) -> Hints:
    columns, sheets = (
        section.model_dump(by_alias=True, exclude_none=True)
        for section in (topology.columns, topology.sheets)
    )
    return Hints(topology.units.capacity, topology.units.delay, topology.values, columns, sheets)


def is_file(path: Path) -> bool:
    """Pipes count. Path's own tests raise on an overlong name."""
    return os.path.exists(path) and not os.path.isdir(path)  # noqa: PTH110, PTH112


def _open(path: Path, name: Any) -> File:
    if not is_file(path):
        cure = "Give a path from the scenario's folder, or a name such as sndlib/germany50."
        raise InputError(f"there is no file or catalogue network {quote(name)}", cure)
    return File.read(path)


def import_demands(document: Document, topology: Topology, raw: RawTopology) -> None:
    """Call this once the raw topology has all its nodes."""
    if (sources := topology.demands) is not None or raw.own_demands:
        # What is said of the values of links does not hold for demands.
        hints = _hints(topology)._replace(values=None)
        with document.at("topology", "demands"):
            own = raw.own_demands if sources is None else sources
            add_demands(raw, own, document.folder, hints)
    raw.demand_unit = raw.demand_unit or topology.units.demand
    mirror_demands(raw, topology.mirror_demands)


def _generate(order: Generate) -> RawTopology:
    from ...topology import generators, two_in_two_out  # most runs need neither

    size = order.size or order.nodes or 0
    match order.kind:
        case "line":
            return generators.line(size)
        case "ring":
            return generators.ring(size)
        case "grid":
            return generators.grid(*_sides(order, step=1))
        case "fat-tree":
            return generators.fat_tree(order.k or size, order.hosts)
        case "waxman":
            return generators.waxman(size, order.alpha, order.beta, order.seed)
        case "clustered":
            return generators.clustered(size, order.clusters or math.isqrt(size), order.seed)
        case "manhattan":
            return two_in_two_out.manhattan(*_sides(order, step=2))
        case "shufflenet":
            columns = order.k or order.columns or two_in_two_out.shufflenet_columns(size)
            return two_in_two_out.shufflenet(columns)
    return two_in_two_out.at_random(size, order.seed)


def _sides(order: Generate, step: int) -> tuple[int, int]:
    """Rows and columns. A count of nodes must be the square of a multiple of `step`."""
    if order.nodes is None:
        return order.rows or order.size or 0, order.columns or order.size or 0
    side = math.isqrt(order.nodes) // step * step
    if side * side != order.nodes:
        nearest = " or ".join(str(n * n) for n in (side, side + step) if n > 1)
        cause = f"no square {order.kind} network has {order.nodes:,} nodes"
        raise InputError(cause, f"Use {nearest}, or give `rows` and `columns`.")
    return side, side
