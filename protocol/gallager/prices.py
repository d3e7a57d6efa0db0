"""From a period's measurements to what each link costs, and how fast that grows with its flow.

The fixed step takes each period's estimate as it comes. The automatic step does not: at a load of
0.95 an estimate is out by half, though the packets' count gives the load to 1%. So it reads the
cost off the curve of an M/G/1 queue at the measured load, and the estimates of many periods set
that curve's height, whatever the traffic is like.

Above a knee the curve goes on as its tangent, so an overload has a finite cost and a way out. The
knee begins low and creeps up to the load. That is slow on purpose: destinations can trade places on
busy links only while the curve is gentle, since a steep one allows only tiny steps.
"""

import math

from ...estimator.jit.compiled import Record, Records, hot, step
from ...estimator.overflow import marginal_loss, size_that_loses
from .tuning import Tuning

IDLE, ZERO, MEMORY = range(3)
UNUSED_LINKS = {"idle": IDLE, "zero": ZERO, "memory": MEMORY}
FADING = 0.9
"""With `memory`, how much of an unused link's remembered queueing cost lasts for another period."""
_NEXT_TO_NOTHING = 1e-6
"""With `zero`. Were a link free, its tail would tie with its head and be tagged for ever."""

_IDLE_PACKETS = 100.0
"""What an idle link's nominal transmission time is worth."""
_PASSING_OVERLOAD = 2
"""In periods. The first steps should end so short a one."""

# The fit of a queue's size to what it drops.
_FULL = 0.99
_LONG_QUEUE = 100.0
"""Packets that a link holds on average."""
_BURSTS_KEPT, _LASTING = 0.9, 1.7
"""A long queue overflows in bursts if it has done so twice in four periods, or now and then."""
_MOST_DROPS = 30.0
"""The most that past drops count for, so that they cannot outweigh what happens at another load."""


@hot
def price(
    links: Records,
    readings: Records,
    period_s: float,
    is_automatic: bool,
    unused_links: int,
    penalty_s: float,
    has_classes: bool,
    tuning: Tuning,
) -> None:
    """Set each link's marginal delay and curvature."""
    for port in range(len(links)):
        link, reading = links[port], readings[port]
        service_s, load = reading.transmission_s, reading.load
        if is_automatic:
            service_s = _mean_transmission_s(link, reading, tuning)
            load *= service_s / reading.transmission_s if reading.packets else 1.0
            _learn_variability(link, reading, tuning)
            _urge(link, load, max(penalty_s, period_s), tuning)
        _learn_dispersion(link, reading, tuning)
        idle = 1 - min(load, link.knee)
        # However smooth the traffic is, the link's capacity lies ahead.
        rise_s = 2 * service_s * max(link.variability, 1.0) / idle**3 * link.urgency
        link.unused = reading.packets == 0
        if is_automatic and load > 0:
            queueing = link.variability * (1 / idle**2 - 1)
            cost_s = service_s * (1 + queueing) + rise_s * max(load - link.knee, 0.0)
            link.remembered_s = cost_s
        elif not link.unused:
            # A noisy estimator can fall below what the packet itself needs.
            cost_s = link.remembered_s = max(reading.marginal_delay_s, service_s)
        elif unused_links == MEMORY:
            link.remembered_s = service_s + FADING * max(link.remembered_s - service_s, 0.0)
            cost_s = link.remembered_s
        else:
            cost_s = service_s * (1.0 if unused_links == IDLE else _NEXT_TO_NOTHING)
        link.class_weight = 0.0
        burstiness = min(link.dispersion / tuning.bursty_from - 1, 1.0)
        if has_classes and burstiness > 0 and not link.unused:
            queueing_s = _price_bursts(link, reading, cost_s - service_s, burstiness, tuning)
            cost_s = service_s + queueing_s
            rise_s *= 1 + burstiness * (tuning.stiffness - 1)
        # Just after an overload, a gentle slope at a lower load would invite the traffic back.
        link.wary_s = rise_s if load > 1 else tuning.wariness_kept * link.wary_s
        rise_s = max(rise_s, link.wary_s)
        if penalty_s > 0:
            _learn_size(link, reading, min(load, _FULL), tuning)
            lost, lost_rise = marginal_loss(min(load, _FULL), link.size)
            cost_s, rise_s = cost_s + penalty_s * lost, rise_s + penalty_s * lost_rise
        _move_knee(link, load, math.sqrt(service_s / period_s), tuning)
        link.last_load = reading.load
        link.sound_cost_s = cost_s + reading.delay_s
        link.marginal_delay_s = link.sound_cost_s + link.loss_s
        link.share_curvature_s = rise_s * max(load, tuning.least_load)
        link.flow_curvature = rise_s * service_s
        # A flow f is measured with variance f / period, times its dispersion. D''² times that is
        # the variance of the cost, and the two curvatures multiply to D''² f.
        variance = link.share_curvature_s * link.flow_curvature / period_s
        link.noise_s = math.sqrt(variance * link.dispersion)


@step
def _learn_dispersion(link: Record, reading: Record, tuning: Tuning) -> None:
    """Smooth traffic counts as Poisson, since its packets' sizes and random splits add noise."""
    found = min(reading.dispersion, tuning.most_surge * link.dispersion)
    link.dispersion += (1 - tuning.dispersion_kept) * (max(found, 1.0) - link.dispersion)


