"""Follows a slotted run, whose rounds are the batches of its intervals."""

import numpy as np

from ....estimator.deflection.model import FlowModel
from ....nodes.sample import Sample
from ....nodes.slots.plane import slots_before
from ....protocol.deflection.config import DeflectionConfig
from ...scenario.family.observer import Findings, Observer, Scene
from ...wording import quote
from .modelling import flow_model, has_model_routes
from .results import DeflectionResults
from .trials import Trials, measure

_CURVE = 1 - np.linspace(1, 0.05, 36) ** 2 * 0.99
"""The model's loads, as shares of saturation. They crowd where the curve is steep."""
_TRIED = (0.15, 0.35, 0.55, 0.7, 0.8, 0.9, 0.95)
_TRIAL_SLOTS = 20_000
_MAX_TRIAL_STATIONS = 256


class DeflectionObserver(Observer):
    def __init__(self, scene: Scene, config: DeflectionConfig) -> None:
        self._scene, self._config = scene, config
        self._round_ends: list[Sample] = []

    def sampled(self, sample: Sample, ends_round: bool) -> None:
        if ends_round:
            self._round_ends.append(sample)

    def unrecovered(self) -> str | None:
        """The model knows the shortest routes of the whole network only."""
        scene, network = self._scene, self._scene.blueprint.network
        is_whole = scene.conditions.passes().all()
        if is_whole and not has_model_routes(network, self._config, scene.shares):
            return "Some stations do not have their shortest routes."
        return None

    def finish(self, warm: Sample, last: Sample, leaked_since_s: float) -> Findings:
        model = flow_model(self._scene.blueprint.network, self._config)
        samples = [*(each for each in self._round_ends if each.time_s < last.time_s), last]
        found = self._describe(model, warm, samples)
        return Findings(
            found,
            {"deflection": self._delay_by_load(model, found)},
            {"mean_delay_s": None} if found["saturated"] else {},
            _warnings(found),
        )

    def _describe(self, model: FlowModel, warm: Sample, samples: list[Sample]) -> DeflectionResults:
        """`samples` are those at the ends of rounds and, last, the latest."""
        config, last = self._config, samples[-1]
        assert last.slots is not None
        counts, backlog = last.packets, last.slots.backlog
        point = model.at(config.load) if config.load <= model.saturation else None
        return {
            "load": config.load,
            "ties": config.ties,
            "access": config.access,
            "priority": config.priority,
            **measure(warm, samples, config.slot_s),
            "sent": counts.sent,
            "delivered": counts.delivered,
            "dropped": counts.dropped,
            "unplaced": int(counts.link_overflows.sum()),
            "waiting": int(backlog.sum()),
            "longest_queue": {
                "station": self._scene.blueprint.network.names[backlog.argmax()],
                "packets": int(backlog.max()),
            },
            # Rounded, so that the last digits of the model's sums do not reach the digest.
            "model": {
                "mean_delay_slots": float(f"{point.delay:.6g}") if point else None,
                "saturation": float(f"{model.saturation:.4g}"),
            },
        }

    def _delay_by_load(self, model: FlowModel, found: DeflectionResults) -> dict[str, object]:
        """Delay against load, by the model and by short emulations. A run that was cut short is
        not kept waiting for those."""
        blueprint, saturation = self._scene.blueprint, found["model"]["saturation"]
        is_small = len(blueprint.network.names) <= _MAX_TRIAL_STATIONS
        loads = (saturation * (_CURVE if is_small else _CURVE[:-4:4])).tolist()
        points = [(load, model.at(load)) for load in loads]
        tried = []
        if is_small and found["slots"] >= slots_before(self._scene.duration_s, self._config.slot_s):
            trials = Trials(blueprint)
            tried = [trials.at(share * saturation, _TRIAL_SLOTS) for share in _TRIED]
        return {
            "model": [{"load": load, "mean_delay_slots": at.delay} for load, at in points if at],
            "emulated": [each for each in tried if not each["saturated"]],
            "trial_slots": _TRIAL_SLOTS,
        }


def _warnings(found: DeflectionResults) -> list[str]:
    load, longest, model = found["load"], found["longest_queue"], found["model"]
    if found["saturated"]:
        return [
            f"The network is saturated at a load of {load:g}: station {quote(longest['station'])} "
            f"has {longest['packets']:,} packets waiting, and its queue grows. There is no mean "
            "delay. Lower deflection.load."
        ]
    if model["mean_delay_slots"] is None and found["priority"] == "coin":
        return [
            f"The load of {load:g} is above the model's saturation of {model['saturation']:g}. The "
            "queues stayed short in this run, but may not in a longer one (deflection.slots)."
        ]
    return []
