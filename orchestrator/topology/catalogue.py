"""The networks that come with topohub, by names such as `sndlib/germany50`."""

import functools
import json
from pathlib import Path
from typing import Any

import topohub

from ..inputs.errors import InputError, suggest
from ..inputs.notes import caveat
from ..wording import quote
from .geography import DISTANCE_NOTE, are_degrees, fibre_delay_s
from .raw import Edge, RawTopology, naming_notes, naturally, unique_names

CAVEATS = {
    "topozoo": caveat(
        "This is topohub's copy, not the Topology Zoo's file. It has no link speeds and no "
        "parallel links, and leaves out any node without coordinates, with its links. For the "
        "original, give its GraphML or GML file from topology-zoo.org.",
        "topology.import",
    ),
    "sndlib": caveat(
        "This is topohub's copy, not SNDlib's file. It has no capacities, routing costs or "
        "parallel links, and keeps only one demand where a pair has several. For the original, "
        "give its native or XML file from sndlib.put.poznan.pl.",
        "topology.import",
    ),
}
"""By group, how its copies differ from the originals."""


@functools.cache
def _files() -> dict[str, Path]:
    root = Path(topohub.__file__).parent / "data"
    paths = sorted(root.rglob("*.json"))
    return {path.relative_to(root).with_suffix("").as_posix(): path for path in paths}


def is_catalogue_name(name: str) -> bool:
    """Whether the name starts with one of the catalogue's groups."""
    group = name.partition("/")[0].lower() + "/"
    return "/" in name and any(known.startswith(group) for known in _files())


def names() -> list[str]:
    return list(_files())


def listing(word: str = "") -> list[dict[str, Any]]:
    """The networks whose names hold the word, with their sizes."""
    found = [(name, path) for name, path in _files().items() if word.lower() in name.lower()]
    if not found:
        raise InputError(f"no network's name holds {quote(word)}", suggest(word, _files()))
    found.sort(key=lambda each: naturally(each[0].lower()))
    return [
        {
            "name": name,
            **_sizes(path),
            "caveat": str(CAVEATS.get(name.partition("/")[0], "")) or None,
        }
        for name, path in found
    ]


def _sizes(path: Path) -> dict[str, int]:
    """The counts that topohub saves. Parsing every network whole would take many seconds."""
    data = path.read_bytes()
    start = data.index(b"{", data.index(b'"stats"'))
    stats = json.loads(data[start : data.index(b"}", start) + 1])
    return {key: stats[key] for key in ("nodes", "links")}


def read(name: str) -> RawTopology:
    path = next((path for known, path in _files().items() if known.lower() == name.lower()), None)
    if path is None:
        raise InputError(f"the catalogue has no network {quote(name)}", suggest(name, _files()))
    # topohub.get would read the file in the locale's encoding, and leave it open.
    graph = json.loads(path.read_bytes())
    nodes = graph["nodes"]
    index = {str(node["id"]): i for i, node in enumerate(nodes)}
    labels = [str(node.get("name") or "").strip() for node in nodes]
    raw = RawTopology(unique_names(labels, list(index)), format="topohub", ids=list(index))
    raw.positions = {i: tuple(node["pos"]) for i, node in enumerate(nodes) if "pos" in node}
    group = name.partition("/")[0].lower()
    raw.notes += [CAVEATS[group]] if group in CAVEATS else []
    # Gabriel graphs lie on a plane, in km. Other lengths mean something only between degrees.
    has_lengths = group == "gabriel" or are_degrees(list(raw.positions.values()))
    if has_lengths:
        raw.notes.append(DISTANCE_NOTE)
    raw.notes += naming_notes(labels, raw.names)
    for edge in graph["edges"]:
        delay_s = fibre_delay_s(edge["dist"]) if has_lengths else None
        ends = index[str(edge["source"])], index[str(edge["target"])]
        raw.edges.append(Edge(*ends, delay=delay_s))
    for source, row in graph["graph"].get("demands", {}).items():
        raw.demands += [(index[source], index[sink], volume) for sink, volume in row.items()]
    return raw
