"""Writing an experiment as a scenario that repeats it exactly, and needs nothing from elsewhere."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..inputs.units import TIME
from ..inputs.writing import write_text
from ..system.progress import stage
from .experiment import Experiment
from .faults import write_fault
from .hosts import write_hosts
from .routing.initial_routing import write_initial
from .routing.options import write_options
from .routing.penalty import write_penalty
from .saving_network import write_packets, write_topology
from .schema import VERSION

_PLAIN = re.compile(r"[A-Za-z][\w.-]*|\d[\w.]*[A-Za-z/][a-z]|\d[\d.]*[sB]", re.ASCII)
_SPECIAL = {"true", "false", "yes", "no", "on", "off", "null", "y", "n"}


@stage("Saving the scenario")
def save(experiment: Experiment, folder: Path) -> None:
    """Write `scenario.yaml`, and beside it any traces and long lists of flows."""
    blueprint, settings = experiment.blueprint, experiment.blueprint.settings
    all_addressed = len(blueprint.destinations) == len(blueprint.network.names)
    names = blueprint.network.names
    topology = write_topology(blueprint.network, experiment.positions)
    if experiment.clusters:
        topology["clusters"] = {
            name: [names[node] for node in nodes] for name, nodes in experiment.clusters.items()
        }
    data = {
        "version": VERSION,
        "name": experiment.name,
        "seed": blueprint.seed,
        "duration": TIME.write(experiment.duration_s),
        "warmup": TIME.write(experiment.warmup_s),
        "routing": {
            "protocol": settings.protocol,
            **({"weights": settings.weights} if settings.weights != "stated" else {}),
            **write_options(settings),
            "estimator": settings.estimator,
            "step": settings.step or "auto",
            "unused_links": settings.unused_links,
            **write_penalty(blueprint),
            "period": TIME.write(settings.period_s),
            "hello": TIME.write(settings.hello_s),
            "destinations": "all" if all_addressed else "traffic",
            **write_initial(blueprint, folder),
            **({"hierarchy": True} if blueprint.addressing else {}),
        },
        "topology": topology,
        "packets": write_packets(blueprint.traffic, names, folder),
        **write_hosts(blueprint),
        "faults": [write_fault(fault, names) for fault in experiment.faults],
    }
    for family in experiment.families:
        family.write(data, blueprint.network, folder)
    write_text(folder / "scenario.yaml", "".join(_block(data, "")))


# A YAML library takes seconds over a few thousand flows. This much of the format is JSON with
# fewer quotes, one list item to a line.


def _block(mapping: dict[str, Any], indent: str) -> Iterator[str]:
    for key, value in mapping.items():
        if isinstance(value, dict) and not indent:
            yield f"{key}:\n"
            yield from _block(value, "  ")
        elif isinstance(value, list) and value:
            yield f"{indent}{key}:\n"
            yield from (f"{indent}  - {_inline(item)}\n" for item in value)
        else:
            yield f"{indent}{key}: {_inline(value)}\n"


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_inline(k)}: {_inline(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    if not isinstance(value, str):
        return json.dumps(value)
    if _PLAIN.fullmatch(value) and value.lower() not in _SPECIAL:
        return value
    escaped = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in escaped)
