"""The least delay that any routing can reach, without emulating."""

import itertools
import math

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
    blueprint = experiment.blueprint
    if experiment.family(Deflection):
        raise InputError(
            "has no queues to optimise", "Use `anabranch model deflection`.", experiment.name
        )
    optimum = ModelOptimum(blueprint, blueprint.network, blueprint.traffic.rate_pps)
    model, solution, names = optimum.model, optimum.solution, blueprint.network.names
    link_names = itertools.compress(
        blueprint.network.link_names, blueprint.network.capacity_bps > 0
    )
    links: list[LinkFlow] = [
        {
            "from": names[a],
            "to": names[b],
            "rate_pps": float(rate),
            "load": float(rate * service),
            "name": name,
        }
        for a, b, rate, service, name in zip(
            model.tail, model.head, solution.flow_pps, model.transmission_s, link_names, strict=True
        )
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
