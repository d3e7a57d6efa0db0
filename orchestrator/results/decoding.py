"""A message as plain data, with names in place of the numbers of nodes and addresses."""

import math
from collections import namedtuple
from typing import Any

import msgspec
import numpy as np

from ...nodes.blueprint import Blueprint
from ...nodes.vetting import is_plugin
from ...protocol.addressing import CLUSTER_PREFIX
from ...protocol.calls.state import Metric, Part
from ...protocol.codec import Message
from ...protocol.gallager import state as gallager
from ...protocol.link_state import state as spf
from ...protocol.registry import ROUTING
from ...protocol.shortest import state as shortest

_ROWS = {gallager.Reports: gallager.ROW, shortest.Distances: shortest.ROW}
_KINDS = ("route", "tagged route", "retraction", "request")
_NODES = {
    "origin",
    "neighbour",
    "node",
    "towards",
    "sink",
    "target",
    "route",
    "routes",
    "strict",
    "loose",
    "members",
}
_ADDRESSES = {"address": "destination", "addresses": "destinations"}
_ClusterWay = namedtuple("_ClusterWay", "cluster cost free blocking")
_Way = namedtuple("_Way", "neighbour weight")
_PartWay = namedtuple("_PartWay", "members cost free blocking")


class Decoder:
    def __init__(self, blueprint: Blueprint) -> None:
        self._names = blueprint.network.names
        self.destinations = [self._names[node] for node in blueprint.destinations]
        """By address."""
        self._addressing = blueprint.addressing
        if self._addressing is not None:
            self.destinations += [CLUSTER_PREFIX + name for name in self._addressing.names]
        protocol = ROUTING[blueprint.settings.protocol]
        self._plugged_in = protocol.messages if is_plugin(protocol) else ()
        self.taken_as_by_address: set[str] = set()

    def fields(self, message: Message) -> dict[str, Any]:
        if (row := _ROWS.get(type(message))) is not None:
            rows = _unpacked(getattr(message, "rows"), row)  # noqa: B009
            return {"rows": [self._row(each) for each in rows]}
        if isinstance(message, gallager.ClusterReports) and self._addressing is not None:
            entries, rows = self._addressing.entries[message.cluster], []
            for each in _unpacked(message.rows, gallager.ROW):
                rows.append(each | {"address": int(entries[each["address"]])})
            for part in message.parts:
                address = len(self._names) + int(self._addressing.cluster_of[part.members[0]])
                about = {"address": address, "members": part.members}
                rows += [each | about for each in _unpacked(part.rows, gallager.ROW)]
            return {"rows": [self._row(each) for each in rows]}
        return self._record({key: getattr(message, key) for key in message.__struct_fields__})

    def about(self, message: Message, destination: str) -> dict[str, Any] | None:
        """The fields cut down to what concerns a destination, or None if nothing does."""
        fields = self.fields(message)
        if isinstance(listed := fields.get("destinations"), list):
            return _at(fields, listed, destination) if destination in listed else None
        if (found := _naming(fields, destination)) or "destination" in fields:
            return found
        return self._by_address(message, fields, destination)

    def names_destinations(self, fields: dict[str, Any]) -> bool:
        """Whether a message is about some destinations only, as a link-state advert is not."""
        rows = fields.get("rows") or [fields]
        return (
            isinstance(rows, list)
            and isinstance(rows[0], dict)
            and bool(rows[0].keys() & set(_ADDRESSES.values()))
        )

    def _by_address(
        self, message: Message, fields: dict[str, Any], destination: str
    ) -> dict[str, Any] | None:
        """A plug-in's field that has an item for each address, or is keyed by addresses."""
        if type(message) not in self._plugged_in or destination not in self.destinations:
            return None
        address, count, found = self.destinations.index(destination), len(self.destinations), {}
        for key in fields.keys() - _NODES - {"destinations"}:
            value = getattr(message, key, None)
            if isinstance(value, list | tuple) and len(value) == count:
                found[key] = fields[key][address]
            elif isinstance(value, dict) and address in value and value.keys() <= {*range(count)}:
                found[key] = fields[key][str(address)]
        self.taken_as_by_address.update(f"{type(message).__name__}.{key}" for key in found)
        return {"destination": destination} | fields | found if found else None

    def _row(self, row: dict[str, Any]) -> dict[str, Any]:
        row = {key: None if value == gallager.NO_ROUND else value for key, value in row.items()}
        return self._record(row) | ({"kind": _KINDS[row["kind"]]} if "kind" in row else {})

    def _record(self, record: dict[str, Any]) -> dict[str, Any]:
        fields = {}
        for key, value in record.items():
            names = self.destinations if key in _ADDRESSES else self._names if key in _NODES else []
            if key == "rides":
                value = [
                    {"ride": n, "strict": strict, "loose": loose} for n, strict, loose in value
                ]
            elif key == "clusters" and isinstance(value, tuple):
                value = [_way_out(way) for way in value]
            fields[_ADDRESSES.get(key, key)] = self._plain(value, names)
        return fields

    def _plain(self, value: Any, names: list[str]) -> Any:
        if isinstance(value, spf.RouterAdvert):
            ways = [_Way(*way) for way in np.frombuffer(value.ways, spf.WAY).tolist()]
            return self._record(msgspec.structs.asdict(value) | {"ways": ways})
        if (
            keys := getattr(value, "_fields", None)
            or getattr(value, "__struct_fields__", None)
            or getattr(value, "__dataclass_fields__", None)
        ):
            return self._record({key: getattr(value, key) for key in keys})
        if isinstance(value, dict):
            return {
                str(self._plain(key, names)): self._plain(item, []) for key, item in value.items()
            }
        if isinstance(value, list | tuple | set | frozenset):
            return [self._plain(item, names) for item in value]
        if isinstance(value, float):
            return value if math.isfinite(value) else None
        if isinstance(value, int):
            return names[value] if 0 <= value < len(names) else value
        return value.hex() if isinstance(value, bytes) else value if value is None else str(value)


