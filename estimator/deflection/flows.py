"""The internal-link-flow algorithm (the paper's Figure 8 and eqs. 15 to 20).

A station's two inputs are taken to be independent. The chance that a packet leaves by port 0 then
depends only on its input and its lean, so a station is two passes over the destinations: one to add
up what each input wants, and one to share the flows out. Stations are updated in place.
"""

from typing import Any

from ..jit.compiled import Record, step, vectorised
from .routes import State
from .ties import YIELD

_HOPELESS = 1.25
"""A pressure from which no iteration comes back."""
_EASING = 0.5
"""Pressure can rise twice as fast as the flows, so a full step towards its limit would swing."""


@vectorised
def sweep(state: State) -> None:
    """Update every station once. This takes time in proportion to N²."""
    config = state.config[0]
    config.carried = config.delivered = config.waiting = config.pressure = config.change = 0.0
    for index in range(len(state.stations)):
        _relay(state, index)


@vectorised
def settle(state: State, tolerance: float, most_sweeps: int) -> bool:
    """Sweep at `config.load` until the flows stand still. False if they never do."""
    config = state.config[0]
    for _ in range(most_sweeps):
        sweep(state)
        if config.change <= tolerance * config.carried:
            return True
        if not config.pressure < _HOPELESS:
            break
    return False


@vectorised
def hold(
    state: State, limits: tuple[float, float, float], tolerance: float, most_sweeps: int
) -> bool:
    """Find the flows and the load at which the links' mean use, the pressure or the load reaches
    its limit, whichever comes first. True if they stand still.

    At a given load the iteration slows to a crawl near collapse, and finds nothing beyond it. With
    the number of packets in the network held instead, it is as quick there as anywhere.
    """
    config, (use, pressure, load) = state.config[0], limits
    for _ in range(most_sweeps):
        sweep(state)
        # What leaves is put back in. Going only half way keeps a pulse from circling for ever.
        wanted = (config.load + config.delivered) / 2
        eased = 1 + _EASING * (pressure / config.pressure - 1)
        scale = min(use * len(state.carried) / config.carried, eased, load / wanted)
        moved = abs(wanted * scale / config.load - 1)
        if config.change <= tolerance * config.carried and moved <= tolerance:
            return True
        config.load = wanted * scale
        factor = state.flow.dtype.type(scale)
        for link in range(len(state.carried)):
            state.carried[link] *= scale
            row = state.flow[link]
            for address in range(len(row)):
                row[address] *= factor
    return False


@step
def _relay(state: State, index: int) -> None:
    config, station, lean = state.config[0], state.stations[index], state.lean[index]
    in_a, in_b = state.flow[state.inlet[index, 0]], state.flow[state.inlet[index, 1]]
    a, b = _add_up(in_a, lean, index), _add_up(in_b, lean, index)
    rule_a, rule_b = _rule_against(b, config.ties == YIELD), _rule_against(a, config.ties == YIELD)
    # Of two packets that are both for this station, one must go round again.
    bounced = min(in_a[index], 1.0) * min(in_b[index], 1.0)
    bounced_0 = bounced * (1 + lean[index]) / 2
    config.delivered += in_a[index] + in_b[index] - bounced
    station.busy_0 = _dot(rule_a, a) + _dot(rule_b, b) + bounced_0
    station.busy_1 = a[0] + b[0] + bounced - station.busy_0
    station.busy_both = a[0] * b[0]

    load = config.load
    any_free, to_first = 1.0, 0.5
    if config.ties == YIELD:
        any_free, to_first = _chances_for_either(station, load, config.one_queue)
    waiting, pressure = _queue_up(station, load, any_free, config.one_queue)
    config.waiting += waiting
    config.pressure = max(config.pressure, pressure)

    _share_out(state, index, rule_a, rule_b, (to_first, 0.5, 0.5 - to_first))
    state.flow[2 * index, index], state.flow[2 * index + 1, index] = bounced_0, bounced - bounced_0
    out_0 = station.busy_0 + load * (station.own_0 + station.own_either * to_first)
    out_1 = station.busy_1 + load * (station.own_1 + station.own_either * (1 - to_first))
    carried = state.carried
    config.change += abs(out_0 - carried[2 * index]) + abs(out_1 - carried[2 * index + 1])
    config.carried += out_0 + out_1
    carried[2 * index], carried[2 * index + 1] = out_0, out_1


Triple = tuple[float, float, float]
"""Sums of flow times 1, lean and |lean|; or a *rule*, the weights of those three in the chance of
leaving by port 0."""


