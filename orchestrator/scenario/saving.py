"""Writing an experiment as a scenario that repeats it exactly, and needs nothing from elsewhere."""

import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...nodes.blueprint import Arrivals, Blueprint, Sizes, Traffic
from ..table import write_table
from .channels import write_channels
from .experiment import Experiment
from .faults import write_fault
from .schema import VERSION
from .units import BIT_RATE, RATE, SIZE, TIME

MAX_INLINE_FLOWS = 20_000
"""More flows than this go to a CSV file, which reads many times faster."""
_PLAIN = re.compile(r"[A-Za-z][\w.-]*|\d[\w.]*[A-Za-z/][a-z]|\d[\d.]*[sB]", re.ASCII)
_SPECIAL = {"true", "false", "yes", "no", "on", "off", "null", "y", "n"}


def save(experiment: Experiment, folder: Path) -> None:
    """Write `scenario.yaml`, and beside it any traces and long lists of flows."""
    blueprint, settings = experiment.blueprint, experiment.blueprint.settings
    all_addressed = len(blueprint.destinations) == len(blueprint.network.names)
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
        "topology": {"nodes": _nodes(experiment), "links": list(_links(blueprint))},
        "packets": _packets(blueprint.traffic, blueprint.network.names, folder),
        "faults": [write_fault(fault, blueprint.network.names) for fault in experiment.faults],
    }
    if blueprint.switching is not None:
        named = experiment.channel_names, blueprint.network.names
        data["channels"] = write_channels(blueprint.switching, blueprint.demands, *named)
    # A live run saves again at each new fault, and must never leave half a file.
    draft = folder / "scenario.yaml.part"
    draft.write_text("".join(_block(data, "")), encoding="utf-8")
    draft.replace(folder / "scenario.yaml")


def _nodes(experiment: Experiment) -> list[Any]:
    return [
        {"name": name, "x": at[0], "y": at[1]} if (at := experiment.positions.get(node)) else name
        for node, name in enumerate(experiment.blueprint.network.names)
    ]


def _links(blueprint: Blueprint) -> Iterator[dict[str, Any]]:
    network = blueprint.network

    def values(link: int) -> dict[str, Any]:
        return {
            "capacity": BIT_RATE.write(network.capacity_bps[link]),
            "delay": TIME.write(network.delay_s[link]),
            "buffer": int(network.buffer[link]),
            "weight": float(network.weight[link]),
            **({"cell_buffer": int(network.cell_buffer[link])} if blueprint.demands else {}),
        }

    for link, (a, b) in enumerate(zip(network.tail, network.head, strict=True)):
        symmetric = values(link) == values(network.reverse[link])
        if network.capacity_bps[link] > 0 and (a < b or not symmetric):
            ends = {"a": network.names[a], "b": network.names[b]}
            yield ends | values(link) | ({} if symmetric else {"directed": True})


def _packets(traffic: Traffic, names: list[str], folder: Path) -> dict[str, Any]:
    columns = traffic.source.tolist(), traffic.sink.tolist(), traffic.rate_pps.tolist()
    rows = [(names[a], names[b], RATE.write(rate)) for a, b, rate in zip(*columns, strict=True)]
    inline = len(rows)
    if inline > MAX_INLINE_FLOWS:
        inline = max((arrivals.flow + 1 for arrivals in traffic.arrivals), default=0)
        write_table(folder / "flows.csv", ("from", "to", "rate"), rows[inline:])
    flows: list[dict[str, Any]] = [{"from": a, "to": b, "rate": r} for a, b, r in rows[:inline]]
    for arrivals in traffic.arrivals:
        flows[arrivals.flow]["arrivals"] = _arrivals(arrivals, folder)
    packets = {
        "size": _size(traffic.sizes),
        "resample_size": traffic.sizes.resample,
        "flows": flows,
    }
    return packets | ({"flows_file": "flows.csv"} if inline < len(rows) else {})


def _size(sizes: Sizes) -> Any:
    if sizes.exponential:
        return {"exponential": SIZE.write(sizes.bits[0])}
    mix = {
        SIZE.write(bits): float(share) for bits, share in zip(sizes.bits, sizes.shares, strict=True)
    }
    return {"mix": mix} if len(mix) > 1 else next(iter(mix))


def _arrivals(arrivals: Arrivals, folder: Path) -> Any:
    if arrivals.kind == "uniform":
        return {"kind": "uniform", "spread": arrivals.spread}
    if arrivals.kind == "on-off":
        return {
            "kind": "on-off",
            "on": TIME.write(arrivals.on_s),
            "off": TIME.write(arrivals.off_s),
        }
    if arrivals.kind == "trace":
        name = f"trace-{arrivals.flow}.csv"
        sizes = [None if math.isnan(bits) else bits / 8 for bits in arrivals.bits.tolist()]
        write_table(
            folder / name, ("time", "size"), zip(arrivals.times_s.tolist(), sizes, strict=True)
        )
        return name
    return arrivals.kind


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
