"""The `topology` section."""

import math
from typing import Annotated, Any

from pydantic import Field, PlainValidator

from ...errors import InputError, quote
from ..fields import (
    Capacity,
    Factor,
    Flag,
    Name,
    Section,
    Time,
    parse_name,
    whole,
)
from .generate import Generate

MAX_BUFFER = 100_000_000


def _parse_coordinate(value: Any) -> float:
    try:
        if math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError):
        pass
    raise InputError(f"{quote(value)} is not a finite number", "Write a coordinate such as -74.0.")


def _parse_clusters(value: object) -> dict[str, list[str]] | int:
    """Each cluster's nodes, or how many clusters to find. Zero is as many as suit the network."""
    if isinstance(value, dict) and all(isinstance(nodes, list) for nodes in value.values()):
        return {parse_name(name): list(map(parse_name, nodes)) for name, nodes in value.items()}
    if (word := str(value).strip().lower()) == "auto" or (word.isdecimal() and len(word) < 6):
        return 0 if word == "auto" else int(word)
    cure = "Write auto, a number of clusters, or {west: [1, 2], east: [3, 4]}."
    raise InputError("is not a set of clusters", cure)


Coordinate = Annotated[float, PlainValidator(_parse_coordinate)]


class LinkValues(Section):
    capacity: Capacity | None = None
    delay: Time | None = None
    buffer: Annotated[int, whole(1, MAX_BUFFER)] | None = None
    weight: Factor | None = None
    cell_buffer: Annotated[int, whole(1, MAX_BUFFER)] | None = None


class Link(LinkValues):
    a: Name
    b: Name
    directed: Flag = False


class Node(Section):
    name: Name
    x: Coordinate | None = None
    y: Coordinate | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"name": value}


class Topology(Section):
    source: str | None = Field(None, alias="import")
    generate: Generate | None = None
    nodes: list[Node] = []
    links: list[Link] = []
    defaults: LinkValues = Field(default_factory=LinkValues)
    override: LinkValues = Field(default_factory=LinkValues)
    clusters: Annotated[dict[str, list[str]] | int, PlainValidator(_parse_clusters)] | None = None
