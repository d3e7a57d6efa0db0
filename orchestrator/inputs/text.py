"""The one place where users' files become text, and where their text is made safe to show."""

import codecs
import contextlib
import gzip
import io
import re
import stat
import unicodedata
import zlib
from pathlib import Path

from .errors import InputError
from .notes import Note

MAX_FILE_BYTES = 256 << 20
MAX_PARTS = 20_000_000
"""Lines, cells, XML tags or JSON values. They are counted before any is parsed."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ARCHIVES = (b"PK\x03\x04", b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"\xd0\xcf\x11\xe0")
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding=["']([\w.-]{1,30})""")
_UTF8_LETTER = re.compile(rb"[\xc3-\xd7][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
_ACCENTS = re.compile("[\u0300-\u036f]")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def read_text(path: Path, notes: list[Note], max_bytes: int = MAX_FILE_BYTES) -> str:
    """A file's text, unpacked and whatever its encoding, with every line ended by a line feed."""
    return text_of(read_bytes(path, max_bytes), path, notes)


def read_bytes(path: Path, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise InputError("this is a folder", "Name a file.", str(path))
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        cause = f"cannot be read ({getattr(error, 'strerror', None) or error})"
        raise InputError(cause, "Check the path and its permissions.", str(path)) from None
    size = f"is larger than {max_bytes >> 20} MiB"
    if data.startswith(b"\x1f\x8b") and len(data) <= max_bytes:
        data, size = _unpack(data, path, max_bytes + 1), f"{size} when unpacked"
    if len(data) > max_bytes:
        raise InputError(size, "Use a smaller file.", str(path))
    return data


def text_of(data: bytes, path: Path, notes: list[Note]) -> str:
    if data.startswith(_ARCHIVES) or data[257:263] in (b"ustar\0", b"ustar "):
        cure = "Unpack it, or save the sheet as CSV. Topologies and demands may also be .xlsx."
        raise InputError("is an archive or a workbook, not a text file", cure, str(path))
    text = _decode(data, path, notes)
    if text is None or "\0" in text:
        raise InputError("is not a text file", "Save it as UTF-8 text.", str(path))
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _unpack(data: bytes, path: Path, most_bytes: int) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            return file.read(most_bytes)
    except (OSError, EOFError, zlib.error):
        cause = "is a truncated or damaged gzip file"
        raise InputError(cause, "Copy or download it again.", str(path)) from None


def _decode(data: bytes, path: Path, notes: list[Note]) -> str | None:
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "utf-8")
    even, odd = data[:200:2].count(0), data[1:200:2].count(0)
    if encoding == "utf-8" and 8 * (even + odd) > len(data[:200]):  # Latin letters in UTF-16
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or b"\0" in data:
            return None
        if declared := _DECLARED.match(data):
            with contextlib.suppress(LookupError, ValueError):
                name = codecs.lookup(declared[1].decode()).name
                if not name.startswith(("utf", "raw", "unicode", "puny", "idna")):
                    return data.decode("cp1252" if name == "iso8859-1" else name)
        if _UTF8_LETTER.search(data):
            where = f"{path}, line {len(data[: error.start + 1].splitlines())}"
            cure = "Save it as UTF-8."
            raise InputError("mixes UTF-8 with another encoding", cure, where) from None
    note = f"{path} is not UTF-8, and is read as Windows-1252. Save it as UTF-8 if that is wrong."
    notes.append(Note(note))
    return data.decode("cp1252", "replace")


def printable(text: str) -> str:
    """Text that cannot steer a terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def without_accents(text: str) -> str:
    """Less the accents of Latin, Greek and Cyrillic. Other scripts' marks tell words apart."""
    return _ACCENTS.sub("", unicodedata.normalize("NFKD", text))
