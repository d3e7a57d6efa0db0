"""Rocketfuel's files.

`weights.intra` and `latencies.intra` have two routers and a number on each line, and only a file's
name tells which it is. A router map (`.cch`) has a router and its neighbours on each line:

    uid @loc [+] [bb] (num_neigh) [&ext] -> <nuid> ... {-euid} ... =name[!] rn
"""

import re

from ...inputs.errors import InputError
from ...inputs.notes import Notes
from ...wording import counted, quote
from ..draft import Draft
from ..file import File
from ..raw import Hints

_LINE = re.compile(r"\s*[^\s,;]+,[^\s,;]*\d\s+\S+\d\s+[\d.]+\s*$")
_PARTNERS = {
    "weight": ("weights", "latencies", "delay"),
    "delay": ("latencies", "weights", "weight"),
}
_START = re.compile(r"\s*(\d+\s+@\S*\s[^>]*\(\d+\).*->|-\d+\s+=)")
_ROUTER = re.compile(
    r"(\d++)\s++@\S*+[\s+b]*+\((\d{1,9})\)\s*+(?:&\d++\s*+)?->((?:\s*+<\d++>)*+)"
    r"((?:\s*+\{-?\d++\})*+)\s*+=\S*+\s++r\d++"
)


def is_intra(file: File) -> bool:
    return file.mostly(_LINE) or (file.is_named(".intra") and len(file.first_lines[0].split()) == 3)


def read_intra(file: File, hints: Hints) -> Draft:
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


def is_map(file: File) -> bool:
    return file.mostly(_START)


def read_map(file: File, hints: Hints) -> Draft:
    """A line that starts with a negative number is a router of another network."""
    file.check_parts("\n<{")
    draft, outside = file.draft("Rocketfuel map", hints), 0
    draft.says_directions, draft.entries = False, "neighbours"
    for line, text in file.lines():
        if re.match(r"-\d+\s+=", text):
            continue
        if not (router := _ROUTER.fullmatch(text.partition("#")[0].strip())):
            cure = "Write `uid @loc (count) -> <uid> ... =name r0`. Is the file truncated?"
            raise file.error(line, f"{quote(text)} is not a router", cure)
        draft.node(line, router[1])
        for other in re.findall(r"\d+", router[3]):
            draft.link(line, router[1], other, False, {})
        outside += router[4].count("{")
    draft.raw.one_ended = outside
    if outside:
        draft.raw.notes.add(
            f"Other networks' routers are left out, and so {counted(outside, 'link')} to them."
        )
    return draft
