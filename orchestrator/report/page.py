"""Puts the page together. Users' text reaches it only as JSON data, and is shown as text."""

import json
import re
from pathlib import Path
from typing import Any

from plotly.offline import get_plotlyjs

from .headlines import headlines

_FOLDER = Path(__file__).parent
_SCRIPTS = ("report.js", "channels.js", "deflection.js")


def write_report(path: Path, summary: dict[str, Any], charts: dict[str, Any]) -> None:
    data = json.dumps(
        {"summary": summary, "headlines": headlines(summary), "charts": charts},
        allow_nan=False,
    )
    parts = {
        "data": data.replace("<", "\\u003c"),
        "plotly": get_plotlyjs(),
        "style": (_FOLDER / "report.css").read_text(encoding="utf-8"),
        "script": "".join((_FOLDER / name).read_text(encoding="utf-8") for name in _SCRIPTS),
    }
    template = (_FOLDER / "report.html").read_text(encoding="utf-8")
    path.write_text(re.sub(r"/\*(\w+)\*/", lambda slot: parts[slot[1]], template), encoding="utf-8")
