"""The times and lengths of the packets in a pcap or pcapng file, which libpcap reads."""

import gzip
import mmap
import struct
import tempfile
import zlib
from array import array
from contextlib import closing, suppress
from io import BufferedIOBase
from pathlib import Path
from typing import IO

import numpy as np

from ...estimator.jit.compiled import Floats
from .errors import InputError
from .notes import Notes

MAX_PACKETS = 10_000_000
MAX_COPIED_BYTES = 4 << 30
_PCAPNG, _INTERFACE = b"\n\r\r\n", 1
_STARTS = (b"\xa1\xb2\xc3\xd4", b"\xa1\xb2\x3c\x4d", b"\xa1\xb2\xcd\x34", _PCAPNG)
"""In either byte order: microseconds, nanoseconds, an old Linux form, and pcapng."""


def read_capture(path: Path, notes: Notes) -> tuple[Floats, Floats] | None:
    """Seconds since the earliest packet, and original lengths in bits. None if it is no capture."""
    start, is_packed = b"", False
    with suppress(OSError, EOFError, ValueError, zlib.error):  # the reader of text says why
        if path.is_file():  # a pipe can be read only once
            with path.open("rb") as file:
                is_packed = file.read(2) == b"\x1f\x8b"
            with gzip.open(path) if is_packed else path.open("rb") as source:
                start = source.read(4)
    if start not in _STARTS and start[::-1] not in _STARTS:
        return None
    try:
        packets, problem = _read(path)
        if is_packed or "first interface" in problem:
            with gzip.open(path) if is_packed else path.open("rb") as source:
                packets, problem = _read_copy(source)
    except InputError as error:
        raise InputError(error.cause, error.cure, str(path)) from None
    except (OSError, zlib.error) as error:
        packets, problem = array("q"), str(error)
    seconds, microseconds, lengths = np.array(packets, np.int64).reshape(-1, 3).T
    if problem and not (len(lengths) and "truncated" in problem):
        cause = f"cannot be read as a capture ({problem})"
        raise InputError(cause, "Copy it again, or save it again with editcap.", str(path))
    times_us = seconds * 10**6 + microseconds
    if not (len(lengths) and lengths.all()) or (len(lengths) > 1 and not times_us.any()):
        cause = "holds no packets, or some with no time or no length"
        raise InputError(cause, "Capture it again.", str(path))
    if problem:
        notes.caveat(f"{path.name} is cut off. Its whole packets are kept: {len(lengths):,}.")
    return (times_us - times_us.min()) / 1e6, 8 * lengths.astype(np.float64)


def _read(path: Path) -> tuple["array[int]", str]:
    """Seconds, microseconds and length of each packet, and whatever ended the reading early."""
    try:
        import pcapy  # type: ignore[import-not-found]
    except ImportError:
        raise InputError("is a capture, which needs pcapy-ng", "Install it with pip.") from None
    packets = array("q")
    try:
        with closing(pcapy.open_offline(str(path.absolute()))) as reader:
            read = reader.next
            if header := read()[0]:  # its methods take longer to look up than to call
                time_of, length_of = type(header).getts, type(header).getlen
            while header:
                packets.extend(time_of(header))
                packets.append(length_of(header))
                if len(packets) > 3 * MAX_PACKETS:
                    cause = f"holds more than {MAX_PACKETS:,} packets"
                    raise InputError(cause, "Split it with editcap -c.")
                header = read()[0]
    except pcapy.PcapError as error:
        return packets, str(error)
    return packets, ""


def _read_copy(file: BufferedIOBase) -> tuple["array[int]", str]:
    """libpcap unpacks nothing, and refuses interfaces that differ in link type or snap length."""
    with tempfile.NamedTemporaryFile() as copy:
        cut = ""
        try:
            while chunk := file.read1(1 << 20):
                copy.write(chunk)
                if copy.tell() > MAX_COPIED_BYTES:
                    cause = f"comes to more than {MAX_COPIED_BYTES >> 30} GiB"
                    raise InputError(cause, "Keep only its headers: editcap -s 64.")
        except EOFError:
            cut = "truncated gzip file"
        copy.flush()
        _make_interfaces_alike(copy)
        packets, problem = _read(Path(copy.name))
    return packets, problem or cut


def _make_interfaces_alike(file: IO[bytes]) -> None:
    """All become Ethernet with no snap length. Neither bears on times or original lengths."""
    with mmap.mmap(file.fileno(), 0) as data:
        order, at = ">" if data[8:9] == b"\x1a" else "<", 0
        while data[:4] == _PCAPNG and at + 16 <= len(data):
            kind, length = struct.unpack_from(f"{order}II", data, at)
            if kind == _INTERFACE:
                struct.pack_into(f"{order}HHI", data, at + 8, 1, 0, 0)
            at += length or len(data)
