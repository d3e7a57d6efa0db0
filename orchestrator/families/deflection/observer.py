"""Follows a slotted run, whose rounds are the batches of its intervals."""

from ....nodes.sample import Sample
from ....protocol.deflection.config import DeflectionConfig
from ...scenario.family.observer import Findings, Observer, Scene
from . import results
from .modelling import has_model_routes


class DeflectionObserver(Observer):
    def __init__(self, scene: Scene, slotting: DeflectionConfig) -> None:
        self._scene, self._slotting = scene, slotting
        self._round_ends: list[Sample] = []

    def sampled(self, sample: Sample, ends_round: bool) -> None:
        if ends_round:
            self._round_ends.append(sample)

    def unrecovered(self) -> str | None:
        """The model knows the shortest routes of the whole network only."""
        scene, network = self._scene, self._scene.blueprint.network
        is_whole = scene.conditions.passes().all()
        if is_whole and not has_model_routes(network, self._slotting, scene.shares):
            return "Some stations do not have their shortest routes."
        return None

    def finish(self, warm: Sample, last: Sample, leaked_since_s: float) -> Findings:
        blueprint, slotting = self._scene.blueprint, self._slotting
        samples = [*(each for each in self._round_ends if each.time_s < last.time_s), last]
        found = results.describe(blueprint.network, slotting, warm, samples)
        return Findings(
            found,
            {"deflection": results.chart(blueprint, slotting, self._scene.duration_s, found)},
            {"mean_delay_s": None} if found["saturated"] else {},
            results.warnings(found),
        )
