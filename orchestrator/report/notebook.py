"""A run's headlines, for a notebook's cell."""

from html import escape

from ..results.summary import Summary
from ..scenario.family.interface import Kinds
from .headlines import doubts_of, headlines, outcome, trouble_rows

_CELL = "text-align: left; vertical-align: top"
_ALARM = "; border-left: 4px solid #d55e00"


def as_html(summary: Summary, families: Kinds) -> str:
    alarms = [
        *(("Error", text) for text in summary["violations"]),
        *trouble_rows(summary),
        *(("Warning", text) for text in doubts_of(summary)),
    ]
    rows = [(*row, _ALARM) for row in alarms] + [(*row, "") for row in headlines(summary, families)]
    body = "".join(
        f'<tr><th style="{_CELL}{mark}">{escape(label)}</th>'
        f'<td style="{_CELL}">{escape(text)}</td></tr>'
        for label, text, mark in rows
    )
    title = escape(f"{summary['name']}: {outcome(summary)}")
    # The classes keep a notebook from reading dollar signs in names as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore"><b>{title}</b><table>{body}</table></div>'
