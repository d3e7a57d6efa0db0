"""Reading a topology or a demand file of any format."""

import unicodedata
from typing import Protocol

from ..inputs.errors import InputError
from ..wording import quote
from .draft import Draft
from .file import File, UnknownFormatError
from .formats import (
    containerlab,
    dot,
    edgelist,
    foreign,
    gml,
    graphml,
    kathara,
    netlab,
    node_link,
    repetita,
    rocketfuel,
    rocketfuel_maps,
    sndlib,
)
from .raw import Hints, RawTopology
from .tables import text_table, workbook


class Format(Protocol):
    """Each is a module in `formats/`."""

    def recognises(self, file: File) -> bool: ...

    def read(self, file: File, hints: Hints) -> Draft: ...


_STRUCTURED: tuple[Format, ...] = (foreign, graphml, dot, netlab, node_link, containerlab)
_PLAIN: tuple[Format, ...] = (
    sndlib,
    repetita,
    gml,
    kathara,
    rocketfuel_maps,
    edgelist,
    rocketfuel,
    text_table,
)
"""Never YAML or JSON. In both lists, the first to recognise a file reads it."""


def format_of(file: File) -> Format | None:
    if workbook.recognises(file):
        return workbook
    file.check_parts("\n")
    if not file.first_lines:
        raise file.error(1, "is empty", "Check that it was saved or copied whole.")
    formats = _STRUCTURED if file.is_yaml else _STRUCTURED + _PLAIN
    return next((format for format in formats if format.recognises(file)), None)


def read_topology(file: File, hints: Hints, allow_traffic: bool = False) -> RawTopology:
    """With `allow_traffic`, a CSV matrix that turns out to hold traffic is no error."""
    draft = read_draft(file, hints)
    is_matrix = draft.raw.format == "CSV traffic matrix"
    if draft.only_demands and not (is_matrix and allow_traffic):
        cure = "Name the network's file, and this one with --demands or `topology.demands`."
        if is_matrix:
            cure += " If its cells are links' costs, set `topology.values: weight`."
        if draft.raw.format == "CSV demand list":
            cure += " If its numbers are links' speeds, name them in `topology.columns.capacity`."
        cause = "holds demands (traffic) but no links, so it is not a topology"
        raise InputError(
            cause, cure, draft.place(draft.demands[0][0]) if draft.demands else file.place(1)
        )
    if not draft.index and not draft.raw.edges:
        raise file.error(1, "has no nodes", "Check that the file is whole, and is a topology.")
    raw = draft.finish()
    if is_matrix:
        raw.notes.add(
            "This is a traffic matrix, with no links: give it to a network with --demands. "
            "If its cells are links' costs, set topology.values to weight."
        )
    raw.notes[:0] = file.notes
    return raw


def read_draft(file: File, hints: Hints) -> Draft:
    file.text = unicodedata.normalize("NFC", file.text)  # an accent has two spellings
    if format := format_of(file):
        return format.read(file, hints)
    if file.xml_root:
        detail = f": it is XML, but its root is {quote(file.xml_root)}"
        raise UnknownFormatError(file.place(1), detail, "Give GraphML or an SNDlib network.")
    if file.is_named(".yaml", ".yml", ".json") or (file.is_yaml and "topology" in file.head):
        file.yaml  # noqa: B018 (a mistake in its syntax is the likelier cause)
    if file.mapping():
        detail = ": it is YAML or JSON, but no lab, and no node-link graph"
        cure = "A scenario needs the key `topology`, and is run, not imported."
        raise UnknownFormatError(file.place(1), detail, cure)
    raise UnknownFormatError(file.place(1))
