"""A failure study's folder."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....estimator.jit.compiled import Floats
from ...inputs.table import write_table
from ...report.failures import FailureStudy, Upgrade, write_failures
from ...results.folder import write_json
from ...results.map_frames import DOWN, FULL, map_of, pack
from ...scenario.experiment import Experiment
from ...system.progress import stage
from .upgrades import ROUNDING

FIRST_FILE = "failures.json"
_FIGURES = (
    *("best_peak_load", "best_peak_lower_bound", "cut_off_share", "stranded_share"),
    *("mean_delay_s", "cause", "has_optimum"),
)
_EMULATED = ("peak_load", "reroute_s", "lost_packets", "after_s", "loop_s", "folder")


class MapLoads(NamedTuple):
    load: Floats
    down: list[int]
    crashed: list[int]


@stage("Writing the results")
def write_study(
    folder: Path, experiment: Experiment, study: FailureStudy, maps: list[MapLoads]
) -> None:
    write_json(folder / FIRST_FILE, study)
    rows = study["failures"]
    emulated = _EMULATED if any("emulated" in row for row in rows) else ()
    header = ["kind", "name", "peak_load", "busiest_link", "busiest_from", "busiest_to", *_FIGURES]
    write_table(
        folder / "failures.csv",
        header + [f"emulated_{key}" for key in emulated],
        (
            [row["kind"], row["name"], row["peak_load"], *(row["busiest_link"] or (None,) * 3)]
            + [row.get(key) for key in _FIGURES]
            + [row["emulated"].get(key) if "emulated" in row else None for key in emulated]
            for row in rows
        ),
    )
    upgrades = ([*row.values()] for row in study["upgrades"])
    write_table(folder / "upgrades.csv", list(Upgrade.__annotations__), upgrades)
    frames = [_frame(experiment, state) for state in maps]
    write_failures(folder / "report.html", study, map_of(experiment), frames)


def _frame(experiment: Experiment, state: MapLoads) -> dict[str, object]:
    network = experiment.blueprint.network
    carries, shown = network.capacity_bps > 0, np.rint(FULL * np.minimum(state.load, 1))
    shown[state.down] = shown[network.loss >= 1] = DOWN
    load = state.load[carries]
    return {
        "loads": pack(shown[carries]),
        "overloads": {
            i: round(float(load[i]), 3) for i in np.flatnonzero(load > ROUNDING).tolist()
        },
        "crashed": state.crashed,
    }
