"""The one place where users' files become text, and where their text is made safe to show."""

import codecs
import re
import stat
from pathlib import Path

from .errors import InputError

MAX_FILE_BYTES = 256 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def read_text(path: Path, max_bytes: int = MAX_FILE_BYTES) -> str:
    """A file's text, whatever its encoding, with every line ended by a line feed."""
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
    if len(data) > max_bytes:
        raise InputError(f"is larger than {max_bytes >> 20} MiB", "Use a smaller file.", str(path))
    text = _decode(data)
    if text is None or "\0" in text:
        raise InputError("is not a text file", "Save it as UTF-8 text.", str(path))
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _decode(data: bytes) -> str | None:
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:200]:  # UTF-16 with no mark: Latin letters hold a zero byte
        zeros_first = data[:200:2].count(0) > data[1:200:2].count(0)
        encodings = ["utf-16-be" if zeros_first else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            return data.decode(encoding)
        except UnicodeError:
            continue
    return None


def printable(text: str) -> str:
    """Text that cannot steer a terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)
