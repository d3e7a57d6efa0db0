"""Reading a topology or a demand file of any format."""

import unicodedata
from collections.abc import Callable

from ..inputs.errors import InputError
from ..wording import quote
from .draft import Draft
from .file import File, UnknownFormatError
from .formats import dot, foreign, gml, graphml, labs, networkx_files, repetita, rocketfuel, sndlib
from .raw import Hints, RawTopology
from .tables.reading import is_text_table, read_sheet, read_text_table

Reader = Callable[[File, Hints], Draft]
_STRUCTURED: dict[Callable[[File], bool], Reader] = {
    graphml.recognises: graphml.read,
    dot.recognises: dot.read,
    labs.is_netlab: labs.read_netlab,
    networkx_files.is_node_link: networkx_files.read_node_link,
    labs.is_containerlab: labs.read_containerlab,
}
_PLAIN: dict[Callable[[File], bool], Reader] = {
    sndlib.recognises: sndlib.read,
    repetita.recognises: repetita.read,
    gml.recognises: gml.read,
    labs.is_kathara: labs.read_kathara,
    rocketfuel.is_map: rocketfuel.read_map,
    networkx_files.is_edge_list: networkx_files.read_edge_list,
    rocketfuel.is_intra: rocketfuel.read_intra,
    is_text_table: read_text_table,
}
"""Never YAML or JSON. In both tables, the first to recognise a file reads it."""


def reader_of(file: File) -> Reader | None:
    if file.sheets is not None:
        return read_sheet
    file.check_parts("\n")
    if not file.first_lines:
        raise file.error(1, "is empty", "Check that it was saved or copied whole.")
    if other := foreign.identify(file):
        raise file.error(1, f"is {other[0]}, which is not read", other[1])
    readers = _STRUCTURED if file.is_yaml else _STRUCTURED | _PLAIN
    return next((read for recognises, read in readers.items() if recognises(file)), None)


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
        where = draft.place(draft.demands[0][0]) if draft.demands else file.place(1)
        cause = "holds demands (traffic) but no links, so it is not a topology"
        raise InputError(cause, cure, where)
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
    if read := reader_of(file):
        return read(file, hints)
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
