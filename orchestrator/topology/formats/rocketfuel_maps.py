"""Rocketfuel's router maps (`.cch`), which have a router and its neighbours on each line:

    uid @loc [+] [bb] (num_neigh) [&ext] -> <nuid> ... {-euid} ... =name[!] rn

A line that starts with a negative number is a router of another network.
"""

import re

from ...wording import counted, quote
from ..draft import Draft
from ..file import File
from ..raw import Hints

_START = re.compile(r"\s*(\d+\s+@\S*\s[^>]*\(\d+\).*->|-\d+\s+=)")
_ROUTER = re.compile(
    r"(\d++)\s++@\S*+[\s+b]*+\((\d{1,9})\)\s*+(?:&\d++\s*+)?->((?:\s*+<\d++>)*+)"
    r"((?:\s*+\{-?\d++\})*+)\s*+=\S*+\s++r\d++"
)


def recognises(file: File) -> bool:
    return file.mostly(_START)


def read(file: File, hints: Hints) -> Draft:
    file.check_parts("\n<{")
    draft, outside = file.draft("Rocketfuel map", hints), 0
    draft.says_directions, draft.entries = False, "neighbours"
    listed: list[tuple[int, str, str]] = []
    for line, text in file.lines():
        if re.match(r"-\d+\s+=", text):
            continue
        if not (router := _ROUTER.fullmatch(text.partition("#")[0].strip())):
            cure = "Write `uid @loc (count) -> <uid> ... =name r0`. Is the file truncated?"
            raise file.error(line, f"{quote(text)} is not a router", cure)
        draft.node(line, router[1])
        listed += [(line, router[1], other) for other in re.findall(r"\d+", router[3])]
        outside += router[4].count("{")
    for line, a, b in listed:
        draft.link(line, a, b, False, {})
    draft.raw.one_ended = outside
    if outside:
        draft.raw.notes.add(
            f"Other networks' routers are left out, and so {counted(outside, 'link')} to them."
        )
    return draft
