"""Writing an experiment as a scenario that repeats it exactly, and needs nothing from elsewhere."""

import functools
import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...nodes.blueprint import Network
from ...nodes.traffic import Arrivals, Sizes, Traffic
from ..inputs.document import RawMapping
from ..inputs.table import write_table
from ..inputs.units import BIT_RATE, RATE, SIZE, TIME
from ..inputs.writing import write_text
from ..system.progress import stage
from .experiment import Experiment
from .faults import write_fault
from .hosts import write_hosts
from .routing.initial_routing import write_initial
from .routing.section import write_options, write_penalty
from .schema import VERSION

_PLAIN = re.compile(r"[A-Za-z][\w.-]*|\d[\w.]*[A-Za-z/][a-z]|\d[\d.]*[sB]", re.ASCII)
_SPECIAL = {"true", "false", "yes", "no", "on", "off", "null", "y", "n"}
MAX_INLINE_FLOWS = 20_000
"""More flows than this go to a CSV file, which reads many times faster."""


@stage("Saving the scenario")
def save(experiment: Experiment, folder: Path) -> None:
    """Write `scenario.yaml`, and beside it any traces and long lists of flows."""
    blueprint, settings = experiment.blueprint, experiment.blueprint.settings
    all_addressed = len(blueprint.destinations) == len(blueprint.network.names)
    names = blueprint.network.names
    topology = _topology(blueprint.network, experiment.positions)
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
        "packets": _packets(blueprint.traffic, names, folder),
        **write_hosts(blueprint),
        "faults": [write_fault(fault, names) for fault in experiment.faults],
    }
    for family in experiment.families:
        family.write(data, blueprint.network, folder)
    write_text(folder / "scenario.yaml", "".join(_block(data, "")))


def _topology(network: Network, positions: dict[int, tuple[float, float]]) -> RawMapping:
    sizes = set(network.cell_buffer.tolist())
    with_cells = len(sizes) != 1
    return {
        **({} if with_cells else {"defaults": {"cell_buffer": sizes.pop()}}),
        "nodes": [
            {"name": name, "x": at[0], "y": at[1]} if (at := positions.get(node)) else name
            for node, name in enumerate(network.names)
        ],
        "links": list(write_links(network, with_cells)),
    }


def write_links(network: Network, with_cells: bool) -> Iterator[RawMapping]:
    def values(link: int) -> RawMapping:
        return {
            "capacity": BIT_RATE.write(network.capacity_bps[link]),
            "delay": TIME.write(network.delay_s[link]),
            "buffer": int(network.buffer[link]),
            "weight": float(network.weight[link]),
            **({"cell_buffer": int(network.cell_buffer[link])} if with_cells else {}),
            **({"loss": float(network.loss[link])} if network.loss[link] else {}),
            **({"name": network.link_names[link]} if network.link_names[link] else {}),
            **({"srlg": list(network.srlgs[link])} if network.srlgs[link] else {}),
        }

    is_listed = network.capacity_bps > 0
    # Parallel links take their order from their first entries, so those must stand in it.
    turn = np.arange(len(is_listed))
    turn = np.where(network.is_parallel, np.minimum(turn, network.reverse), turn)
    for link in np.argsort(turn, kind="stable").tolist():
        a, b = network.tail[link], network.head[link]
        symmetric = values(link) == values(network.reverse[link])
        if is_listed[link] and (a < b or not symmetric):
            ends = {"a": network.names[a], "b": network.names[b]}
            yield ends | values(link) | ({} if symmetric else {"directed": True})


def _packets(traffic: Traffic, names: list[str], folder: Path) -> RawMapping:
    sizes = {"size": _size(traffic.sizes), "resample_size": traffic.sizes.resample}
    if not traffic.is_listed:
        sent_pps = np.bincount(traffic.source, traffic.rate_pps, len(names)).tolist()
        nodes = zip(names, map(RATE.write, sent_pps), traffic.pull.tolist(), strict=True)
        write_table(folder / "gravity.csv", ("node", "rate", "weight"), nodes)
        return sizes | {"gravity_file": "gravity.csv"}
    columns = traffic.source.tolist(), traffic.sink.tolist(), traffic.rate_pps.tolist()
    write_rate = functools.cache(RATE.write)  # a gravity matrix has few rates, many times over
    rows = [(names[a], names[b], write_rate(rate)) for a, b, rate in zip(*columns, strict=True)]
    inline = len(rows)
    if inline > MAX_INLINE_FLOWS:
        inline = max((arrivals.flow + 1 for arrivals in traffic.arrivals), default=0)
        write_table(folder / "flows.csv", ("from", "to", "rate"), rows[inline:])
    flows: list[RawMapping] = [{"from": a, "to": b, "rate": r} for a, b, r in rows[:inline]]
    for arrivals in traffic.arrivals:
        flows[arrivals.flow]["arrivals"] = _arrivals(arrivals, folder)
    packets = sizes | {"flows": flows}
    if len(traffic.series_pps):
        header = ["from", "to", *map(str, range(len(traffic.series_pps)))]
        rates = zip(rows, traffic.series_pps.T, strict=True)
        write_table(folder / "series.csv", header, ([*row[:2], *r.tolist()] for row, r in rates))
        packets["series_file"] = "series.csv"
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
    if arrivals.kind in ("on-off", "pareto"):
        return {
            "kind": arrivals.kind,
            "on": TIME.write(arrivals.on_s),
            "off": TIME.write(arrivals.off_s),
            **({"shape": arrivals.shape} if arrivals.shape else {}),
        }
    if arrivals.kind == "trace":
        name = f"trace-{arrivals.flow}.csv"
        sizes = [None if math.isnan(bits) else bits / 8 for bits in arrivals.bits.tolist()]
        columns = {"time": arrivals.times_s.tolist()} | ({"size": sizes} if any(sizes) else {})
        write_table(folder / name, list(columns), zip(*columns.values(), strict=True))
        return name
    return arrivals.kind


# A YAML library takes seconds over a few thousand flows. This much of the format is JSON with
# fewer quotes, one list item to a line.


def _block(mapping: RawMapping, indent: str) -> Iterator[str]:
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
