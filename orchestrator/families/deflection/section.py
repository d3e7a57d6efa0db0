"""The `deflection` section, resolved, and written back."""

import math
import os
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from ....estimator.deflection.matrices import matrix
from ....estimator.jit.compiled import Floats
from ....nodes.blueprint import Network
from ....nodes.slots.layout import MAX_SLOTS
from ....nodes.slots.plane import slots_before
from ....protocol.deflection.config import DeflectionConfig
from ...engine.fault import KINDS, FaultKind
from ...inputs.document import Document, RawMapping
from ...inputs.errors import InputError
from ...inputs.notes import without_key
from ...inputs.table import read_table, write_table
from ...inputs.units import NUMBER, TIME
from ...scenario.family.interface import Context
from ...scenario.network.demand_table import read_demands
from ...scenario.network.section import Nodes
from ...scenario.schema import Scenario
from ...wording import counted, quote
from ..numbering import ranks_of
from . import modelling
from .schema import Deflection, Weights

DEFAULT_SLOTS = 100_000
DEFAULT_SHARE_OF_SATURATION = 0.7
_ROUNDS, _ROUNDS_WITH_FAULTS = 10, 20
_RARE_HELLOS, _FREQUENT_HELLOS = (25_000, 4), (500, 200)
"""The most slots between hellos, and the fewest hellos in a run."""
_KEY = ("deflection", "weights")
_HEADINGS = ("weight", "weights", "rate", "demand", "traffic", "volume", "value", "load")


