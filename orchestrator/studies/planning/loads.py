"""`model load`: every link's load under the scenario's routing, with no packets sent."""

from pathlib import Path

import numpy as np

from ....nodes.blueprint import Network
from ...inputs.notes import note_fields
from ...inputs.table import write_table
from ...inputs.writing import claiming_whole
from ...report.loads import LinkEnds, LinkLoad, LoadAnswer, Peak
from ...results.folder import write_json
from ...results.record import answer_head, strict
from ...scenario.experiment import Experiment
from ...system.progress import stage
from .outages import link_name
from .planner import Loads, Planner

NO_OPTIMUM = (
    "No routing that fits was found{}, so {} has no optimum. The loads shown are those of a "
    "routing that spreads the overload, and are no prediction."
)
_DOUBT = 1e-3


@stage("Finding the loads")
def loads_of(experiment: Experiment, out: Path | None = None) -> LoadAnswer:
    """Of an experiment that has been through `prepare`."""
    blueprint, planner = experiment.blueprint, Planner(experiment.blueprint, 1)
    network, found = blueprint.network, planner.loads()
    links: list[LinkLoad] = [
        {
            **describe_link(network, link),
            "capacity_bps": float(network.capacity_bps[link]),
            "weight": float(blueprint.weights[link]),
            "rate_bps": float(found.load[link] * network.capacity_bps[link]),
            "load": float(found.load[link]),
        }
        for link in np.flatnonzero(network.capacity_bps > 0).tolist()
    ]
    warnings = [*experiment.warnings, *doubts(found.doubt)]
    if not found.has_optimum:
        warnings.append(NO_OPTIMUM.format("", blueprint.settings.protocol))
    answer: LoadAnswer = {
        **answer_head(experiment),
        "protocol": blueprint.settings.protocol,
        **describe_loads(network, found),
        "links": links,
        "warnings": warnings,
        **note_fields(experiment.notes),
    }
    set_best(answer, *planner.best())
    answer = strict(answer)
    if out is not None:
        with claiming_whole(out, "load.json") as draft:
            write_json(draft / "load.json", answer)
            write_table(draft / "links.csv", list(links[0]), ([*link.values()] for link in links))
    return answer


def describe_link(network: Network, link: int) -> LinkEnds:
    ends = network.names[network.tail[link]], network.names[network.head[link]]
    return {"name": link_name(network, link), "from": ends[0], "to": ends[1]}


def describe_loads(network: Network, found: Loads) -> Peak:
    peak = float(found.load.max())
    link = describe_link(network, int(np.argmax(found.load >= peak * (1 - 1e-12))))
    return {
        "peak_load": peak,
        "busiest_link": [link["name"], link["from"], link["to"]] if peak else None,
        "best_peak_load": None,
        "best_peak_lower_bound": 0.0,
        "cut_off_share": found.cut_off_share,
        "stranded_share": found.stranded_share,
        "mean_delay_s": found.mean_delay_s,
        "has_optimum": found.has_optimum,
    }


def set_best(row: Peak, lower: float, upper: float) -> None:
    """The scenario's own routing is one that can be had, so its peak bounds the best too."""
    row["best_peak_load"] = upper = float(min(upper, row["peak_load"]))
    row["best_peak_lower_bound"] = min(float(lower), upper)


def doubts(doubt: float) -> list[str]:
    text = f"The optimum is approximate: its delay may be up to {doubt:.1%} above the true one."
    return [text] if doubt > _DOUBT else []
