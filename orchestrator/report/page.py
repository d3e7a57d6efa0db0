"""Puts the page together. Users' text reaches it only as JSON data, and is shown as text."""

import importlib.metadata
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..inputs.writing import write_text
from ..results.key_figures import has_packets, used_in
from ..results.summary import Charts, Summary
from ..scenario.family.interface import Kinds
from .fault_timeline import fault_timeline_of
from .headlines import doubts_of, headlines, subtitle, trouble_rows
from .layout import lay_out
from .series import load_series
from .tables import worst_tables

_FOLDER = Path(__file__).parent
_PLOTLY = "plotly/package_data/plotly.min.js"
_SCRIPTS = ("report.js", "fault_timeline.js", "map.js", "map_slider.js", "rounds.js")


def write_report(path: Path, summary: Summary, charts: Charts, families: Kinds) -> None:
    load = load_series([summary])
    data = {
        "summary": summary,
        "subtitle": subtitle(summary, families),
        "troubles": trouble_rows(summary),
        "doubts": doubts_of(summary),
        "headlines": headlines({**summary, "faults": []}, families),  # they have a table
        "fault_timeline": fault_timeline_of(summary, charts, families),
        "load": {
            "title": load.title,
            "aside": load.aside,
            "values": list(map(load.read, summary["routing"]["rounds"])),
        },
        "worst": worst_tables(charts),
        "has_packets": has_packets(summary, families),
        "charts": {**charts, "map": {**charts["map"], **lay_out(charts["map"])}},
    }
    scripts = (kind.script for kind in used_in(summary, families))
    write_page(path, _read("run.html"), [*_SCRIPTS, *scripts], data)


def write_page(
    path: Path, body: str, scripts: Sequence[str | Path], data: Mapping[str, object]
) -> None:
    write_text(path, page_of(body, scripts, data))


def page_of(
    body: str, scripts: Sequence[str | Path], data: Mapping[str, object], *styles: Path
) -> str:
    parts = {
        "body": body.replace("<!--map controls-->", _read("map_controls.html")),
        "data": json.dumps(data, allow_nan=False).replace("<", "\\u003c"),
        "plotly": _read(str(importlib.metadata.distribution("plotly").locate_file(_PLOTLY))),
        "style": _read("report.css") + "".join(map(_read, styles)),
        "script": "".join(map(_read, ("page.js", *scripts))),
    }
    return re.sub(r"/\*(\w+)\*/", lambda slot: parts[slot[1]], _read("page.html"))


def _read(name: str | Path) -> str:
    return (_FOLDER / name).read_text(encoding="utf-8")
