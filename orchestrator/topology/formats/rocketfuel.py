"""Rocketfuel's `weights.intra` and `latencies.intra`: two routers and a number on each line.

The two look alike, so only a file's name tells which it is.
"""

import re

from ...inputs.errors import InputError
from ...inputs.notes import Notes
from ...wording import quote
from ..draft import Draft
from ..file import File
from ..raw import Hints

_LINE = re.compile(r"\s*[^\s,;]+,[^\s,;]*\d\s+\S+\d\s+[\d.]+\s*$")
_PARTNERS = {
    "weight": ("weights", "latencies", "delay"),
    "delay": ("latencies", "weights", "weight"),
}


def recognises(file: File) -> bool:
    return file.mostly(_LINE) or (file.is_named(".intra") and len(file.first_lines[0].split()) == 3)


def read(file: File, hints: Hints) -> Draft:
    draft = file.draft("Rocketfuel", hints)
    quantity = hints.values or ("delay" if "latenc" in file.path.name.lower() else "weight")
    others: dict[tuple[str, str], dict[str, float]] = {}
    if not hints.values:
        draft.raw.notes.add(
            f"Going by the file's name, each line gives a {quantity}.", "topology.values"
        )
        others = _read_partner(file, quantity, draft.raw.notes)
    for line, a, b, value in _rows(file):
        draft.ensure_nodes(line, a, b)
        draft.link(line, a, b, True, {quantity: value} | others.get((a, b), {}))
    return draft


def _rows(file: File) -> list[tuple[int, str, str, float]]:
    rows, number = [], file.draft("", Hints()).number
    for line, text in file.lines():
        if len(cells := text.split()) != 3:
            cure = "Write two routers and a number, and check that the file is not truncated."
            raise file.error(line, f"{quote(text)} is not a link", cure)
        rows.append((line, cells[0], cells[1], number(line, cells[2])))
    return rows


def _read_partner(
    file: File, quantity: str, notes: Notes
) -> dict[tuple[str, str], dict[str, float]]:
    """The other file of the pair, if it lies beside this one."""
    own, other, other_quantity = _PARTNERS[quantity]
    path = file.path.with_name(file.path.name.replace(own, other))
    if path == file.path or not path.is_file():
        return {}
    try:
        rows = _rows(File.read(path))
    except InputError as error:
        notes.add(f"The {other} beside it are not used: {error}")
        return {}
    notes.add(f"Each link's {other_quantity} comes from {path.name} beside it.", "topology.values")
    return {(a, b): {other_quantity: value} for _, a, b, value in rows}
