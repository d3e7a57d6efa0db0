"""The `topology` section."""

import math
import os
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from ...inputs.errors import InputError
from ...inputs.fields import (
    Capacity,
    Factor,
    Flag,
    Name,
    Section,
    Share,
    Time,
    one_of,
    parse_name,
    whole,
)
from ...inputs.units import BIT_RATE, RATE, TIME, Dimension
from ...topology.link_values import MAX_BUFFER
from ...wording import quote

_COUNTED = ("size", "nodes")
_GENERATOR_KEYS = {
    # For each kind, the keys of which one gives its size, and its other keys.
    "line": (_COUNTED, ()),
    "ring": (_COUNTED, ()),
    "grid": ((*_COUNTED, "rows"), ("columns",)),
    "fat-tree": (("size", "k"), ("hosts",)),
    "waxman": (_COUNTED, ("alpha", "beta")),
    "clustered": (_COUNTED, ("clusters",)),
    "manhattan": ((*_COUNTED, "rows"), ("columns",)),
    "shufflenet": ((*_COUNTED, "k", "columns"), ()),
    "two-in-two-out": (_COUNTED, ()),
    "random": (_COUNTED, ()),
}
Count = Annotated[int, whole(1, 1_000_000)]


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


def _parse_groups(value: object) -> tuple[str, ...]:
    groups = tuple(map(parse_name, value if isinstance(value, list | tuple) else [value]))
    for group in (group for group in groups if set(group) & set(";,|")):
        cause = f"{quote(group)} holds a mark that separates groups in files"
        raise InputError(cause, "List several groups as [first, second].")
    return groups


def _parse_demands(value: object) -> list[Any]:
    sources = list(value) if isinstance(value, list | tuple) else [value]
    if not all(isinstance(source, str | os.PathLike | np.ndarray) for source in sources):
        raise InputError("is not a matrix", "Name a file, a folder or a pattern, or list files.")
    return sources


def _unit_of(*dimensions: Dimension) -> PlainValidator:
    def parse(value: object) -> str:
        if not any(str(value) in dimension.units for dimension in dimensions):
            cure = f"Write, say, {' or '.join(d.shown[-2:][0] for d in dimensions)}."
            raise InputError(f"{quote(value)} is not such a unit", cure)
        return str(value)

    return PlainValidator(parse)


Coordinate = Annotated[float, PlainValidator(_parse_coordinate)]


class LinkValues(Section):
    capacity: Capacity | None = None
    delay: Time | None = None
    buffer: Annotated[int, whole(1, MAX_BUFFER)] | None = None
    weight: Factor | None = None
    cell_buffer: Annotated[int, whole(1, MAX_BUFFER)] | None = None
    loss: Share | None = None


class Link(LinkValues):
    a: Name
    b: Name
    name: Name | None = None
    srlg: Annotated[tuple[str, ...], PlainValidator(_parse_groups)] | None = None
    directed: Flag = False


class Node(Section):
    name: Name
    x: Coordinate | None = None
    y: Coordinate | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"name": value}


class Units(Section):
    """Of the bare numbers in imported files."""

    capacity: Annotated[str, _unit_of(BIT_RATE)] | None = None
    delay: Annotated[str, _unit_of(TIME)] | None = None
    demand: Annotated[str, _unit_of(BIT_RATE, RATE)] | None = None


class Columns(Section):
    """The headings of an imported file's columns, or the names of its links' attributes."""

    source: Annotated[Name | None, Field(alias="from")] = None
    to: Name | None = None
    name: Name | None = None
    capacity: Name | None = None
    delay: Name | None = None
    length: Name | None = None
    weight: Name | None = None
    buffer: Name | None = None
    cell_buffer: Name | None = None
    loss: Name | None = None
    srlg: Name | None = None
    count: Name | None = None
    demand: Name | None = None
    time: Name | None = None


class Sheets(Section):
    """The names of a workbook's sheets."""

    links: Name | None = None
    demands: Name | None = None


class Generate(Section):
    kind: Annotated[str, one_of(_GENERATOR_KEYS)]
    size: Count | None = None
    nodes: Count | None = None
    rows: Count | None = None
    columns: Count | None = None
    k: Count | None = None
    clusters: Count | None = None
    hosts: Flag = False
    alpha: Factor = 0.15
    beta: Share | None = None
    seed: Annotated[int, whole(0, 2**64 - 1)] = 1

    @model_validator(mode="after")
    def _check(self) -> Self:
        sizes, others = _GENERATOR_KEYS[self.kind]
        self.refuse_other_keys(self.kind, sizes + others, "seed")
        if len(self.model_fields_set & set(sizes)) != 1:
            cure = f"Give just one of: {', '.join(sizes)}."
            raise InputError(f"{self.kind} needs one size", cure)
        if "rows" in sizes and (self.rows is None) != (self.columns is None):
            raise InputError("`rows` and `columns` go together", "Give both, or just `size`.")
        return self


class Topology(Section):
    source: Any = Field(None, alias="import")
    """A name, a path, a file already read, a networkx graph or a numpy matrix."""
    demands: Annotated[list[Any], PlainValidator(_parse_demands)] | None = None
    units: Units = Field(default_factory=Units)
    columns: Columns = Field(default_factory=Columns)
    sheets: Sheets = Field(default_factory=Sheets)
    mirror_demands: Flag = False
    values: Annotated[str, one_of(("weight", "capacity", "delay"))] | None = None
    directed: Flag | None = None
    parallel: Annotated[str, one_of(("keep", "sum", "max"))] | None = None
    generate: Generate | None = None
    nodes: list[Node] = []
    links: list[Link] = []
    defaults: LinkValues = Field(default_factory=LinkValues)
    override: LinkValues = Field(default_factory=LinkValues)
    clusters: Annotated[dict[str, list[str]] | int, PlainValidator(_parse_clusters)] | None = None