@step
def _price_bursts(
    link: Record, reading: Record, curve_s: float, burstiness: float, tuning: Tuning
) -> float:
    """Returns the cost of queueing for a class that has no samples, and says what samples count as.

    The curve knows the load, but not how the period's bursts met. The estimate knows that, but has
    no bound when a backlog builds. So the link's mean lies between them, and the samples say only
    how it is shared among the classes.
    """
    sampled_s = reading.marginal_delay_s - reading.transmission_s
    found_s = min(sampled_s, tuning.most_surge * max(curve_s, reading.transmission_s))
    mean_s = curve_s + burstiness * tuning.measured_share * (found_s - curve_s)
    if sampled_s <= 0 or mean_s <= 0:
        return curve_s
    link.class_weight = burstiness * mean_s / sampled_s
    link.newcomer_s = tuning.newcomer * sampled_s
    return float(mean_s * (1 - burstiness * (1 - tuning.newcomer)))


@hot
def place_knees(links: Records, hops: Records, tuning: Tuning) -> None:
    """From the reports of the idle network. A full link must cost at least as much as a typical
    route, or else where routes are long it would hardly be worth a detour. The tangent gives a full
    link about 3 S / room²."""
    total_s, count = 0.0, 0
    for address in range(len(hops)):
        for port in range(len(links)):
            if hops[address, port].stands and links[port].usable:
                total_s += links[port].marginal_delay_s + hops[address, port].marginal_delay_s
                count += 1
    for port in range(len(links) if total_s > 0 else 0):
        link = links[port]
        room = math.sqrt(3 * link.transmission_s * count / total_s)
        link.knee = link.lowest_knee = min(max(1 - room, tuning.lowest_knee), tuning.highest_start)


@step
def _mean_transmission_s(link: Record, reading: Record, tuning: Tuning) -> float:
    """Over many periods. The packets' sizes are half of the noise in one period's load."""
    change_s = reading.transmission_s - link.transmission_s
    if reading.packets == 0:
        link.transmission_s, link.packets = reading.transmission_s, _IDLE_PACKETS
    else:
        is_new = abs(change_s) * math.sqrt(reading.packets) > tuning.surprise * link.transmission_s
        link.packets = reading.packets + (0.0 if is_new else tuning.kept * link.packets)
        link.transmission_s += change_s * reading.packets / link.packets
    return float(link.transmission_s)


@step
def _learn_variability(link: Record, reading: Record, tuning: Tuning) -> None:
    """The estimated cost of queueing over an M/M/1 queue's, each period weighted by its precision.
    With Poisson arrivals it tends to E[S²] / 2 E[S]²."""
    load = reading.load
    if (
        reading.packets == 0
        or not 0 < max(load, link.last_load) < tuning.trusted_load
        or load < 1e-6
    ):
        return
    found = (reading.marginal_delay_s / reading.transmission_s - 1) / (1 / (1 - load) ** 2 - 1)
    found = min(max(found, 0.0), tuning.most_surge * max(link.variability, 1.0))
    weight = reading.packets * (load * (1 - load)) ** 2
    link.evidence = tuning.kept * link.evidence + weight
    link.found = tuning.kept * link.found + weight * found
    link.variability = (link.found + tuning.prior_weight) / (link.evidence + tuning.prior_weight)


@step
def _urge(link: Record, load: float, most_s: float, tuning: Tuning) -> None:
    """An overload that lasts makes the tangent steeper, until the traffic leaves by however long a
    detour, or a packet more costs as much as a lost one."""
    link.overloads = link.overloads + 1 if load > 1 else 0
    if load <= 1:
        link.urgency = max(link.urgency * tuning.urgency_kept, 1.0)
    elif link.overloads > _PASSING_OVERLOAD and link.sound_cost_s < most_s:
        link.urgency *= tuning.urgency_growth


@step
def _move_knee(link: Record, load: float, noise: float, tuning: Tuning) -> None:
    """The knee stays below where noise in the load would hide the curve. A load far below it brings
    it down at once: from a high knee, steps out of an overload are tiny."""
    room = 1 - link.knee
    if load > link.knee:
        room *= (
            tuning.creep + (tuning.climb - tuning.creep) * min((load - link.knee) / room, 1.0) ** 8
        )
    else:
        room = max(room, tuning.least_room * (1 - load))
    link.knee = min(max(1 - room, link.lowest_knee), max(tuning.highest_knee, 1 - 1.5 * noise))


@step
def _learn_size(link: Record, reading: Record, load: float, tuning: Tuning) -> None:
    """Fit the size of the M/M/1/K queue that would have lost as much. It prices the overflow at any
    load, though few packets are lost at the best one.

    A queue far longer than that overflows by overload, which `_urge` sees to, or in bursts. Those
    count once they have come again, and are soon forgotten.
    """
    offered = reading.packets + reading.dropped
    link.bursts *= _BURSTS_KEPT
    if reading.dropped == 0 and link.size == math.inf:
        return
    load, fitted = max(load, 1e-6), math.inf
    if reading.dropped > 0:
        fitted = max(size_that_loses(reading.dropped / offered, load), 1.0)
        held = (reading.mean_delay_s - reading.delay_s) / reading.transmission_s
        is_short = held < min(2 * fitted, _LONG_QUEUE)
        is_burst = max(reading.load, link.last_load) < tuning.trusted_load
        link.bursts += is_burst
        if not (is_short or link.size < math.inf or (is_burst and link.bursts > _LASTING)):
            return
        link.drops_kept = tuning.kept if is_short else 0.6
    earlier = link.drops_kept * link.drops
    link.drops = min(earlier + reading.dropped, _MOST_DROPS)
    if link.size == math.inf or reading.dropped > earlier:
        link.size = fitted
    elif link.drops < 0.01:
        link.size, link.drops = math.inf, 0.0
    else:  # make the drops that were to be expected match those that were counted
        full = load**link.size
        expected = offered * (1 - load) * full / (1 - load * full)
        surplus = math.log((earlier + expected) / (earlier + reading.dropped))
        link.size = max(link.size + surplus / max(-math.log(load), 1 / link.size), 1.0)
