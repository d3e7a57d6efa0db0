"""What the flow model says of a scenario."""

from typing import Any

from ....protocol.deflection.config import DeflectionConfig
from ...inputs.errors import InputError, suggest
from ...results.record import answer_of
from ...scenario.experiment import Experiment
from ...system.progress import stage
from ...wording import quote
from .family import Deflection
from .modelling import flow_model, targets
from .trials import Trials

METHODS = ("flows", "simulate")


def family_of(experiment: Experiment) -> Deflection:
    if (family := experiment.family(Deflection)) is None:
        cure = "Add one, such as `deflection: {load: 7}`; see `anabranch examples manhattan`."
        raise InputError("has no `deflection` section", cure, experiment.name)
    return family


def slotting_of(experiment: Experiment) -> DeflectionConfig:
    return family_of(experiment).slotting


@stage("Working out the delay and saturation")
def deflection_of(experiment: Experiment, method: str = "flows") -> dict[str, Any]:
    """Delay, hops and saturation before any fault: by the flow model, or by emulating."""
    if method not in METHODS:
        raise InputError(f"{quote(method)} is not known", suggest(method, METHODS), "--method")
    slotting, warnings = slotting_of(experiment), []
    found = _by_flows(experiment) if method == "flows" else _by_emulating(experiment)
    if found["saturated"]:
        warnings.append(
            f"The network is saturated: the load of {slotting.load:g} packets a slot is more than "
            f"the {found['saturation']:.4g} that it can carry, so there is no finite delay."
        )
    if slotting.priority != "coin" and method == "flows":
        warnings.append(
            f"The model settles contention by a fair coin, not for the {slotting.priority} packet. "
            "Use --method simulate to see what that priority gains."
        )
    config = {key: getattr(slotting, key) for key in ("load", "ties", "access")}
    return answer_of(experiment, deflection={"method": method} | config | found, warnings=warnings)


def _by_flows(experiment: Experiment) -> dict[str, Any]:
    network, slotting = experiment.blueprint.network, slotting_of(experiment)
    model, names = flow_model(network, slotting), network.names
    point = model.at(slotting.load) if slotting.load <= model.saturation * 1.001 else None
    heads = targets(network, slotting).ravel().tolist()
    return {
        "saturated": point is None,
        "mean_delay_slots": point and point.delay,
        "mean_wait_slots": point and point.waiting,
        "mean_hops": point and point.hops,
        "shortest_hops": model.shortest_hops,
        "throughput": point and slotting.load,
        "saturation": model.saturation,
        "links": [
            {"from": names[link // 2], "to": names[heads[link]], "port": link % 2, "flow": flow}
            for link, flow in enumerate(point.link_flow.tolist() if point else [])
        ],
    }


def _by_emulating(experiment: Experiment) -> dict[str, Any]:
    blueprint, slotting = experiment.blueprint, slotting_of(experiment)
    trials, guess = Trials(blueprint), flow_model(blueprint.network, slotting).saturation
    return trials.at(slotting.load, trials.long_run) | {"saturation": trials.saturation(guess)}
