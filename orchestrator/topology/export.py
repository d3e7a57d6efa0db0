"""Writing a network, with any measured loads, in a form that reads back as the same network."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import networkx as nx

from ..inputs.errors import InputError
from ..inputs.table import write_table
from ..inputs.writing import creating, drafting
from ..wording import quote

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def export(graph: Any, path: Path) -> None:
    """Write what `objects.circuits_of` gives to a new file, in the format of its name."""
    write = {".graphml": _write_graphml, ".csv": _write_csv}.get(path.suffix.lower())
    if write is None:
        raise InputError("names no format", "End the name in .graphml or .csv.", str(path))
    with creating(path, "Choose a new name.", "Check that its folder exists."):
        path.touch(exist_ok=False)
    write(graph, path)


def _write_graphml(graph: Any, path: Path) -> None:
    texts = (value for _, _, values in graph.edges(data=True) for value in values.values())
    with drafting(path) as draft:
        for name in filter(_NOT_XML.search, [*graph, *map(str, texts)]):
            cause = f"XML cannot hold the control character in {quote(name)}"
            raise InputError(cause, "Rename it, or export to CSV.", str(path))
        nx.write_graphml_xml(graph, draft, named_key_ids=True)


def _write_csv(graph: Any, path: Path) -> None:
    keys: list[str] = next((list(values) for _, _, values in graph.edges(data=True)), [])

    def rows() -> Iterator[list[Any]]:
        for a in graph:
            for _, b, values in graph.edges(a, data=True):
                yield [a, b, "directed", *values.values()]
            if not graph[a]:
                yield [a, None, "node", *[None] * len(keys)]

    write_table(path, ["from", "to", "type", *keys], rows())
