"""The least delay that any routing can reach, without emulating."""

import math

import numpy as np

from ..families.deflection.family import Deflection
from ..inputs.errors import InputError
from ..inputs.notes import note_fields
from ..report.loads import LinkEnds
from ..results.observers.optimum import ModelOptimum
from ..results.record import answer_head, strict
from ..results.summary import Answer, Optimum
from ..scenario.experiment import Experiment


class LinkFlow(LinkEnds):
    rate_pps: float
    load: float


class OptimalRouting(Optimum):
    link_model: str
    total_rate_pps: float
    links: list[LinkFlow]


class OptimumAnswer(Answer):
    routing: OptimalRouting
    warnings: list[str]


def optimum_of(experiment: Experiment) -> OptimumAnswer:
    """The least mean delay, its certificate and its link flows, with no fault and no channel."""
    blueprint, network = experiment.blueprint, experiment.blueprint.network
    if experiment.family(Deflection):
        cure = "Use `anabranch model deflection`."
        raise InputError("has no queues to optimise", cure, experiment.name)
    optimum = ModelOptimum(blueprint, network, blueprint.traffic.rate_pps)
    model, solution = optimum.model, optimum.solution
    links: list[LinkFlow] = [
        {
            "from": network.names[model.tail[place]],
            "to": network.names[model.head[place]],
            "rate_pps": float(solution.flow_pps[place]),
            "load": float(solution.flow_pps[place] * model.transmission_s[place]),
            "name": network.link_names[link],
        }
        for place, link in enumerate(np.flatnonzero(network.capacity_bps > 0))
    ]
    routing: OptimalRouting = {
        "link_model": "M/M/1" if blueprint.traffic.sizes.exponential else "M/G/1",
        "optimal_delay_s": solution.delay_s,
        "lower_bound_s": solution.lower_bound_s,
        "loss_penalty_s": model.penalty_s,
        "optimal_loss": optimum.optimal_loss,
        "total_rate_pps": float(model.demand_pps.sum()),
        "links": links if math.isfinite(solution.delay_s) else [],
    }
    warnings = optimum.warnings()
    if others := " and ".join(family.key for family in experiment.families):
        warnings.append(
            f"The {others} are left out, so this is the packets' optimum on the links' whole "
            "capacity."
        )
    if count := len(blueprint.traffic.series_pps):
        warnings.append(f"Of the {count:,} demand matrices, only the traffic at the start is used.")
    return {
        **answer_head(experiment),
        "routing": strict(routing),
        "warnings": warnings,
        **note_fields(experiment.notes),
    }
