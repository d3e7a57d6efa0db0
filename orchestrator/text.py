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
_UTF8_LETTER = re.compile(rb"[\xc3-\xd7][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def read_text(path: Path, notes: list[str], max_bytes: int = MAX_FILE_BYTES) -> str:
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
    text = _decode(data, path, notes)
    if text is None or "\0" in text:
        raise InputError("is not a text file", "Save it as UTF-8 text.", str(path))
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _decode(data: bytes, path: Path, notes: list[str]) -> str | None:
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "utf-8")
    even, odd = data[:200:2].count(0), data[1:200:2].count(0)
    if encoding == "utf-8" and 8 * (even + odd) > len(data[:200]):  # Latin letters in UTF-16
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or b"\0" in data:
            return None
        if _UTF8_LETTER.search(data):
            where = f"{path}, line {len(data[: error.start + 1].splitlines())}"
            raise InputError(
                "mixes UTF-8 with another encoding", "Save it as UTF-8.", where
            ) from None
    notes.append(
        f"{path} is not UTF-8, and is read as Windows-1252. Save it as UTF-8 if that is wrong."
    )
    return data.decode("cp1252", "replace")


def printable(text: str) -> str:
    """Text that cannot steer a terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)
