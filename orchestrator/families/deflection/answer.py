"""What the flow model says of a scenario."""

from typing import TypedDict, final

from ....nodes.blueprint import Blueprint
from ....protocol.deflection.config import DeflectionConfig
from ...inputs.errors import InputError, suggest
from ...inputs.notes import note_fields
from ...results.record import answer_head, strict
from ...results.summary import Answer
from ...scenario.experiment import Experiment
from ...system.progress import stage
from ...wording import quote
from .family import Deflection
from .modelling import flow_model, targets
from .results import Performance
from .trials import Trials

METHODS = ("flows", "simulate")

LinkFlow = TypedDict("LinkFlow", {"from": str, "to": str, "port": int, "flow": float})


class Setup(TypedDict):
    method: str
    load: float
    ties: str
    access: str


class ModelResults(Setup, Performance):
    saturated: bool
    mean_wait_slots: float | None
    mean_hops: float | None
    throughput: float | None


@final
class FlowResults(ModelResults):
    shortest_hops: float
    links: list[LinkFlow]


@final
class EmulatedResults(ModelResults):
    slots: int
    half_width: float | None
    mean_deflections: float | None


class DeflectionAnswer(Answer):
    deflection: FlowResults | EmulatedResults
    warnings: list[str]


def family_of(experiment: Experiment) -> Deflection:
    if (family := experiment.family(Deflection)) is None:
        cure = "Add one, such as `deflection: {load: 7}`; see `anabranch examples manhattan`."
        raise InputError("has no `deflection` section", cure, experiment.name)
    return family


def config_of(experiment: Experiment) -> DeflectionConfig:
    return family_of(experiment).settings


@stage("Working out the delay and saturation")
def deflection_of(experiment: Experiment, method: str = "flows") -> DeflectionAnswer:
    """Delay, hops and saturation before any fault: by the flow model, or by emulating."""
    if method not in METHODS:
        raise InputError(f"{quote(method)} is not known", suggest(method, METHODS), "--method")
    config, warnings = config_of(experiment), []
    setup = Setup(method=method, load=config.load, ties=config.ties, access=config.access)
    about = experiment.blueprint, config, setup
    found = _by_flows(*about) if method == "flows" else _by_emulating(*about)
    if found["saturated"]:
        warnings.append(
            f"The network is saturated: the load of {config.load:g} packets a slot is more than "
            f"the {found['saturation']:.4g} that it can carry, so there is no finite delay."
        )
    if config.priority != "coin" and method == "flows":
        warnings.append(
            f"The model settles contention by a fair coin, not for the {config.priority} packet. "
            "Use --method simulate to see what that priority gains."
        )
    head, notes = answer_head(experiment), note_fields(experiment.notes)
    answer: DeflectionAnswer = {**head, "deflection": found, "warnings": warnings, **notes}
    return strict(answer)


def _by_flows(blueprint: Blueprint, config: DeflectionConfig, setup: Setup) -> FlowResults:
    model, names = flow_model(blueprint.network, config), blueprint.network.names
    point = model.at(config.load) if config.load <= model.saturation * 1.001 else None
    heads = targets(blueprint.network, config).ravel().tolist()
    return {
        **setup,
        "saturated": point is None,
        "mean_delay_slots": point.delay if point else None,
        "mean_wait_slots": point.waiting if point else None,
        "mean_hops": point.hops if point else None,
        "shortest_hops": model.shortest_hops,
        "throughput": config.load if point else None,
        "saturation": model.saturation,
        "links": [
            {"from": names[link // 2], "to": names[heads[link]], "port": link % 2, "flow": flow}
            for link, flow in enumerate(point.link_flow.tolist() if point else [])
        ],
    }


def _by_emulating(blueprint: Blueprint, config: DeflectionConfig, setup: Setup) -> EmulatedResults:
    trials, guess = Trials(blueprint), flow_model(blueprint.network, config).saturation
    means = trials.at(config.load, trials.long_run)
    return {**setup, **means, "saturation": trials.saturation(guess)}
