"""What the admission model says of a scenario."""

from ...inputs.errors import InputError
from ...inputs.notes import note_fields
from ...results.record import answer_head, strict
from ...results.summary import Answer
from ...scenario.experiment import Experiment
from ...system.progress import stage
from .family import Channels
from .model import admit_all
from .results import ChannelResults, describe


class BoundsAnswer(Answer):
    channels: list[ChannelResults]


@stage("Admitting the channels")
def bounds_of(experiment: Experiment) -> BoundsAnswer:
    """Which channels would be admitted, before any fault, and with what bounds."""
    if (channels := experiment.family(Channels)) is None:
        cure = "Add `channels`; `anabranch examples channels` shows how."
        raise InputError("asks for no channels", cure, experiment.name)
    blueprint, config = experiment.blueprint, channels.config
    histories = admit_all(blueprint, config)
    found = describe(config, channels.names, blueprint.network.names, histories)
    head, notes = answer_head(experiment), note_fields(experiment.notes)
    answer: BoundsAnswer = {**head, "channels": found, **notes}
    return strict(answer)
