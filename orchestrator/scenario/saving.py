"""Writing an experiment as a scenario that repeats it exactly, and needs nothing from elsewhere."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...nodes.blueprint import Blueprint
from ..calls.section import write_calls
from ..deflection.section import write_deflection
from .channels import write_channels
from .experiment import Experiment
from .faults import write_fault
from .saving_network import write_packets, write_topology
from .schema import VERSION
from .units import TIME

_PLAIN = re.compile(r"[A-Za-z][\w.-]*|\d[\w.]*[A-Za-z/][a-z]|\d[\d.]*[sB]", re.ASCII)
_SPECIAL = {"true", "false", "yes", "no", "on", "off", "null", "y", "n"}


def save(experiment: Experiment, folder: Path) -> None:
    """Write `scenario.yaml`, and beside it any traces and long lists of flows."""
    blueprint, settings = experiment.blueprint, experiment.blueprint.settings
    all_addressed = len(blueprint.destinations) == len(blueprint.network.names)
    names = blueprint.network.names
    topology = write_topology(blueprint.network, experiment.positions, bool(blueprint.demands))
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
            "estimator": settings.estimator,
            "step": settings.step or "auto",
            "unused_links": settings.unused_links,
            "period": TIME.write(settings.period_s),
            "hello": TIME.write(settings.hello_s),
            "destinations": "all" if all_addressed else "traffic",
        },
        "topology": topology,
        "packets": write_packets(blueprint.traffic, names, folder),
        "faults": [write_fault(fault, names) for fault in experiment.faults],
    }
    if blueprint.switching is not None:
        named = experiment.channel_names, blueprint.network.names
        data["channels"] = write_channels(blueprint.switching, blueprint.demands, *named)
    if experiment.offer is not None:
        data["calls"] = write_calls(experiment.offer, names, list(experiment.clusters))
    if blueprint.slotting is not None:
        del data["packets"]
        topology["links"] = _in_port_order(topology["links"], blueprint)
        data["deflection"] = write_deflection(experiment, folder)
    # A live run saves again at each new fault, and must never leave half a file.
    draft = folder / "scenario.yaml.part"
    draft.write_text("".join(_block(data, "")), encoding="utf-8")
    draft.replace(folder / "scenario.yaml")


def _in_port_order(links: list[dict[str, Any]], blueprint: Blueprint) -> list[dict[str, Any]]:
    """Stations number their ports in the order in which their links are listed."""
    assert blueprint.slotting is not None
    network, by_ends = blueprint.network, {(link["a"], link["b"]): link for link in links}
    order = blueprint.slotting.links(network.first_link).ravel()
    ends = [(network.names[network.tail[i]], network.names[network.head[i]]) for i in order]
    return [
        (by_ends.get((a, b)) or by_ends[b, a]) | {"a": a, "b": b, "directed": True} for a, b in ends
    ]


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
