"""A station's source queues: eqs. 8 and 11, with service counted from one slot.

Under `yield` there is a third class of new packet, which takes whichever port is free. With
independent access it has a third queue, served after the two that belong to the ports.
"""

from ..jit.compiled import Record, step

_TINY = 1e-12


@step
def chances_for_either(station: Record, load: float, one_queue: bool) -> tuple[float, float]:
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
def queue_up(station: Record, load: float, any_free: float, one_queue: bool) -> tuple[float, float]:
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
