"""A reservation design for people: its table, its chart and its folder."""

from pathlib import Path
from typing import Final

from ...inputs.table import write_table
from ...inputs.units import BIT_RATE
from ...report.figures import COLOURS, Figure, label, write_figures
from ...results.folder import write_json
from ...scenario.experiment import Experiment
from ...scenario.saving import save
from .design import ReservationDesign, Trial

_BEST_SHOWN = 8


def _reserves(trial: Trial) -> str:
    return " / ".join(BIT_RATE.show(bps) if bps else "0" for bps in trial["reserve_bps"].values())


def rows(design: ReservationDesign) -> list[tuple[str, str]]:
    def show(trial: Trial) -> str:
        classes = " / ".join(f"{blocking:.2%}" for blocking in trial["classes"].values())
        width = f" ± {trial['half_width']:.3%}" if trial.get("half_width") else ""
        text = f"{_reserves(trial)}: blocking {trial['blocking']:.3%}{width} ({classes})"
        if design["objective"] == "paper":
            text += f"; objective {trial['objective']:.3%}"
        return f"{text}; misses a bound" if trial["excess"] > 0 else text

    tried = f"{len(design['trials']):,}, by the {design['method']} method"
    if design["exhaustive"]:
        tried += "; that is all that differ in effect and shut no class out"
    elif design["trials_ran_out"]:
        tried += "; the trials ran out before the search ended"
    names = {"winner": "Winner", "as_given": "As given"}
    found = [("Classes", " / ".join(design["reserve_bps"])), ("Reservations tried", tried)]
    for rank, trial in enumerate(design["trials"][:_BEST_SHOWN], 1):
        found.append((f"  {rank}", show(trial)))
    for key, trial in design["confirmed"].items():
        how = "simulation" if trial["method"] == "simulate" else "emulation"
        found.append((f"{names[key]}, by {how}", show(trial)))
    return found


def write_design(folder: Path, design: ReservationDesign, winner: Experiment) -> None:
    save(winner, folder)
    write_json(folder / "design.json", design)
    names, trials = list(design["reserve_bps"]), design["trials"]
    totals: Final = ("objective", "blocking", "worst_demand", "excess")
    header = [f"{figure}:{name}" for figure in ("reserve_bps", "blocking") for name in names]
    table = (
        [*t["reserve_bps"].values(), *t["classes"].values(), *(t[key] for key in totals)]
        for t in trials
    )
    write_table(folder / "trials.csv", [*header, *totals], table)
    hover = list(map(_reserves, trials))
    traces = [
        {
            "name": label(name),
            "x": [100 * trial["objective"] for trial in trials],
            "y": [100 * trial["classes"][name] for trial in trials],
            "hovertext": hover,
            "mode": "markers",
            "marker": {
                "color": COLOURS[i % len(COLOURS)],
                "size": [18] + [7] * (len(trials) - 1),
                "symbol": ["star"]
                + ["circle-open" if t["excess"] else "circle" for t in trials[1:]],
                "line": {"width": 1},
            },
        }
        for i, name in enumerate(names)
    ]
    x_title = (
        "The paper's objective (%)"
        if design["objective"] == "paper"
        else "Blocking of all calls (%)"
    )
    aside = (
        "Each set of reservations has a point for each class. "
        "Stars mark the winner, and open circles miss a bound."
    )
    figure = Figure("The trade-off", aside, traces, x_title, "Blocking of the class (%)")
    write_figures(folder / "report.html", f"{design['name']}: reservations", rows(design), [figure])
