"""`--capture`: a link's real packets, as a pcap file."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from ....nodes.blueprint import Blueprint
from ...inputs.document import Document
from ...inputs.errors import InputError
from ...inputs.fields import check
from ...results.folder import stem_of
from ...scenario.faults import resolve_fault
from ...scenario.network.section import Nodes
from ...scenario.schema.faults import Fault
from ..session import Session

MAX_CAPTURES = 16
RAW_IP, ETHERNET = 101, 1
"""What a file holds: the packets of hosts, or the frames of routers."""


def find_captures(blueprint: Blueprint, wanted: Sequence[str]) -> dict[str, list[int]]:
    """The directed links of each `A,B` or link's name, by the stem of its file."""
    if len(wanted) > MAX_CAPTURES:
        raise InputError(f"is given over {MAX_CAPTURES} times", "Capture fewer.", "--capture")
    found: dict[str, list[int]] = {}
    for text in dict.fromkeys(wanted):
        name = f"capture-{stem_of(text)}"
        if name in found:
            name += f"-{len(found) + 1}"
        found[name] = _links_of(blueprint, text)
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
    def __init__(self, session: Session, links: list[list[int]], files: list[BinaryIO]) -> None:
        self._session, self._files = session, dict(enumerate(files))
        self.links = links
        """By the number of their file."""

    def taking(self, link: int) -> list[int]:
        return [number for number, links in enumerate(self.links) if link in links]

    def write(self, number: int, records: bytes | memoryview, now: float) -> None:
        """Only whole records stay in a file, and a full disk ends the capture, not the run."""
        if (file := self._files.get(number)) is None:
            return
        length = file.tell()
        try:
            while records:
                records = records[file.write(records) :]
        except OSError as error:
            file.truncate(length)
            del self._files[number]
            name = Path(file.name).name
            self._session.recorder.warn(f"{name} stops at {now:.3f} s: {error.strerror}.")


def pcap_record(unix_s: float, frame: bytes) -> bytes:
    return struct.pack("<4I", *divmod(round(unix_s * 1e6), 10**6), len(frame), len(frame)) + frame


@contextmanager
def capturing(session: Session, link_type: int, suffix: str = "") -> Iterator[Captures]:
    """The files are unbuffered, so they can be read while the run lasts, or after it is killed."""
    found, files = find_captures(session.experiment.blueprint, session.capture), list[BinaryIO]()
    with ExitStack() as stack:
        for stem in found:
            assert session.folder is not None
            path = session.folder / f"{stem}{suffix}.pcap"
            files.append(stack.enter_context(path.open("xb", buffering=0)))
            files[-1].write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 0xFFFF, link_type))
        yield Captures(session, list(found.values()), files)
