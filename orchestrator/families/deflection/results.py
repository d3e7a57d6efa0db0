"""The `deflection` results: what the emulation measured, with the flow model beside it."""

from typing import Any

import numpy as np

from ....nodes.blueprint import Blueprint, Network
from ....nodes.sample import Sample
from ....nodes.slots.plane import slots_before
from ....protocol.deflection.config import DeflectionConfig
from ...wording import counted, quote
from .measures import measure
from .modelling import flow_model
from .trials import Trials

_CURVE = 1 - np.linspace(1, 0.05, 36) ** 2 * 0.99
"""The model's loads, as shares of saturation. They crowd where the curve is steep."""
_TRIED = (0.15, 0.35, 0.55, 0.7, 0.8, 0.9, 0.95)
_TRIAL_SLOTS = 20_000
MAX_TRIAL_STATIONS = 256


def describe(
    network: Network, slotting: DeflectionConfig, warm: Sample, samples: list[Sample]
) -> dict[str, Any]:
    """`samples` are those at the ends of rounds and, last, the latest."""
    last = samples[-1]
    assert last.slots is not None
    model, counts, backlog = flow_model(network, slotting), last.packets, last.slots.backlog
    point = model.at(slotting.load) if slotting.load <= model.saturation else None
    return {
        "load": slotting.load,
        "ties": slotting.ties,
        "access": slotting.access,
        "priority": slotting.priority,
        **measure(warm, samples, slotting.slot_s),
        "sent": counts.sent,
        "delivered": counts.delivered,
        "dropped": counts.dropped,
        "unplaced": int(counts.link_overflows.sum()),
        "waiting": int(backlog.sum()),
        "longest_queue": {
            "station": network.names[backlog.argmax()],
            "packets": int(backlog.max()),
        },
        # Rounded, so that the last digits of the model's sums do not reach the digest.
        "model": {
            "mean_delay_slots": point and float(f"{point.delay:.6g}"),
            "saturation": float(f"{model.saturation:.4g}"),
        },
    }


def warnings(description: dict[str, Any]) -> list[str]:
    load, longest, model = description["load"], description["longest_queue"], description["model"]
    if description["saturated"]:
        return [
            f"The network is saturated at a load of {load:g}: station {quote(longest['station'])} "
            f"has {longest['packets']:,} packets waiting, and its queue grows. There is no mean "
            "delay. Lower deflection.load."
        ]
    if model["mean_delay_slots"] is None and description["priority"] == "coin":
        return [
            f"The load of {load:g} is above the model's saturation of {model['saturation']:g}. The "
            "queues stayed short in this run, but may not in a longer one (deflection.slots)."
        ]
    return []


def show(value: float | None, unit: str = "") -> str:
    return "none" if value is None else f"{value:,.{4 if value < 1e4 else 12}g} {unit}".strip()


def rows(description: dict[str, Any]) -> list[tuple[str, str]]:
    each, model = description, description["model"]
    delay = "none: the network is saturated" if each["saturated"] else "none"
    if each["mean_delay_slots"] is not None:
        spread = "" if each["half_width"] is None else f" ± {each['half_width']:.2g}"
        wait = show(each["mean_wait_slots"])
        delay = f"{show(each['mean_delay_slots'])}{spread} slots, of which {wait} at the source"
    foreseen = "saturated" if model["mean_delay_slots"] is None else ""
    foreseen = foreseen or f"a delay of {show(model['mean_delay_slots'], 'slots')}"
    caveat = "" if each["priority"] == "coin" else ", with a fair coin for priority"
    counts = ", ".join(
        f"{each[key]:,} {key}" for key in ("sent", "delivered", "dropped", "waiting")
    )
    return [
        ("Mean delay", delay),
        (
            "Mean hops",
            f"{show(each['mean_hops'])}, with {show(each['mean_deflections'])} deflections",
        ),
        ("Throughput", f"{show(each['throughput'])} packets a slot, of {each['load']:g} offered"),
        ("Model", f"{foreseen}; saturation at {show(model['saturation'])} packets a slot{caveat}"),
        ("Packets", f"{counts} after {counted(each['slots'], 'slot')}"),
    ]


def chart(
    blueprint: Blueprint, slotting: DeflectionConfig, duration_s: float, description: dict[str, Any]
) -> dict[str, Any]:
    """Delay against load, by the model and by short emulations. A run that was cut short is not
    kept waiting for those."""
    model, saturation = flow_model(blueprint.network, slotting), description["model"]["saturation"]
    slots = description["slots"]
    is_small = len(blueprint.network.names) <= MAX_TRIAL_STATIONS
    loads = (saturation * (_CURVE if is_small else _CURVE[:-4:4])).tolist()
    points = [(load, model.at(load)) for load in loads]
    tried = []
    if is_small and slots >= slots_before(duration_s, slotting.slot_s):
        trials = Trials(blueprint)
        tried = [trials.at(share * saturation, _TRIAL_SLOTS) for share in _TRIED]
    return {
        "model": [{"load": load, "mean_delay_slots": at.delay} for load, at in points if at],
        "emulated": [each for each in tried if not each["saturated"]],
        "trial_slots": _TRIAL_SLOTS,
    }
