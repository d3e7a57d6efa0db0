"""One page for several runs."""

import itertools
from collections.abc import Callable
from pathlib import Path

from ..results.key_figures import measure, measures_of
from ..results.reading import blaming, read_summary
from ..results.summary import Round, Summary
from ..scenario.family.interface import Kinds
from ..scenario.family.measure import Measure
from .differences import differences, settings_of
from .figures import COLOURS, LOGARITHMIC, Figure, label, wants_logarithms, write_figures
from .headlines import routing_of
from .series import CONTROL, GAP, LOST, MEAN_DELAY, TAIL_DELAY, has_load, load_series
from .verdict import caveats, ranking, troubles_of

_FIRST_ROWS = ("dropped_share", "mean_delay_s", "peak_load", "final_load")
_DASHES = ("solid", "dash", "dot")


def prepare_comparison(folders: list[Path], families: Kinds) -> Callable[[Path], None]:
    """Read the runs. Returns the function that writes their page."""
    names = [folder.resolve().name for folder in folders]
    names = names if len(set(names)) == len(names) else list(map(str, folders))
    measures = measures_of(families)
    runs = {name: read_summary(folder) for name, folder in zip(names, folders, strict=True)}
    columns, series, told = [], [], []
    for name, folder in zip(names, folders, strict=True):
        summary = runs[name]
        with blaming(folder):
            told.append([(name, text) for text in troubles_of(summary)])
            facts = {
                "Routing": routing_of(summary, families),
                "Runtime, seed": f"{summary['runtime']}, {summary['seed']}",
                "Status": summary["status"] + (", a check failed" if summary["violations"] else ""),
            }
            columns.append(
                facts
                | {
                    key: measures[key].show(value)
                    for key, value in measure(summary, families).items()
                }
            )
    drawn = _series(list(runs.values()), families)
    for name, folder in zip(names, folders, strict=True):
        with blaming(folder):
            rounds = runs[name]["routing"]["rounds"]
            times_s = [row["time_s"] for row in rounds]
            series.append((times_s, [list(map(each.read, rounds)) for each in drawn]))
    table = [["", *names]] + [
        [measures[key].title if key in measures else key, *(column[key] for column in columns)]
        for key in dict.fromkeys([*facts, *_FIRST_ROWS, *measures])
        if any(column[key] != "none" for column in columns)
    ]
    figures = [
        figure
        for i, each in enumerate(drawn)
        if (figure := _figure(each, names, [(ends_s, read[i]) for ends_s, read in series]))
    ]
    # Each run's worst comes first, since a long list is folded.
    troubles = [row for rows in itertools.zip_longest(*told) for row in rows if row]
    differing = differences([settings_of(folder) for folder in folders], families)
    verdict, rows = ranking(runs, differing, families), caveats(runs, differing)
    title = f"{len(folders)} runs compared"
    return lambda path: write_figures(
        path, title, rows, figures, table, verdict=verdict, troubles=troubles
    )


def _series(summaries: list[Summary], families: Kinds) -> list[Measure[Round]]:
    """A series that no run has is not drawn."""
    has_loss = any(summary["packets"]["dropped"] for summary in summaries)
    has_loads = any(has_load(summary, families) for summary in summaries)
    return [
        *([LOST] if has_loss else []),
        MEAN_DELAY,
        *(each for kind in families for each in kind.series),
        *([load_series(summaries)] if has_loads else []),
        TAIL_DELAY,
        GAP,
        CONTROL,
    ]


def _figure(
    what: Measure[Round], names: list[str], runs: list[tuple[list[float], list[float | None]]]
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
    is_wide = wants_logarithms(what.unit, values)
    return Figure(
        what.title, what.aside, traces, "Time (s)", title, y_axis=LOGARITHMIC if is_wide else {}
    )
