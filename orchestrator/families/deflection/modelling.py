"""A scenario's network as slotted stations: their numbers, their ports, their links' slots, and
the flow model of them."""

import dataclasses

import numpy as np

from ....estimator.deflection.model import FlowModel
from ....estimator.jit.compiled import Floats, Ints
from ....estimator.queueing import strong_parts
from ....nodes.blueprint import Network
from ....nodes.slots.layout import MAX_LINK_SLOTS, MAX_STATIONS
from ....nodes.slots.plane import link_slots
from ....protocol.deflection.config import DeflectionConfig
from ...inputs.errors import InputError
from ...inputs.notes import Notes
from ...inputs.units import TIME
from ...wording import first_few, quote

_SLOT_WITHOUT_DELAYS_S = 1e-3
_PER_LINK = ("capacity_bps", "delay_s", "buffer", "weight", "cell_buffer", "loss")


def check_stations(names: list[str], arcs: Ints) -> None:
    """`arcs` has a row of tail and head for each link that carries data."""
    count = len(names)
    if count > MAX_STATIONS:
        cause = f"deflection takes up to {MAX_STATIONS:,} stations, and this has {count:,}"
        raise InputError(cause, "Use a smaller network.")
    leaving, entering = (np.bincount(ends, minlength=count) for ends in arcs.T)
    if len(wrong := np.flatnonzero((leaving != 2) | (entering != 2))):
        shown = [f"{quote(names[i])} has {entering[i]} in and {leaving[i]} out" for i in wrong]
        raise InputError(
            f"every station needs two links in and two out, but station {first_few(shown, 4)}",
            "A link counts both ways unless it has `directed: true`. Mend the links, or use "
            "`generate: {kind: manhattan, size: 8}`.",
        )
    # With as many links in as out, a station reaches just those that reach it.
    part = strong_parts(arcs[:, 0], arcs[:, 1], count)
    if len(cut_off := np.flatnonzero(part != part[0])):
        first, other = quote(names[0]), quote(names[cut_off[0]])
        raise InputError(
            f"the network is not strongly connected: station {first} cannot reach station {other}",
            "Join the parts, by swapping the ends of a link in each.",
        )


def renumbered(network: Network, numbers: Ints) -> Network:
    tail, head = numbers[network.tail], numbers[network.head]
    order = np.lexsort((head, tail))
    values = {key: getattr(network, key)[order] for key in _PER_LINK}
    values |= {key: [getattr(network, key)[i] for i in order] for key in ("link_names", "srlgs")}
    names = [network.names[node] for node in np.argsort(numbers)]
    return dataclasses.replace(network, names=names, tail=tail[order], head=head[order], **values)


def rewired(network: Network, target: Ints) -> Network:
    """The same stations with their ports led to `target`, by links like the median one."""
    arcs = {(tail, head) for tail, heads in enumerate(target.tolist()) for head in heads}
    pairs = sorted(arcs | {(head, tail) for tail, head in arcs})
    tail, head = np.array(pairs).T.copy()
    carriers = np.flatnonzero(network.capacity_bps > 0)
    usual = carriers[np.argsort(network.delay_s[carriers])[len(carriers) // 2]]
    values = {key: getattr(network, key)[np.full(len(pairs), usual)] for key in _PER_LINK}
    values["capacity_bps"] *= [pair in arcs for pair in pairs]
    return dataclasses.replace(network, tail=tail, head=head, link_names=[], srlgs=[], **values)


def ports_to(network: Network, target: Ints) -> Ints:
    """Which of each node's ports lead to the stations in its row of `target`."""
    count = len(target)
    wanted = np.arange(count)[:, None] * count + target
    links = np.searchsorted(network.tail * count + network.head, wanted)
    return links - network.first_link[:-1, None]


def default_slot_s(network: Network) -> float:
    """The shortest link's delay, so that equal links take one slot each, as in the paper."""
    delays_s = network.delay_s[network.delay_s > 0]
    return float(delays_s.min()) if len(delays_s) else _SLOT_WITHOUT_DELAYS_S


def in_whole_slots(network: Network, slot_s: float, notes: Notes) -> Network:
    check_link_delay(float(network.delay_s.max()), slot_s)
    delay_s = link_slots(network.delay_s, slot_s).astype(np.float64) * slot_s
    if not np.allclose(delay_s, network.delay_s, rtol=1e-6, atol=0):
        notes.add("Link delays are rounded to whole slots, and at least one.", "deflection.slot")
    return dataclasses.replace(network, delay_s=delay_s)


def check_link_delay(delay_s: float, slot_s: float) -> None:
    if delay_s > (MAX_LINK_SLOTS + 0.5) * slot_s:
        cause = f"a link of {TIME.show(delay_s)} takes more than {MAX_LINK_SLOTS:,} slots"
        least = TIME.write(float(f"{delay_s / MAX_LINK_SLOTS:.4g}"))
        raise InputError(cause, f"Shorten it, or set `deflection.slot` to {least} or more.")


def targets(network: Network, config: DeflectionConfig) -> Ints:
    """Where each station's two ports lead."""
    return network.head[config.links(network.first_link)]


def flow_model(network: Network, config: DeflectionConfig) -> FlowModel:
    slots = link_slots(network.delay_s[config.links(network.first_link)], config.slot_s)
    target = targets(network, config)
    return FlowModel(target, config.weights, config.ties, config.access, slots)


def has_model_routes(network: Network, config: DeflectionConfig, shares: Floats) -> bool:
    """Whether the stations' tables, by address and link, are those that the model works with: the
    shortest routes of the network without faults, under the rule for ties."""
    lean, links = flow_model(network, config).state.lean, config.links(network.first_link)
    elsewhere = 1 - np.eye(len(lean))
    return all(
        np.array_equal(shares[:, links[:, port]].T, elsewhere * (1 + sign * lean) / 2)
        for port, sign in enumerate((1, -1))
    )
