"""Puts the page together. Users' text reaches it only as JSON data, and is shown as text."""

import json
import re
from pathlib import Path
from typing import Any

from plotly.offline import get_plotlyjs

from .headlines import headlines, subtitle
from .layout import lay_out

_FOLDER = Path(__file__).parent
_RUN_SCRIPTS = ("report.js", "map.js", "channels.js", "calls.js", "deflection.js")


def write_report(path: Path, summary: dict[str, Any], charts: dict[str, Any]) -> None:
    charts = charts | {"map": charts["map"] | lay_out(charts["map"])}
    data = {
        "summary": summary,
        "subtitle": subtitle(summary),
        "headlines": headlines(summary),
        "charts": charts,
    }
    write_page(path, _read("run.html"), _RUN_SCRIPTS, data)


def write_page(path: Path, body: str, scripts: tuple[str, ...], data: dict[str, Any]) -> None:
    parts = {
        "body": body,
        "data": json.dumps(data, allow_nan=False).replace("<", "\\u003c"),
        "plotly": get_plotlyjs(),
        "style": _read("report.css"),
        "script": "".join(map(_read, ("page.js", *scripts))),
    }
    page = re.sub(r"/\*(\w+)\*/", lambda slot: parts[slot[1]], _read("page.html"))
    path.write_text(page, encoding="utf-8")


def _read(name: str) -> str:
    return (_FOLDER / name).read_text(encoding="utf-8")