def resolve_deflection(
    section: Deflection, context: Context
) -> tuple[Network, DeflectionConfig, tuple[float, float, float]]:
    """The network comes back with its stations renumbered, and its delays in whole slots. The
    times are the period, the interval between hellos, and the duration."""
    document, scenario, network = context.document, context.scenario, context.network
    raw, notes = context.raw, context.raw.notes
    # A slot is all that counts of a link here, so what was assumed of the rest is beside the point.
    notes[:] = without_key(notes, "topology.defaults.capacity")
    with document.at("topology"):
        modelling.check_stations(network.names, np.array(raw.listed))
    numbers = ranks_of(network.names)
    network, arcs = modelling.renumbered(network, numbers), numbers[np.array(raw.listed)]
    raw.positions = {int(numbers[node]): at for node, at in raw.positions.items()}
    target = arcs[np.argsort(arcs[:, 0], kind="stable"), 1].reshape(-1, 2)

    slot_s = section.slot or modelling.default_slot_s(network)
    if section.slot is None:
        notes.add(f"A slot lasts {TIME.show(slot_s)}.", "deflection.slot")
    with document.at("topology"):
        network = modelling.in_whole_slots(network, slot_s, notes)
    config = DeflectionConfig(
        slot_s=slot_s,
        ports=modelling.ports_to(network, target),
        ties=section.ties,
        access=section.access,
        priority=section.priority,
        load=section.load or 0.0,
        weights=_resolve_weights(document, section.weights, network.names),
    )
    duration_s = _duration_s(document, section.slots, scenario.duration, slot_s)
    longest_s = _check_faults(document, scenario, network, slot_s)
    if section.load is None:
        load = DEFAULT_SHARE_OF_SATURATION * modelling.flow_model(network, config).saturation
        config = replace(config, load=float(f"{load:.3g}"))
        share = f"{DEFAULT_SHARE_OF_SATURATION:.0%} of the model's saturation"
        text = f"The load is {config.load:g} packets a slot, {share}."
        notes.add(text, "deflection.load")
    with document.at("deflection", "load"):
        _check_load(config, network.names)

    slots = slots_before(duration_s, slot_s)
    rounds = _ROUNDS_WITH_FAULTS if scenario.faults else _ROUNDS
    period_s = scenario.routing.period or math.ceil(slots / rounds) * slot_s
    # A round of hellos costs as much as thousands of slots, so they are rare unless needed.
    has_silent_faults = any(not _is_noticed_at_once(fault.kind) for fault in scenario.faults)
    most_slots, fewest = _FREQUENT_HELLOS if has_silent_faults else _RARE_HELLOS
    hello_s = max(min(most_slots, slots // fewest) * slot_s, 8 * longest_s)
    return network, config, (_tidy(period_s), _tidy(hello_s), duration_s)


def _tidy(time_s: float) -> float:
    """Without the last digits' noise, which would show in a saved scenario."""
    return float(f"{time_s:.15g}")


def _duration_s(
    document: Document, slots: int | None, duration_s: float | None, slot_s: float
) -> float:
    """`slots` or `duration`. If both are given `slots` wins, unless `duration` came from --set."""
    if duration_s is not None:
        implied = slots_before(duration_s, slot_s)
        if slots is None or slots == implied or ("duration",) in document.overridden:
            if not 1 <= implied <= MAX_SLOTS:
                cause = f"comes to {implied:,} slots of {TIME.show(slot_s)}"
                raise document.error(("duration",), cause, f"Run from 1 to {MAX_SLOTS:,} slots.")
            return duration_s
        document.notes.add(f"The run lasts {counted(slots, 'slot')}, whatever `duration` says.")
    elif slots is None:
        document.notes.add(f"The run lasts {DEFAULT_SLOTS:,} slots.", "deflection.slots")
    return _tidy((slots or DEFAULT_SLOTS) * slot_s)


def _is_noticed_at_once(name: str) -> bool:
    kind = KINDS.get(name)  # random failures have none
    return kind is not None and kind.hits_links and kind is not FaultKind.LINK_CUT


def _check_faults(document: Document, scenario: Scenario, network: Network, slot_s: float) -> float:
    """Returns the longest delay that a link ever has."""
    for position, fault in enumerate(scenario.faults):
        with document.at("faults", position):
            modelling.check_link_delay(fault.delay or 0.0, slot_s)
            if fault.flow:
                raise InputError("slotted stations have no flows to set", "Remove this fault.")
    if any(fault.capacity is not None for fault in scenario.faults):
        document.notes.add("A link carries a packet a slot, whatever capacity a fault gives it.")
    return max([float(network.delay_s.max()), *(fault.delay or 0.0 for fault in scenario.faults)])


def _check_load(config: DeflectionConfig, names: list[str]) -> None:
    shares = config.weights.sum(axis=1) / config.weights.sum()
    busiest = int(shares.argmax())
    if (offered := config.load * shares[busiest]) > 1 + 1e-9:
        most = math.floor(1000 / shares[busiest] + 1e-6) / 1000
        raise InputError(
            f"station {quote(names[busiest])} is offered {offered:.6g} packets a slot, and can be "
            "given at most one",
            f"Use a load of {most:.7g} or less.",
        )


def _resolve_weights(document: Document, section: Weights | None, names: list[str]) -> Floats:
    """A traffic matrix by name, as a list, or in a CSV file."""
    if section is None:
        document.notes.add("Traffic is uniform.", "deflection.weights")
        return matrix("uniform", len(names), 0)
    if section.kind is not None:
        return matrix(section.kind, len(names), section.seed)
    weights, nodes, repeats = np.zeros((len(names), len(names))), Nodes(names), 0

    def add(source: int, sink: int, weight: float) -> None:
        nonlocal repeats
        if weight and source == sink:
            cause = f"station {quote(names[source])} sends to itself"
            raise InputError(cause, "Remove it, or write 0.")
        if weight and weights[source, sink]:
            repeats += 1
        weights[source, sink] += weight

    for position, pair in enumerate(section.pairs or []):
        with document.at(*_KEY, position):
            add(nodes.in_cell(pair.source), nodes.in_cell(pair.sink), pair.weight)
    if section.file is not None:
        with document.at(*_KEY):
            table = read_table(_path_of(document, section.file), document.notes)
            rows = read_demands(table, names, _HEADINGS, document.notes, default="1")
            for line, source, sink, value in rows:
                with table.at(line):
                    add(source, sink, NUMBER.parse(value))
    if not weights.any():
        raise document.error(_KEY, "holds no traffic", "Give some pair a weight above zero.")
    if repeats:
        text = f"{repeats:,} weights are for pairs already listed, and are added to theirs."
        document.notes.add(text, "deflection.weights")
    return weights


def _path_of(document: Document, name: str) -> Path:
    """A file is found from the scenario, or, if it was named with --set, also from here."""
    beside, is_set = document.folder / name, any(key[:2] == _KEY for key in document.overridden)
    return Path(name) if is_set and not os.path.exists(beside) else beside  # noqa: PTH110


def write_deflection(
    scenario: RawMapping, network: Network, config: DeflectionConfig, folder: Path
) -> None:
    """The length of the run is left to `duration`, and the ports to the order of the links."""
    del scenario["packets"]
    by_ends = {(link["a"], link["b"]): link for link in scenario["topology"]["links"]}
    order = config.links(network.first_link).ravel()
    ends = [(network.names[network.tail[i]], network.names[network.head[i]]) for i in order]
    scenario["topology"]["links"] = [
        (by_ends.get((a, b)) or by_ends[b, a]) | {"a": a, "b": b, "directed": True} for a, b in ends
    ]
    scenario["deflection"] = {
        "access": config.access,
        "ties": config.ties,
        "priority": config.priority,
        "load": config.load,
        "weights": _write_weights(config.weights, network.names, folder),
        "slot": TIME.write(config.slot_s),
    }


def _write_weights(weights: Floats, names: list[str], folder: Path) -> str:
    if np.array_equal(weights, matrix("uniform", len(names), 0)):
        return "uniform"
    pairs = zip(np.argwhere(weights).tolist(), weights[weights > 0].tolist(), strict=True)
    rows = ((names[source], names[sink], weight) for (source, sink), weight in pairs)
    write_table(folder / "weights.csv", ["from", "to", "weight"], rows)
    return "weights.csv"
