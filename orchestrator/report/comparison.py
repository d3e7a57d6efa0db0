"""One page for several runs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..results.measures import MEASURES, Measure, measure
from ..results.reading import blaming, read_summary
from .figures import COLOURS, LOGARITHMIC, Figure, label, write_figures
from .headlines import routing_of

_DASHES = ("solid", "dash", "dot")
_SERIES: list[tuple[Measure, str]] = [
    (
        MEASURES["mean_delay_s"]._replace(read=lambda row: row["mean_delay_s"]),
        "Measured in each round.",
    ),
    (
        MEASURES["p99_delay_s"]._replace(read=lambda row: row["p99_delay_s"]),
        "Of delay, in each round.",
    ),
    (
        Measure("Above the optimum", "%", lambda row: row["gap"]),
        "In the model. There is no point where the routing overloads a link or lacks a route.",
    ),
    (
        Measure(
            "Calls blocked",
            "%",
            lambda row: (
                row["calls_blocked"] / row["calls_offered"] if row.get("calls_offered") else None
            ),
        ),
        "Of the calls decided in each round.",
    ),
    (
        Measure("Control traffic", "kB a round", lambda row: row["control_bytes"] / 1e3),
        "Every frame between neighbours.",
    ),
]


def prepare_comparison(folders: list[Path]) -> Callable[[Path], None]:
    """Read the runs. Returns the function that writes their page."""
    names = [folder.resolve().name for folder in folders]
    names = names if len(set(names)) == len(names) else list(map(str, folders))
    columns, series = [], []
    for folder in folders:
        summary = read_summary(folder)
        with blaming(folder):
            facts = {
                "Routing": routing_of(summary),
                "Runtime, seed": f"{summary['runtime']}, {summary['seed']}",
                "Status": summary["status"] + ", a check failed" * bool(summary["violations"]),
            }
            columns.append(
                facts | {key: MEASURES[key].show(value) for key, value in measure(summary).items()}
            )
            rounds = summary["routing"]["rounds"]
            series.append(
                [
                    [row["time_s"] for row in rounds],
                    *([each.read(row) for row in rounds] for each, _ in _SERIES),
                ]
            )
    table = [["", *names]] + [
        [MEASURES[key].title if key in MEASURES else key, *(column[key] for column in columns)]
        for key in columns[0]
        if any(column[key] != "none" for column in columns)
    ]
    figures = [
        figure
        for i, about in enumerate(_SERIES, 1)
        if (figure := _figure(*about, names, [(run[0], run[i]) for run in series]))
    ]
    return lambda path: write_figures(path, f"{len(folders)} runs compared", [], figures, table)


def _figure(
    what: Measure, aside: str, names: list[str], runs: list[tuple[list[float], list[Any]]]
) -> Figure | None:
    values = [value for _, column in runs for value in column if value is not None]
    if not values:
        return None
    title, scale = what.axis(max(values))
    traces = [
        {
            "name": label(name),
            "x": times_s,
            "y": [value and value * scale for value in column],
            "mode": "lines+markers" if len(times_s) <= 120 else "lines",
            "marker": {"size": 4},
            "line": {"color": COLOURS[i % len(COLOURS)], "dash": _DASHES[i // len(COLOURS) % 3]},
        }
        for i, (name, (times_s, column)) in enumerate(zip(names, runs, strict=True))
    ]
    is_wide = what.unit == "s" and max(values) > 10 * min(values) > 0
    return Figure(
        what.title, aside, traces, "Time (s)", title, y_axis=LOGARITHMIC if is_wide else {}
    )
