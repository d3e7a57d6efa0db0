"""A better topology for a scenario: searched for, confirmed by emulation, and written out."""

import dataclasses
import math
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Literal, TypedDict

from msgspec import structs

from ....estimator.jit.compiled import Ints
from ...inputs.errors import InputError, suggest
from ...inputs.notes import note_fields
from ...results.folder import write_json
from ...results.record import RESULTS_VERSION
from ...results.summary import Answer
from ...scenario.experiment import Experiment
from ...scenario.family.interface import Rows
from ...scenario.saving import save
from ...wording import quote
from .answer import config_of, family_of
from .modelling import flow_model, ports_to, rewired, targets
from .results import Performance, show
from .search import Budget, Search
from .trials import Trials

GOALS = ("saturation", "delay")
MAX_DESIGN_STATIONS = 1024
_FINALISTS = 3


class Assessment(TypedDict):
    model: Performance
    emulated: Performance | None
    """None if the design was interrupted."""


class SearchResults(TypedDict):
    goal: str
    load: float
    ties: str
    access: str
    chains: int
    networks_tried: int
    improved: bool
    start: Assessment
    best: Assessment


class TopologyDesign(Answer):
    status: str
    seed: int
    design: SearchResults
    scenario: str
    warnings: list[str]


def check_design(experiment: Experiment, goal: str) -> None:
    if goal not in GOALS:
        raise InputError(f"{quote(goal)} is not known", suggest(goal, GOALS), "--for")
    if (count := len(config_of(experiment).ports)) > MAX_DESIGN_STATIONS:
        cause = f"a search takes up to {MAX_DESIGN_STATIONS:,} stations, and this has {count:,}"
        raise InputError(cause, "Use a smaller network.", experiment.name)


def design(
    experiment: Experiment,
    goal: str,
    budget: Budget,
    jobs: int,
    folder: Path,
    should_stop: Callable[[], bool] = bool,
    on_progress: Callable[[float, str], None] = lambda *_: None,
) -> TopologyDesign:
    """Writes `scenario.yaml` and `design.json`. If told to stop, it keeps the best network so far
    and confirms nothing. The scenario's own network stands if the search finds no better."""
    blueprint, config = experiment.blueprint, config_of(experiment)
    start = targets(blueprint.network, config)
    search = Search(config, goal == "delay", budget, should_stop)

    def tell(spent: float, best: float) -> None:
        so_far = f", best {goal} about {best:<6.4g}" if 0 < best < math.inf else ""
        on_progress(spent, f"Annealing{so_far}")

    found = search.run(start, blueprint.seed, jobs, tell)
    # All are judged on equal links, or the first would win or lose by the lengths of its own.
    networks = [start, *(each.target for each in found[:_FINALISTS])]
    candidates = [with_links(experiment, target) for target in networks]
    assessments: list[Assessment] = [
        {"model": _by_model(candidate), "emulated": None} for candidate in candidates
    ]
    on_progress(1.0, "Confirming by emulation")
    for candidate, assessment in zip(candidates, assessments, strict=True):
        if not should_stop():
            assessment["emulated"] = _by_emulation(
                candidate, assessment["model"]["saturation"], should_stop
            )
    if interrupted := should_stop():
        assessments = [{**assessment, "emulated": None} for assessment in assessments]
    figures = [assessment["emulated"] or assessment["model"] for assessment in assessments]
    winner = min(range(len(candidates)), key=lambda i: _rank(figures[i], goal))
    save(candidates[winner], folder)
    summary: TopologyDesign = {
        "version": RESULTS_VERSION,
        "status": "interrupted" if interrupted else "completed",
        "name": experiment.name,
        "seed": blueprint.seed,
        "design": {
            "goal": goal,
            "load": config.load,
            "ties": config.ties,
            "access": config.access,
            "chains": jobs,
            "networks_tried": search.tried,
            "improved": winner > 0,
            "start": assessments[0],
            "best": assessments[winner],
        },
        "scenario": str(folder / "scenario.yaml"),
        "warnings": _warnings(experiment, figures[winner], winner > 0),
        **note_fields(experiment.notes),
    }
    write_json(folder / "design.json", summary)
    return summary


def with_links(experiment: Experiment, target: Ints) -> Experiment:
    """Faults and places on a map belonged to the old links, and go with them."""
    network = rewired(experiment.blueprint.network, target)
    config = structs.replace(config_of(experiment), ports=ports_to(network, target))
    experiment = experiment.with_family(dataclasses.replace(family_of(experiment), settings=config))
    # However far apart the new links put two stations, their routes are found before time 0.
    boot_s = max(experiment.blueprint.boot_s, 16 * len(target) * float(network.delay_s.max()))
    blueprint = dataclasses.replace(experiment.blueprint, network=network, boot_s=boot_s)
    name = f"{experiment.name.removesuffix('-designed')[:200]}-designed"
    return dataclasses.replace(experiment, name=name, blueprint=blueprint, faults=[], positions={})


def _by_model(experiment: Experiment) -> Performance:
    config = config_of(experiment)
    model = flow_model(experiment.blueprint.network, config)
    point = model.at(config.load)
    return {"saturation": model.saturation, "mean_delay_slots": point.delay if point else None}


def _by_emulation(
    experiment: Experiment, guess: float, should_stop: Callable[[], bool]
) -> Performance:
    trials = Trials(experiment.blueprint, should_stop)
    delay = trials.at(config_of(experiment).load, trials.long_run)["mean_delay_slots"]
    return {"saturation": trials.saturation(guess), "mean_delay_slots": delay}


def _rank(figures: Performance, goal: str) -> tuple[float, float]:
    """Lower is better."""
    scores = figures["mean_delay_slots"] or math.inf, -figures["saturation"]
    return scores if goal == "delay" else (scores[1], scores[0])


def _warnings(experiment: Experiment, best: Performance, improved: bool) -> list[str]:
    network, config = experiment.blueprint.network, config_of(experiment)
    cases = {
        "No better network was found, so the scenario keeps its own links.": not improved,
        f"Even this network cannot carry the load of {config.load:g} (deflection.load).": (
            best["mean_delay_slots"] is None
        ),
        "The links' delays differed. All links now have the median, the starting network's too.": (
            network.delay_s.min() < network.delay_s.max()
        ),
        "The scenario's faults are left out of the design.": bool(experiment.faults),
        f"The search assumed a fair coin. Only the emulation gave the {config.priority} packet "
        "priority.": config.priority != "coin",
    }
    return [warning for warning, applies in cases.items() if applies]


def rows(summary: TopologyDesign) -> Rows:
    found = summary["design"]
    best, start = found["best"], found["start"]

    def compare(key: Literal["saturation", "mean_delay_slots"], unit: str) -> str:
        text = f"{show(best['model'][key], unit)} in the model, from {show(start['model'][key])}"
        if (after := best["emulated"]) and (before := start["emulated"]):
            return f"{show(after[key], unit)} emulated, from {show(before[key])}; {text}"
        return text

    return [
        ("Saturation", compare("saturation", "a slot")),
        (f"Delay at {found['load']:g}", compare("mean_delay_slots", "slots")),
        ("Search", f"{found['networks_tried']:,} networks tried for {found['goal']}"),
        ("Try it", shlex.join(["anabranch", "run", summary["scenario"]])),
    ]
