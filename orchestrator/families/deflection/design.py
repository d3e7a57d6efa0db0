"""A better topology for a scenario: searched for, confirmed by emulation, and written out."""

import dataclasses
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from msgspec import structs

from ....estimator.jit.compiled import Ints
from ...inputs.errors import InputError, suggest
from ...inputs.notes import note_fields
from ...results.folder import write_json
from ...results.record import RESULTS_VERSION
from ...scenario.experiment import Experiment
from ...scenario.saving import save
from ...wording import quote
from .answer import family_of, slotting_of
from .modelling import flow_model, targets
from .search import Budget, Search
from .stations import ports_to, rewired
from .trials import Trials

GOALS = ("saturation", "delay")
MAX_DESIGN_STATIONS = 1024
_FINALISTS = 3


def check_design(experiment: Experiment, goal: str) -> None:
    if goal not in GOALS:
        raise InputError(f"{quote(goal)} is not known", suggest(goal, GOALS), "--for")
    if (count := len(slotting_of(experiment).ports)) > MAX_DESIGN_STATIONS:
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
) -> dict[str, Any]:
    """Writes `scenario.yaml` and `design.json`. If told to stop, it keeps the best network so far
    and confirms nothing. The scenario's own network stands if the search finds no better."""
    blueprint, slotting = experiment.blueprint, slotting_of(experiment)
    start, search = (
        targets(blueprint.network, slotting),
        Search(slotting, goal == "delay", budget, should_stop),
    )

    def tell(spent: float, best: float) -> None:
        on_progress(
            spent,
            f"Annealing, best {goal} about {best:<6.4g}" if 0 < best < math.inf else "Annealing",
        )

    found = search.run(start, blueprint.seed, jobs, tell)
    # All are judged on equal links, or the first would win or lose by the lengths of its own.
    networks = [start, *(each.target for each in found[:_FINALISTS])]
    entrants = [with_links(experiment, target) for target in networks]
    verdicts: list[dict[str, Any]] = [
        {"model": _by_model(entrant), "emulated": None} for entrant in entrants
    ]
    on_progress(1.0, "Confirming by emulation")
    for entrant, verdict in zip(entrants, verdicts, strict=True):
        if not should_stop():
            verdict["emulated"] = _by_emulation(
                entrant, verdict["model"]["saturation"], should_stop
            )
    if interrupted := should_stop():
        verdicts = [verdict | {"emulated": None} for verdict in verdicts]
    judge = "model" if interrupted else "emulated"
    winner = min(range(len(entrants)), key=lambda i: _rank(verdicts[i][judge], goal))
    save(entrants[winner], folder)
    summary = {
        "version": RESULTS_VERSION,
        "status": "interrupted" if interrupted else "completed",
        "name": experiment.name,
        "seed": blueprint.seed,
        "design": {
            "goal": goal,
            "load": slotting.load,
            "ties": slotting.ties,
            "access": slotting.access,
            "chains": jobs,
            "networks_tried": search.tried,
            "improved": winner > 0,
            "start": verdicts[0],
            "best": verdicts[winner],
        },
        "scenario": str(folder / "scenario.yaml"),
        "warnings": _warnings(experiment, verdicts[winner][judge], winner > 0),
        **note_fields(experiment.notes),
    }
    write_json(folder / "design.json", summary)
    return summary


def with_links(experiment: Experiment, target: Ints) -> Experiment:
    """Faults and places on a map belonged to the old links, and go with them."""
    network = rewired(experiment.blueprint.network, target)
    slotting = structs.replace(slotting_of(experiment), ports=ports_to(network, target))
    experiment = experiment.with_family(
        dataclasses.replace(family_of(experiment), slotting=slotting)
    )
    # However far apart the new links put two stations, their routes are found before time 0.
    boot_s = max(experiment.blueprint.boot_s, 16 * len(target) * float(network.delay_s.max()))
    blueprint = dataclasses.replace(experiment.blueprint, network=network, boot_s=boot_s)
    name = f"{experiment.name.removesuffix('-designed')[:200]}-designed"
    return dataclasses.replace(experiment, name=name, blueprint=blueprint, faults=[], positions={})


def _by_model(experiment: Experiment) -> dict[str, Any]:
    slotting = slotting_of(experiment)
    model = flow_model(experiment.blueprint.network, slotting)
    point = model.at(slotting.load)
    return {"saturation": model.saturation, "mean_delay_slots": point and point.delay}


def _by_emulation(
    experiment: Experiment, guess: float, should_stop: Callable[[], bool]
) -> dict[str, Any]:
    trials = Trials(experiment.blueprint, should_stop)
    delay = trials.at(slotting_of(experiment).load, trials.long_run)["mean_delay_slots"]
    return {"saturation": trials.saturation(guess), "mean_delay_slots": delay}


def _rank(figures: dict[str, Any], goal: str) -> tuple[float, float]:
    """Lower is better."""
    scores = figures["mean_delay_slots"] or math.inf, -figures["saturation"]
    return scores if goal == "delay" else (scores[1], scores[0])


def _warnings(experiment: Experiment, best: dict[str, Any], improved: bool) -> list[str]:
    network, slotting = experiment.blueprint.network, slotting_of(experiment)
    cases = {
        "No better network was found, so the scenario keeps its own links.": not improved,
        f"Even this network cannot carry the load of {slotting.load:g} (deflection.load).": (
            best["mean_delay_slots"] is None
        ),
        "The links' delays differed. All links now have the median, the starting network's too.": (
            network.delay_s.min() < network.delay_s.max()
        ),
        "The scenario's faults are left out of the design.": bool(experiment.faults),
        f"The search assumed a fair coin. Only the emulation gave the {slotting.priority} packet "
        "priority.": slotting.priority != "coin",
    }
    return [warning for warning, applies in cases.items() if applies]
