"""A sweep's tables and charts. They hold no wall time, so a sweep repeats exactly anywhere."""

import re
import statistics
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self, TypeAlias

from ....estimator.intervals import half_width
from ...families.registry import FAMILIES
from ...report.figures import COLOURS, LOGARITHMIC, Figure, label, wants_logarithms, write_figures
from ...results.key_figures import measure, measures_of
from ...results.summary import Summary
from ...wording import counted
from .work import Trial, show

MEASURES = measures_of(FAMILIES)
_COLUMNS_SHOWN = 5
_FIRST_COLUMNS = [key for key, each in MEASURES.items() if each.rank < 20]
"""Those of version 1. Later measures stand after `problem`, so that no column moves."""
_CRASHED, _MISFIT = "crashed", "model-does-not-fit"

Row: TypeAlias = dict[str, str | float | None]
"""Its columns depend on the keys that are varied, and on the measures that the runs have."""


@dataclass
class Run:
    values: dict[str, str]
    seed: int
    status: str
    problem: str | None = None
    troubles: list[str] = field(default_factory=list)
    digest: str | None = None
    folder: str | None = None
    figures: dict[str, float | None] = field(default_factory=dict)
    is_poisson: bool = True

    @classmethod
    def of(cls, trial: Trial, summary: Summary | None, error: str | None) -> Self:
        values = {key: show(value) for key, value in trial.values.items()}
        if summary is None:
            if error is None:
                return cls(values, trial.seed, "waiting")
            return cls(values, trial.seed, "error", error, [_CRASHED])
        problem = " ".join(summary["violations"]) or None
        run = cls(values, trial.seed, "failed" if problem else summary["status"], problem)
        run.digest, run.folder = summary["digest"], f"runs/{trial.folder}"
        run.troubles = [trouble["kind"] for trouble in summary.get("troubles", ())]
        if summary["status"] != "completed":
            run.troubles.insert(0, _CRASHED)
            return run
        run.is_poisson = "non_poisson_flows" not in summary
        if summary["routing"].get("model_fits") is False:
            run.troubles.append(_MISFIT)
        run.figures = measure(summary, FAMILIES)
        return run

    def row(self, measures: list[str]) -> Row:
        figures = {key: self.figures.get(key) for key in measures}
        return {
            **self.values,
            "seed": self.seed,
            "status": self.status,
            **{key: figures[key] for key in measures if key in _FIRST_COLUMNS},
            "digest": self.digest,
            "folder": self.folder,
            "problem": self.problem,
            **figures,
            "troubles": " ".join(self.troubles) or None,
        }


class _Estimate(NamedTuple):
    mean: float | None
    half_width: float | None
    runs: int


class _Mean:
    """Of the runs of one combination of values."""

    def __init__(self, runs: list[Run], measures: list[str]) -> None:
        self.values, self.runs = runs[0].values, sum(run.digest is not None for run in runs)
        self.figures: dict[str, _Estimate] = {}
        for key in measures:
            known = [value for run in runs if (value := run.figures.get(key)) is not None]
            mean = statistics.fmean(known) if known else None
            self.figures[key] = _Estimate(mean, half_width(known), len(known))
        kinds = Counter(kind for run in runs for kind in run.troubles)
        self.troubles = ", ".join(f"{kind} ({count})" for kind, count in kinds.items())

    def row(self) -> Row:
        row: Row = {**self.values, "runs": self.runs}
        for key, estimate in self.figures.items():
            row[key], row[f"{key}_half_width"], row[f"{key}_runs"] = estimate
        return row | {"troubles": self.troubles or None}

    def cell(self, key: str) -> str:
        mean, width, count = self.figures[key]
        return MEASURES[key].show(mean, width) + (f" (of {count})" if 0 < count < self.runs else "")


