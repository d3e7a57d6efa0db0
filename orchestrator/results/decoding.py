"""A message as plain data, with names in place of the numbers of nodes and addresses."""

import math
from collections.abc import Iterable
from typing import Any

from ...nodes.blueprint import Blueprint
from ...nodes.vetting import is_plugin
from ...protocol.addressing import CLUSTER_PREFIX
from ...protocol.codec import Message

# Built-in messages describe themselves. A plug-in says what a field holds by the field's name.
_NODES = {"origin", "neighbour", "node", "towards", "sink", "target", "members"}
_NODES |= {"route", "routes", "strict", "loose"}
_ADDRESSES = {"address": "destination", "addresses": "destinations"}


class Decoder:
    def __init__(self, blueprint: Blueprint) -> None:
        self._names = blueprint.network.names
        self.destinations = [self._names[node] for node in blueprint.destinations]
        """By address."""
        self.addressing = blueprint.addressing
        if self.addressing is not None:
            self.destinations += [CLUSTER_PREFIX + name for name in self.addressing.names]
        self.taken_as_by_address: set[str] = set()
        self._is_plugins = False
        """Whether the message at hand is a plug-in's, with all the records in it."""

    def node(self, value: Any) -> Any:
        return self._plain(value, self._names)

    def destination(self, value: Any) -> Any:
        return self._plain(value, self.destinations)

    def fields(self, message: Message) -> dict[str, Any]:
        self._is_plugins = is_plugin(type(message))
        return self._record(message, message.__struct_fields__)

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
        if not is_plugin(type(message)) or destination not in self.destinations:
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

    def _record(self, record: Any, keys: Iterable[str]) -> dict[str, Any]:
        fields = {key: getattr(record, key) for key in keys}
        if self._is_plugins:
            return dict(self._plugin_field(key, value) for key, value in fields.items())
        if hasattr(record, "describe"):
            fields = record.describe(self)
        return {key: self._plain(value, []) for key, value in fields.items()}

    def _plugin_field(self, key: str, value: Any) -> tuple[str, Any]:
        if key in _ADDRESSES:
            return _ADDRESSES[key], self.destination(value)
        return key, self.node(value) if key in _NODES else self._plain(value, [])

    def _plain(self, value: Any, names: list[str]) -> Any:
        if (
            keys := getattr(value, "_fields", None)
            or getattr(value, "__struct_fields__", None)
            or getattr(value, "__dataclass_fields__", None)
        ):
            return self._record(value, keys)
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
        if isinstance(value, bytes):
            return value.hex()
        return None if value is None else str(value)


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
    if isinstance(value, float):
        return f"{value:.6g}"
    return "none" if value is None else str(value)
