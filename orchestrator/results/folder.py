"""A run's folder. It is claimed before the run starts, and never reused."""

import itertools
import json
import re
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..report.page import write_report
from ..table import write_table
from .recorder import Record


def claim(folder: Path, first_file: str) -> Path:
    """Take a new or empty folder. Creating its first file settles a race between two commands."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise FileExistsError
        (folder / first_file).touch(exist_ok=False)
    except FileExistsError:
        cause = "already exists, and is never overwritten"
        raise InputError(cause, "Choose a new folder with --out.", str(folder)) from None
    except OSError as error:
        cause = f"cannot be written ({error.strerror})"
        raise InputError(cause, "Choose another folder with --out.", str(folder)) from None
    return folder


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


def write_results(folder: Path, record: Record) -> None:
    write_data(folder, record)
    write_report(folder / "report.html", record.summary, record.charts)


def write_data(folder: Path, record: Record) -> None:
    """The summary goes first: it is what matters most if the disk fills."""
    write_json(folder / "summary.json", record.summary)
    write_json(folder / "tables.json", record.tables, indent=None)
    for name, columns in (("rounds", record.rounds), ("links", record.links)):
        write_table(folder / f"{name}.csv", list(columns), zip(*columns.values(), strict=True))
    write_json(folder / "charts.json", record.charts, indent=None)


def write_json(path: Path, value: Any, indent: int | None = 2) -> None:
    text = json.dumps(value, indent=indent, allow_nan=False, ensure_ascii=False)
    path.write_text(text + "\n", encoding="utf-8")
