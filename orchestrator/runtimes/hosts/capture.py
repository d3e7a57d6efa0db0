"""`--capture`: a link's real packets, as a pcap file."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from ....nodes.blueprint import Blueprint
from ....nodes.plane.ipv4 import MTU
from ....nodes.plane.real_plane import RealPlane
from ...inputs.document import Document
from ...inputs.errors import InputError
from ...inputs.fields import check
from ...results.folder import stem_of
from ...scenario.faults import resolve_fault
from ...scenario.network.section import Nodes
from ...scenario.schema.faults import Fault
from ..session import Session

MAX_CAPTURES = 16
_RAW_IP = 101
_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, MTU, _RAW_IP)


def find_captures(blueprint: Blueprint, wanted: Sequence[str]) -> dict[str, list[int]]:
    """The directed links of each `A,B` or link's name, by the name of its file."""
    if len(wanted) > MAX_CAPTURES:
        raise InputError(f"is given over {MAX_CAPTURES} times", "Capture fewer.", "--capture")
    found: dict[str, list[int]] = {}
    for text in dict.fromkeys(wanted):
        name = f"capture-{stem_of(text)}"
        if f"{name}.pcap" in found:
            name += f"-{len(found) + 1}"
        found[f"{name}.pcap"] = _links_of(blueprint, text)
    return found


def _links_of(blueprint: Blueprint, text: str) -> list[int]:
    network = blueprint.network
    cuts = [[text[:at].strip(), text[at + 1 :].strip()] for at, c in enumerate(text) if c == ","]
    known = [ends for ends in cuts if set(ends) <= set(network.names)]  # a name may hold a comma
    link = text if text in network.link_names or not cuts else (known or cuts)[0]
    try:
        entry = check(Document({"at": 0, "kind": "link-down", "link": link}, ""), Fault)
        fault = resolve_fault(entry, Nodes(network.names), network, blueprint.traffic)
    except InputError as error:
        cure = error.cure if cuts else "Write the link's two ends as A,B, or give its name."
        raise InputError(error.cause, cure, "--capture") from None
    return list(fault.links_in(network))


class Captures:
    def __init__(self, session: Session, plane: RealPlane, files: dict[int, BinaryIO]) -> None:
        self._session, self._plane, self._files = session, plane, files

    def write(self) -> None:
        """Only whole records stay in a file, and a full disk ends the capture, not the run."""
        for number, records in self._plane.take_captured():
            if (file := self._files.get(number)) is None:
                continue
            length, left = file.tell(), records.data
            try:
                while left:
                    left = left[file.write(left) :]
            except OSError as error:
                file.truncate(length)
                del self._files[number]
                name, now = Path(file.name).name, self._plane.now
                self._session.recorder.warn(f"{name} stops at {now:.3f} s: {error.strerror}.")


@contextmanager
def capturing(session: Session, plane: RealPlane, wanted: Sequence[str]) -> Iterator[Captures]:
    """The files are unbuffered, so they can be read while the run lasts, or after it is killed."""
    found, files = find_captures(session.experiment.blueprint, wanted), {}
    plane.capture(list(found.values()))
    with ExitStack() as stack:
        for number, name in enumerate(found):
            assert session.folder is not None
            file: BinaryIO = stack.enter_context((session.folder / name).open("xb", buffering=0))
            file.write(_HEADER)
            files[number] = file
        yield Captures(session, plane, files)