@step
def _add_up(flow: Any, lean: Any, index: int) -> Triple:
    """Over the packets of one input that must travel on."""
    total, signed, firm = -flow[index], -flow[index] * lean[index], -flow[index] * abs(lean[index])
    for address in range(len(flow)):
        total += flow[address]
        signed += flow[address] * lean[address]
        firm += flow[address] * abs(lean[address])
    return total * 1.0, signed * 1.0, firm * 1.0


@step
def _rule_against(rival: Triple, yields: bool) -> Triple:
    """Eq. 15: a packet loses half of its contests. One that yields takes the port that is left."""
    total, signed, firm = rival
    contending = firm if yields else total
    wants_0, wants_1 = min((contending + signed) / 2, 1.0), min((contending - signed) / 2, 1.0)
    leaning_0, leaning_1 = 1 - wants_0 / 2, wants_1 / 2
    tossing = (leaning_0 + leaning_1) / 2
    tied = (1 + wants_1 - wants_0) / 2 if yields else tossing
    return tied, (leaning_0 - leaning_1) / 2, tossing - tied


@step
def _dot(rule: Triple, sums: Triple) -> float:
    return rule[0] * sums[0] + rule[1] * sums[1] + rule[2] * sums[2]


@step
def _share_out(state: State, index: int, rule_a: Triple, rule_b: Triple, rule_new: Triple) -> None:
    """Eqs. 16 to 18."""
    real, lean, offered = state.flow.dtype.type, state.lean[index], state.offered[index]
    in_a, in_b = state.flow[state.inlet[index, 0]], state.flow[state.inlet[index, 1]]
    out_0, out_1 = state.flow[2 * index], state.flow[2 * index + 1]
    plain = real(rule_a[0]), real(rule_b[0]), real(rule_new[0])
    signed = real(rule_a[1]), real(rule_b[1]), real(rule_new[1])
    firm = real(rule_a[2]), real(rule_b[2]), real(rule_new[2])
    load = real(state.config[0].load)
    for address in range(len(lean)):
        come, way = (in_a[address], in_b[address], load * offered[address]), lean[address]
        first = _dot(plain, come) + way * _dot(signed, come) + abs(way) * _dot(firm, come)
        out_0[address], out_1[address] = first, come[0] + come[1] + come[2] - first


# A station's source queues: eqs. 8 and 11, with service counted from one slot.
# Under `yield` there is a third class of new packet, which takes whichever port is free. With
# independent access it has a third queue, served after the two that belong to the ports.

_TINY = 1e-12


@step
def _chances_for_either(station: Record, load: float, one_queue: bool) -> tuple[float, float]:
    """For a packet that may take either port: that it finds one free, and then takes port 0."""
    free_0, free_1 = max(1 - station.busy_0, _TINY), max(1 - station.busy_1, _TINY)
    both_free = max(free_0 + free_1 - 1 + station.busy_both, 0.0)
    if not one_queue:
        left_0 = max(free_0 - load * station.own_0, _TINY)
        left_1 = max(free_1 - load * station.own_1, _TINY)
        both_free *= left_0 * left_1 / (free_0 * free_1)
        free_0, free_1 = left_0, left_1
    both_free = min(both_free, free_0, free_1)
    any_free = free_0 + free_1 - both_free
    return any_free, (free_0 - both_free / 2) / any_free


@step
def _queue_up(
    station: Record, load: float, any_free: float, one_queue: bool
) -> tuple[float, float]:
    """The mean number of packets waiting, and the pressure. The queues are stable if the pressure
    is below 1, and unlike their length it grows about in proportion to the load."""
    rates = load * station.own_0, load * station.own_1, load * station.own_either
    frees = 1 - station.busy_0, 1 - station.busy_1, any_free
    total = rates[0] + rates[1] + rates[2]
    waiting, pressure = 0.0, total
    if not one_queue:
        for kind in range(3):
            rate, free = rates[kind], frees[kind]
            if rate > 0:
                waiting += rate * (1 - free) / max(free - rate, _TINY)
                pressure = max(pressure, 1 - free + rate)
        return waiting, pressure
    used, spread, least_free = 0.0, 0.0, 1.0
    for kind in range(3):
        rate, free = rates[kind], max(frees[kind], _TINY)
        if rate > 0:
            used += rate / free
            waiting += rate * (1 - free) / free
            spread += rate * (1 - free) / (free * free)
            least_free = min(least_free, free)
    return waiting + total * spread / max(1 - used, _TINY), 1 - least_free * (1 - used)
