"""A sweep's tables and charts. They hold no wall time, so a sweep repeats exactly anywhere."""

import re
import statistics
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ....estimator.intervals import half_width
from ...families.registry import FAMILIES
from ...inputs.table import write_table
from ...report.figures import COLOURS, LOGARITHMIC, Figure, label, wants_logarithms, write_figures
from ...results.key_figures import measure, measures_of
from ...wording import counted
from .plan import Trial, show

MEASURES = measures_of(FAMILIES)
_COLUMNS_SHOWN = 5
_FIRST_COLUMNS = [key for key, each in MEASURES.items() if each.rank < 20]
"""Those of version 1. Later measures stand after `problem`, so that no column moves."""
_MISFIT = "model-does-not-fit"


def tabulate(
    trials: list[Trial],
    summary_of: Callable[[Trial], dict[str, Any] | None],
    errors: dict[str, str],
) -> dict[str, Any]:
    """`runs` has a row for each run, and `means` one for each combination of values."""
    groups: dict[tuple[str, ...], list[dict[str, Any]]] = {}
    for trial in trials:
        values = {key: show(value) for key, value in trial.values.items()}
        row: dict[str, Any] = values | {
            "seed": trial.seed,
            "status": "error" if trial.folder in errors else "waiting",
        }
        row |= dict.fromkeys(
            [*_FIRST_COLUMNS, "digest", "folder", "problem", *MEASURES, "troubles"]
        )
        row["problem"] = errors.get(trial.folder)
        if summary := summary_of(trial):
            row |= measure(summary, FAMILIES) if summary["status"] == "completed" else {}
            row |= {
                "digest": summary["digest"],
                "folder": f"runs/{trial.folder}",
                "problem": " ".join(summary["violations"]) or None,
                "troubles": " ".join(_troubles(summary)) or None,
            }
            row["status"] = "failed" if summary["violations"] else summary["status"]
        groups.setdefault(tuple(values.values()), []).append(row)
    runs = [row for rows in groups.values() for row in rows]
    measures = [key for key in MEASURES if any(row[key] is not None for row in runs)]
    means = []
    for rows in groups.values():
        mean = {key: rows[0][key] for key in trials[0].values} | {
            "runs": sum(row["digest"] is not None for row in rows)
        }
        for key in measures:
            known = [row[key] for row in rows if row[key] is not None]
            mean[key] = statistics.fmean(known) if known else None
            mean[f"{key}_half_width"], mean[f"{key}_runs"] = half_width(known), len(known)
        kinds = Counter(kind for row in rows for kind in (row["troubles"] or "").split())
        mean["troubles"] = ", ".join(f"{kind} ({count})" for kind, count in kinds.items()) or None
        means.append(mean)
    unused = set(MEASURES) - set(measures)
    return {
        "measures": measures,
        "means": means,
        "runs": [{k: v for k, v in row.items() if k not in unused} for row in runs],
    }


def _troubles(summary: dict[str, Any]) -> list[str]:
    kinds = [trouble["kind"] for trouble in summary.get("troubles", ())]
    return kinds + [_MISFIT] * (summary["routing"].get("model_fits") is False)


def warnings_of(tables: dict[str, Any]) -> list[str]:
    kinds = Counter(kind for row in tables["runs"] for kind in (row["troubles"] or "").split())
    misfits, total, warnings = kinds.pop(_MISFIT, 0), len(tables["runs"]), []
    if kinds:
        listed = ", ".join(f"{kind} in {count:,}" for kind, count in kinds.items())
        which = "The run" if total == 1 else f"Of the {total:,} runs, some"
        warnings.append(
            f"{which} had trouble: {listed}. Delays leave out the packets that "
            "were lost. Each run's report says where and when."
        )
    if misfits:
        warnings.append(
            f"The model does not describe {misfits:,} of the {counted(total, 'run')}, so their "
            "`gap` may rank them wrongly. Compare them by delay and loss."
        )
    return warnings


