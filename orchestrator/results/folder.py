"""A run's folder. It is claimed before the run starts, and never reused."""

import itertools
import json
import re
from pathlib import Path

import msgspec

from ..inputs.table import write_table
from ..inputs.writing import write_text
from .record import Record


def stem_of(name: str) -> str:
    return re.sub(r"[^\w.-]+", "-", name).strip(".-")[:60] or "run"


def fresh_folder(name: str, parent: Path = Path("runs")) -> Path:
    """The first of `runs/NAME`, `runs/NAME-2` and so on that nobody has made yet."""
    stem = stem_of(name)
    for number in itertools.count(1):
        folder = parent / (stem if number == 1 else f"{stem}-{number}")
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            if folder.parent.is_dir():
                continue
        except OSError:
            pass  # `claim` says why
        break
    return folder


def write_data(folder: Path, record: Record) -> None:
    """The summary goes first: it is what matters most if the disk fills."""
    write_json(folder / "summary.json", record.summary)
    write_json(folder / "tables.json", record.tables, indent=None)
    series = {"rounds": record.rounds, "links": record.links, "pairs": record.pairs}
    for name, columns in series.items():
        if columns:
            write_table(folder / f"{name}.csv", list(columns), zip(*columns.values(), strict=True))
    write_json(folder / "charts.json", record.charts, indent=None)


def write_json(path: Path, value: object, indent: int | None = 2) -> None:
    text = json.dumps(value, allow_nan=False, ensure_ascii=False)
    # Asked to indent, `json` leaves its compiled encoder, and takes several times as long.
    write_text(path, (msgspec.json.format(text, indent=indent) if indent else text) + "\n")
