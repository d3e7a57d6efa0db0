"""What the admission model says of a scenario."""

from typing import Any

from ...inputs.errors import InputError
from ...results.record import answer_of
from ...scenario.experiment import Experiment
from ...system.progress import stage
from .family import Channels
from .model import admit_all
from .results import describe


@stage("Admitting the channels")
def bounds_of(experiment: Experiment) -> dict[str, Any]:
    """Which channels would be admitted, before any fault, and with what bounds."""
    if (channels := experiment.family(Channels)) is None:
        cure = "Add `channels`; `anabranch examples channels` shows how."
        raise InputError("asks for no channels", cure, experiment.name)
    blueprint, config = experiment.blueprint, channels.config
    stories = admit_all(blueprint, config)
    found = describe(config, channels.names, blueprint.network.names, stories)
    return answer_of(experiment, channels=found)