def table_of(sweep: dict[str, Any], most: int | None = _COLUMNS_SHOWN) -> list[list[str]]:
    """The means for people, under a header."""

    def cell(row: dict[str, Any], key: str) -> str:
        what, width, count = MEASURES[key], row[f"{key}_half_width"], row[f"{key}_runs"]
        return what.show(row[key], width) + (f" (of {count})" if 0 < count < row["runs"] else "")

    went_wrong = any(row["troubles"] for row in sweep["means"])
    keys = _in_order(sweep)[:most]
    header = [
        *sweep["vary"],
        "Runs",
        *["Went wrong (runs)"] * went_wrong,
        *(MEASURES[key].title for key in keys),
    ]
    return [header] + [
        [
            *(row[key] for key in sweep["vary"]),
            str(row["runs"]),
            *[row["troubles"] or "nothing"] * went_wrong,
            *(cell(row, key) for key in keys),
        ]
        for row in sweep["means"]
    ]


def _in_order(sweep: dict[str, Any]) -> list[str]:
    """For people: any loss first, and then the loads beside the delay or its like."""
    has_loss = any(row.get("dropped_share") for row in sweep["means"])
    first = ["dropped_share"] * has_loss + [
        *sweep["measures"][:1],
        "peak_load",
        "final_load",
        "gap",
    ]
    return [key for key in dict.fromkeys(first + sweep["measures"]) if key in sweep["measures"]]


def write_tables(folder: Path, sweep: dict[str, Any]) -> None:
    for name, rows in (("results", sweep["runs"]), ("means", sweep["means"])):
        write_table(folder / f"{name}.csv", list(rows[0]), (list(row.values()) for row in rows))
    done = sum(row["status"] == "completed" for row in sweep["runs"])
    rows = [
        ("Runs", f"{done:,} of {len(sweep['runs']):,} completed"),
        ("Figures", "Means over the seeds, with 95% intervals"),
    ]
    figures = [
        _figure(sweep, key) for key in _in_order(sweep) if any(row[key] for row in sweep["means"])
    ]
    # A cell may break before its interval, and nowhere else.
    header, *body = table_of(sweep, None)
    table = [
        header,
        *([cell.replace(" ", "\xa0").replace("\xa0±", " ±") for cell in row] for row in body),
    ]
    title, troubles = f"{sweep['name']}: a sweep", [("Warning", text) for text in sweep["warnings"]]
    write_figures(folder / "report.html", title, rows, figures, table, troubles=troubles)


def _figure(sweep: dict[str, Any], key: str) -> Figure:
    """The key with most values runs along the axis, and the others make a line each."""
    vary, means = sweep["vary"], sweep["means"]
    along = max(vary, key=lambda name: (_are_amounts(vary[name]), len(vary[name])), default="")
    ticks, known = (
        vary.get(along, [sweep["name"]]),
        [row[key] for row in means if row[key] is not None],
    )
    title, scale = MEASURES[key].axis(max(known))
    lines: dict[str, list[dict[str, Any]]] = {}
    for row in means:
        lines.setdefault(", ".join(row[name] for name in vary if name != along), []).append(row)
    is_curve = _are_amounts(ticks)
    traces = [
        {
            "name": label(name or "Mean"),
            "x": [
                tick + (0 if is_curve else 0.3 * ((i + 0.5) / len(lines) - 0.5))
                for tick in range(len(rows))
            ],
            "y": [row[key] and row[key] * scale for row in rows],
            "error_y": {"array": [(row[f"{key}_half_width"] or 0) * scale for row in rows]},
            "mode": "lines+markers" if is_curve else "markers",
            "marker": {"size": 8, "color": COLOURS[i % len(COLOURS)], "symbol": i // len(COLOURS)},
        }
        for i, (name, rows) in enumerate(lines.items())
    ]
    x_axis = {
        "tickvals": list(range(len(ticks))),
        "ticktext": list(map(label, ticks)),
        "zeroline": False,
        "range": [-0.4, len(ticks) - 0.6],
    }
    is_wide = wants_logarithms(MEASURES[key].unit, known)
    return Figure(
        MEASURES[key].title,
        "",
        traces,
        label(along),
        title,
        x_axis,
        LOGARITHMIC if is_wide else {"rangemode": "nonnegative"},
    )


def _are_amounts(values: list[str]) -> bool:
    return all(re.match(r"[-+]?\.?\d", value) for value in values)