def _unpacked(rows: bytes, row: np.dtype[Any]) -> list[dict[str, Any]]:
    names = row.names or ()
    return [dict(zip(names, each, strict=True)) for each in np.frombuffer(rows, row).tolist()]


def _way_out(way: Any) -> Any:
    """Its target is a cluster and no node. A part is known by its members."""
    if isinstance(way, Part):
        return _PartWay(way.members, *way.way[1:])
    return _ClusterWay(*way) if isinstance(way, Metric) else way


def _at(fields: dict[str, Any], listed: list[Any], destination: str) -> dict[str, Any]:
    """Lists as long as that of the destinations run beside it."""
    return {
        key: [item for item, name in zip(value, listed, strict=True) if name == destination]
        if isinstance(value, list) and len(value) == len(listed) and key not in _NODES
        else value
        for key, value in fields.items()
    }


def _naming(fields: dict[str, Any], destination: str) -> dict[str, Any] | None:
    route = fields.get("route") or [None]
    if destination in (
        fields.get("destination"),
        fields.get("sink"),
        route[-1] if isinstance(route, list) else None,
    ):
        return fields
    if destination in (fields.get("destinations") or ()):
        return fields
    for key, rows in fields.items():
        if isinstance(rows, list) and (
            kept := [r for r in rows if isinstance(r, dict) and r.get("destination") == destination]
        ):
            return fields | {key: kept}
    return None


def in_lines(fields: dict[str, Any]) -> list[str]:
    """A line for the plain fields, which may be empty, and one more for each row."""
    tables = {
        k: v for k, v in fields.items() if v and isinstance(v, list) and isinstance(v[0], dict)
    }
    rest = _pairs({key: value for key, value in fields.items() if key not in tables})
    return [rest, *(_pairs(row) for rows in tables.values() for row in rows)]


def _pairs(fields: dict[str, Any]) -> str:
    return " ".join(f"{key}={_show(value)}" for key, value in fields.items())


def _show(value: Any) -> str:
    if isinstance(value, dict):
        return f"({_pairs(value)})"
    if isinstance(value, list):
        return f"[{', '.join(map(_show, value))}]"
    return f"{value:.6g}" if isinstance(value, float) else "none" if value is None else str(value)
