"""Opening a run's folder again."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

from ..inputs.errors import InputError
from ..inputs.table import read_table
from ..wording import quote
from .record import RESULTS_VERSION, Columns, Record, as_columns
from .summary import Charts, Summary

MAX_BYTES = 2 << 30
_TEXTS = "from", "to", "name"
_COUNTS = "packets", "sent", "delivered", "dropped", "reordered"
_REPEAT = "Restore the folder, or repeat the run with `anabranch run` on it."


def read_summary(folder: Path) -> Summary:
    """Only its version is checked. Use it, and the charts, within `blaming`."""
    if not folder.is_dir():
        raise InputError("no such folder", "Name a folder that `anabranch run` wrote.", str(folder))
    if not (folder / "summary.json").exists():
        cure = "Name a folder that `anabranch run` wrote."
        if (folder / "scenario.yaml").exists():
            cure = "If the run is not still going, repeat it with `anabranch run` on this folder."
        raise InputError("holds no summary.json", cure, str(folder))
    summary = read_json(folder / "summary.json")
    if (version := summary.get("version")) != RESULTS_VERSION:
        if isinstance(version, int) and version > RESULTS_VERSION:
            cause = f"has results of version {version}, newer than this release reads"
            raise InputError(cause, "Upgrade Anabranch.", str(folder))
        raise InputError(f"has the version {quote(version)}", _REPEAT, str(folder / "summary.json"))
    return cast(Summary, summary)


def read_charts(folder: Path) -> Charts:
    return cast(Charts, read_json(folder / "charts.json"))


def read_record(folder: Path) -> Record:
    summary = read_summary(folder)
    with blaming(folder):
        rounds = summary["routing"]["rounds"]
        links = _read_columns(folder / "links.csv")
        has_pairs = (folder / "pairs.csv").exists()
        pairs = _read_columns(folder / "pairs.csv") if has_pairs else {}
        keys = read_table(folder / "rounds.csv", []).rows[0][1]
        columns = as_columns(rounds, keys)
    tables = read_json(folder / "tables.json")
    return Record(summary, tables, columns, links, pairs, read_charts(folder))


def _read_columns(path: Path) -> Columns:
    table = read_table(path, [])
    header, *rows = (cells + [""] * table.empty_ends.get(line, 0) for line, cells in table.rows)
    kinds = [str if key in _TEXTS else int if key in _COUNTS else float for key in header]
    return {
        key: [kind(row[i]) if row[i] or kind is str else None for row in rows]
        for i, (key, kind) in enumerate(zip(header, kinds, strict=True))
    }


def read_json(path: Path) -> dict[str, Any]:
    def refuse(word: str) -> None:
        raise ValueError(f"{word} is no number")

    try:
        if path.stat().st_size > MAX_BYTES:
            raise ValueError(f"larger than {MAX_BYTES >> 30} GiB")
        value = json.loads(path.read_bytes(), parse_constant=refuse)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", _REPEAT, str(path)) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"is damaged ({error})", _REPEAT, str(path)) from None
    if not isinstance(value, dict):
        raise InputError("is damaged (it holds no JSON object)", _REPEAT, str(path))
    return value


@contextlib.contextmanager
def blaming(folder: Path) -> Iterator[None]:
    """While results that were read from a folder are used, a misfit means that it is damaged."""
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        what = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"holds damaged results ({what})", _REPEAT, str(folder)) from None