class Tables:
    def __init__(self, name: str, vary: dict[str, list[str]], runs: list[Run]) -> None:
        self._name, self._vary = name, vary
        groups: dict[tuple[str, ...], list[Run]] = {}
        for run in runs:
            groups.setdefault(tuple(run.values.values()), []).append(run)
        self.runs = [run for group in groups.values() for run in group]
        self.measures = [k for k in MEASURES if any(r.figures.get(k) is not None for r in runs)]
        self.means = [_Mean(group, self.measures) for group in groups.values()]

    def warnings(self) -> list[str]:
        kinds = Counter(kind for run in self.runs for kind in run.troubles)
        misfits, total, warnings = kinds.pop(_MISFIT, 0), len(self.runs), []
        if crashes := kinds.pop(_CRASHED, 0):
            warnings.append(
                f"{crashes:,} of the {counted(total, 'run')} crashed. The means leave out such "
                "runs, and `problem` in results.csv gives the cause."
            )
        if kinds:
            listed = ", ".join(f"{kind} in {count:,}" for kind, count in kinds.items())
            which = "The run" if total == 1 else f"Of the {total:,} runs, some"
            warnings.append(
                f"{which} had trouble: {listed}. Delays leave out the packets that "
                "were lost. Each run's report says where and when."
            )
        if count := sum(not run.is_poisson for run in self.runs):
            warnings.append(
                f"`gap` is a Poisson model's, and {count:,} of the {counted(total, 'run')} had "
                "other arrivals, so it is not shown. Compare the runs by measured delay and loss."
            )
        elif misfits:
            warnings.append(
                f"The model does not describe {misfits:,} of the {counted(total, 'run')}, so their "
                "`gap` may rank them wrongly. Compare them by delay and loss."
            )
        return warnings

    def for_people(self, most: int | None = _COLUMNS_SHOWN) -> list[list[str]]:
        """The means, under a header."""
        keys = self._in_order()[:most]
        table = [[*self._vary, "Runs", "Went wrong (runs)", *(MEASURES[key].title for key in keys)]]
        for mean in self.means:
            troubles = mean.troubles or "nothing"
            table.append([*mean.values.values(), str(mean.runs), troubles, *map(mean.cell, keys)])
        if not any(mean.troubles for mean in self.means):
            for row in table:
                del row[len(self._vary) + 1]
        return table

    def write_page(self, path: Path, warnings: list[str]) -> None:
        done = sum(run.status == "completed" for run in self.runs)
        rows = [
            ("Runs", f"{done:,} of {len(self.runs):,} completed"),
            ("Figures", "Means over the seeds, with 95% intervals"),
        ]
        figures = [self._figure(key) for key in self._in_order() if any(self._known(key))]
        # A cell may break before its interval, and nowhere else.
        header, *body = self.for_people(None)
        body = [[cell.replace(" ", "\xa0").replace("\xa0±", " ±") for cell in row] for row in body]
        title, troubles = f"{self._name}: a sweep", [("Warning", text) for text in warnings]
        write_figures(path, title, rows, figures, [header, *body], troubles=troubles)

    def _known(self, key: str) -> list[float]:
        return [value for mean in self.means if (value := mean.figures[key].mean) is not None]

    def _in_order(self) -> list[str]:
        """For people: any loss first, and then the loads beside the delay or its like."""
        first = [*self.measures[:1], "peak_load", "final_load", "gap"]
        if any(run.figures.get("dropped_share") for run in self.runs):
            first.insert(0, "dropped_share")
        is_poisson = all(run.is_poisson for run in self.runs)
        shown = [key for key in self.measures if is_poisson or key != "gap"]
        return [key for key in dict.fromkeys(first + shown) if key in shown]

    def _figure(self, key: str) -> Figure:
        """The key with most values runs along the axis, and the others make a line each."""
        vary, what, known = self._vary, MEASURES[key], self._known(key)
        along = max(vary, key=lambda name: (_are_amounts(vary[name]), len(vary[name])), default="")
        ticks, (title, scale) = vary.get(along, [self._name]), what.axis(max(known))
        lines: dict[str, list[_Estimate]] = {}
        for mean in self.means:
            others = ", ".join(value for name, value in mean.values.items() if name != along)
            lines.setdefault(others, []).append(mean.figures[key])
        is_curve, traces = _are_amounts(ticks), []
        for i, (name, points) in enumerate(lines.items()):
            shift = 0 if is_curve else 0.3 * ((i + 0.5) / len(lines) - 0.5)
            colour, symbol = COLOURS[i % len(COLOURS)], i // len(COLOURS)
            traces.append(
                {
                    "name": label(name or "Mean"),
                    "x": [tick + shift for tick in range(len(points))],
                    "y": [point.mean and point.mean * scale for point in points],
                    "error_y": {"array": [(point.half_width or 0) * scale for point in points]},
                    "mode": "lines+markers" if is_curve else "markers",
                    "marker": {"size": 8, "color": colour, "symbol": symbol},
                }
            )
        x_axis = {
            "tickvals": list(range(len(ticks))),
            "ticktext": list(map(label, ticks)),
            "zeroline": False,
            "range": [-0.4, len(ticks) - 0.6],
        }
        y_axis = LOGARITHMIC if wants_logarithms(what.unit, known) else {"rangemode": "nonnegative"}
        return Figure(what.title, "", traces, label(along), title, x_axis, y_axis)


def _are_amounts(values: list[str]) -> bool:
    return all(re.match(r"[-+]?\.?\d", value) for value in values)
