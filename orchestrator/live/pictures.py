"""The run as it stands, for one tab. A picture is made only when a tab asks, and is not kept."""

import math
from typing import Any

import numpy as np

from ...estimator.jit.compiled import Floats
from ...nodes.sample import Sample
from ..inputs.units import TIME
from ..report.series import LOST, MEAN_DELAY
from ..results import text_of
from ..results.map_frames import DOWN, FULL, pack, pack_shares
from ..results.record import describe_fault
from ..results.recorder import Recorder
from ..runtimes.steering import Steering
from ..scenario.experiment import Experiment
from ..scenario.family.measure import Measure
from ..wording import and_more
from .panels import Panels, RouteText, StepPanel
from .readings import Readings
from .requests import Look

_FAULTS_SHOWN, _ROUNDS_SHOWN = 40, 400
_UNMEASURED = "…"
_CELL_DELAY = MEAN_DELAY._replace(title="Cell delay")
_CELLS_LOST = LOST._replace(title="Cells lost")
_Lane = tuple[Measure[Any], Floats, Floats]
"""With the ends of its bins, and its values."""


class Pictures:
    def __init__(self, experiment: Experiment, recorder: Recorder) -> None:
        blueprint, self._observers = experiment.blueprint, recorder.observers
        self._experiment, self._recorder = experiment, recorder
        self.readings, self.route_text = (
            Readings(blueprint, recorder.observers),
            RouteText(blueprint),
        )
        self._panels = Panels(self.readings, self.route_text)
        self._step_panel = StepPanel(blueprint, self.route_text)
        self.links = np.flatnonzero(blueprint.network.capacity_bps > 0)
        """Those on the map."""
        nothing = Sample.nothing(blueprint)
        self._has_packets = blueprint.has_packets or nothing.slots is not None
        self._has_cells = nothing.cells is not None and len(nothing.cells.delivered) > 0

    def take(self, look: Look, steering: Steering | None) -> dict[str, object]:
        readings, links, tables = self.readings, self.links, self._observers.tables
        conditions, loads = self._observers.conditions, readings.loads()
        passes, lanes = conditions.passes(), self._lanes()
        overloaded = np.flatnonzero((loads.is_overloaded & passes)[links])
        picture: dict[str, object] = {
            "state": steering.state if steering else "running",
            "speed": steering.speed if steering else 1.0,
            "time_s": readings.now,
            "figures": self._figures(lanes, look.destination),
            "loads": pack(np.where(passes, np.rint(FULL * loads.carried), DOWN)[links]),
            "overloads": {int(i): float(loads.offered[links[i]]) for i in overloaded},
            "crashed": np.flatnonzero(~conditions.running).tolist(),
            "loops": np.searchsorted(links, tables.standing.links_on(look.destination)).tolist(),
            "faults": self._faults(),
            "step": steering and self._step_panel.last_step(steering),
        }
        if (address := look.destination) is not None:
            costs = (readings.cost_of(node, address) for node in range(len(conditions.running)))
            picture["shares"] = pack_shares(tables.towards(np.array([address]))[0, links])
            picture["notes"] = list(map(self.route_text.cost, costs))
        if look.link is not None:
            picture["panel"] = self._panels.of_link(int(links[look.link]), loads)
        elif look.node is not None:
            picture["panel"] = self._panels.of_node(look.node, loads)
        if look.charts:
            picture["lanes"] = [_drawn(*lane) for lane in lanes]
        return picture

    def _lanes(self) -> list[_Lane]:
        """They are all there from the start, still empty, so that the page does not jump."""
        history, rounds = self.readings.history, self._recorder.rounds[-_ROUNDS_SHOWN:]
        packets, cells = history.series()
        ends_s: Floats = np.arange(len(packets.lost_share) + 1, dtype=float) * history.bin_s
        lanes: list[_Lane] = []
        for is_sent, series, delay, lost in (
            (self._has_packets, packets, MEAN_DELAY, LOST),
            (self._has_cells, cells, _CELL_DELAY, _CELLS_LOST),
        ):
            if is_sent:
                lanes += [(delay, ends_s, series.mean_delay_s), (lost, ends_s, series.lost_share)]
        times_s = [row["time_s"] for row in rounds]
        period_s = self._experiment.blueprint.settings.period_s
        ends_s = np.array([max(times_s[0] - period_s, 0) if rounds else 0, *times_s])
        for measure in (each for family in self._experiment.families for each in family.series):
            lanes.append((measure, ends_s, np.array(list(map(measure.read, rounds)), float)))
        return lanes

    def _figures(
        self, lanes: list[_Lane], destination: int | None
    ) -> list[tuple[str, str, str, bool]]:
        """A title, the latest value, a remark, and whether it is to stand out."""
        figures = []
        dropped = dict(zip((LOST, _CELLS_LOST), self.readings.history.dropped(), strict=True))
        for measure, _, values in lanes:
            value, text = math.nan, _UNMEASURED
            if len(values):
                value = float(values[-1])
                text = measure._replace(decimals=1).show(value if math.isfinite(value) else None)
            remark = f"{dropped[measure]:,} so far" if measure in dropped else ""
            figures.append((measure.title, text, remark, measure.unit == "%" and value > 0))
        return [*figures, self._loops(destination)]

    def _loops(self, destination: int | None) -> tuple[str, str, str, bool]:
        """The map shows only the loops towards a chosen destination, so this names the others."""
        tables, blueprint = self._observers.tables, self._experiment.blueprint
        if not tables.standing.stand:
            stood_s = round(tables.standing.stood_s(self.readings.now), 9)
            lasting = f",\nlasting {TIME.show(stood_s)}" if stood_s else ""
            return "Loops", "none", f"{tables.loop_count:,} so far{lasting}", False
        looped = np.flatnonzero(tables.standing.is_looped).tolist()
        named = destination if destination in looped else looped[0]
        others = and_more(len(looped) - 1, "\n")
        remark = f"towards {blueprint.network.names[blueprint.destinations[named]]}{others}"
        return "Loops", "looping" if destination in (None, named) else "elsewhere", remark, True

    def _faults(self) -> list[dict[str, object]]:
        """The latest. A series' changes of matrix are left out."""
        observers, names = self._observers, self._experiment.blueprint.network.names
        faults = [observers.faults[i] for i in list(observers.impact.span_of)[-_FAULTS_SHOWN:]]
        return [
            {"time_s": fault.time_s, "text": text_of.fault(describe_fault(fault, names))}
            for fault in faults
        ]


def _drawn(measure: Measure[Any], ends_s: Floats, values: Floats) -> dict[str, object]:
    title, scale = measure.axis(float(np.nan_to_num(values).max(initial=0)))
    shown = {"ends_s": ends_s.tolist(), "values": (values * scale).tolist()}
    return {"title": title, "is_loss": measure.unit == "%"} | shown
