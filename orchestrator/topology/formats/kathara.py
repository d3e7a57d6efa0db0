"""Kathará's and Netkit's `lab.conf`, where `r1[0]=A` puts a device's port on a collision domain.

Start-up files are not read, and nothing is run.
"""

import re

from ...wording import quote
from ..draft import Draft
from ..file import File
from ..raw import Hints
from .segments import add_segment, note_stubs

_START = re.compile(r"\s*([\w.-]+\[\w+\]\s*=|LAB_[A-Z]+=|machines=)")
_SETTING = re.compile(r"([\w.-]+)\[(\w+)\]\s*=\s*(.*)")
_DOMAIN = re.compile(r"""(["']?)([\w-]+)(?:/[\da-fA-F:]+|,[\d.,]+)?\1(?:\s+#.*)?""")


def recognises(file: File) -> bool:
    return file.mostly(_START) and file.has_line(r"^[ \t]*[\w.-]+\[\d+\][ \t]*=")


def read(file: File, hints: Hints) -> Draft:
    draft = file.draft("Kathará", hints)
    domains: dict[str, tuple[int, list[str]]] = {}
    ports: set[tuple[str, str]] = set()
    for line, text in file.lines():
        if not (setting := _SETTING.fullmatch(text)):
            if _START.match(text):
                continue
            cure = 'Write `device[0]="domain"`, and check that the file is not truncated.'
            raise file.error(line, f"{quote(text)} is not a setting of a lab", cure)
        device, option, value = setting.groups()
        draft.ensure_nodes(line, device)
        if not option.isdecimal():
            continue
        if not (domain := _DOMAIN.fullmatch(value)):
            cure = "Name it with letters and digits, and check that the file is not truncated."
            raise file.error(line, f"{quote(value)} is not a collision domain", cure)
        if (device, option) in ports:
            raise file.error(line, f"{device}[{option}] is set twice", "Keep one of the two.")
        ports.add((device, option))
        domains.setdefault(domain[2], (line, []))[1].append(device)
    for name, (line, members) in domains.items():
        add_segment(draft, line, name, members, {"name": name})
    note_stubs(draft)
    return draft
