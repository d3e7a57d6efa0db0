"""How long a run, its periods and its hellos last."""

from dataclasses import dataclass

import numpy as np

from ...estimator.compiled import Ints
from ...nodes.blueprint import Network
from ...nodes.traffic import Traffic
from ..calls.offer import Offer
from ..deflection.section import Slotted
from ..models import least_delays_s
from . import schema
from .document import Document
from .units import TIME

MAX_DURATION_S = 1e9
MAX_PACKETS = 1e13
MAX_CALLS = 1e10
MAX_ADVERT_PERIODS = 1e8
PERIOD_TRANSMISSIONS = 10_000
DEFAULT_CALLS, DEFAULT_HOLDINGS = 20_000, 20
_PERIOD_PACKETS = 1_000_000
_PERIOD_WITHOUT_PACKETS_S = 1.0


@dataclass(frozen=True)
class Timing:
    period_s: float
    hello_s: float
    boot_s: float
    duration_s: float
    warmup_s: float


def resolve_timing(
    document: Document,
    scenario: schema.Scenario,
    network: Network,
    traffic: Traffic,
    destinations: Ints,
    offer: Offer | None,
    slotted: Slotted | None,
    notes: list[str],
) -> Timing:
    routing = scenario.routing
    ends = (
        np.unique([demand.sink for demand in offer.demands][:20_000]) if offer else destinations[:0]
    )
    delays_s = least_delays_s(network, np.union1d(destinations, ends))
    diameter_s = float(delays_s[np.isfinite(delays_s)].max(initial=0))
    longest_s = max([float(network.delay_s.max()), *(f.delay or 0.0 for f in scenario.faults)])
    period_s = routing.period or _default_period_s(network, traffic, diameter_s)
    duration_s, warmup_s, hello_s = scenario.duration, scenario.warmup, None
    if slotted:
        period_s, duration_s, warmup_s = slotted.period_s, slotted.duration_s, slotted.warmup_s
        hello_s = slotted.hello_s
    elif offer and not len(traffic.source) and routing.period is None:
        if duration_s is None:
            counted_s = max(DEFAULT_CALLS / offer.rate, DEFAULT_HOLDINGS * offer.mean_holding_s)
            duration_s = warmup_s + float(f"{counted_s:.2g}")
            notes.append(
                f"The run lasts {TIME.show(duration_s)}, for about "
                f"{duration_s * offer.rate:,.0f} calls (duration)."
            )
        period_s = max(duration_s / routing.rounds, 8 * diameter_s)
        # Silent faults are found within about a holding time, unless the hellos would cost more
        # than the calls do.
        hello_s = min(
            period_s / 2, max(offer.mean_holding_s / 2, len(network.tail) / offer.rate / 4)
        )
        hello_s = max(hello_s, 8 * longest_s, 2 * diameter_s)
    elif routing.period is None:
        notes.append(f"An observation period lasts {TIME.show(period_s)} (routing.period).")
    if routing.hello is not None and routing.hello < 2 * longest_s:
        cause = "is shorter than a round trip on the longest link"
        raise document.error(
            ("routing", "hello"), cause, f"Use {TIME.write(2 * longest_s)} or more."
        )
    timing = Timing(
        period_s=period_s,
        hello_s=routing.hello or hello_s or max(period_s / 2, 8 * longest_s),
        boot_s=16 * (diameter_s + longest_s) * (1 + bool(offer and offer.calling.is_hierarchical))
        + period_s / 1000,
        duration_s=duration_s or routing.rounds * period_s,
        warmup_s=warmup_s,
    )
    _check_length(document, scenario, timing, traffic, offer)
    return timing


def _default_period_s(network: Network, traffic: Traffic, diameter_s: float) -> float:
    """10,000 transmission times of the slowest link, so that every link is well measured.

    One very slow link must not make a round cost billions of packets elsewhere, and a round's
    messages must cross the network well within the period.
    """
    if not len(traffic.source):
        return max(_PERIOD_WITHOUT_PACKETS_S, 8 * diameter_s)
    capacities_bps = network.capacity_bps[network.capacity_bps > 0]
    bits = PERIOD_TRANSMISSIONS * traffic.sizes.mean_bits
    affordable_s = _PERIOD_PACKETS / max(traffic.matrices_pps.sum(1).max(), 1e-30)
    period_s = max(min(bits / capacities_bps.min(), affordable_s), bits / capacities_bps.max())
    return float(f"{max(period_s, 8 * diameter_s):.6g}")


def _check_length(
    document: Document,
    scenario: schema.Scenario,
    timing: Timing,
    traffic: Traffic,
    offer: Offer | None,
) -> None:
    duration_s = timing.duration_s
    key = ("duration",) if scenario.duration else ("routing", "period")
    if duration_s + timing.boot_s > MAX_DURATION_S:
        cause = f"the run would last more than {MAX_DURATION_S:.0e} s"
        raise document.error(key, cause, "Shorten it, or check the units of capacities and delays.")
    if duration_s > schema.MAX_ROUNDS * min(timing.period_s, 100 * timing.hello_s):
        cause = f"the run would have more than {schema.MAX_ROUNDS:,} rounds, or far too many hellos"
        raise document.error(
            key, cause, "Shorten it, or lengthen `routing.period` or `routing.hello`."
        )
    changed_pps = [f.rate.in_packets(traffic.sizes.mean_bits) for f in scenario.faults if f.rate]
    if duration_s * (traffic.matrices_pps.sum(1).max() + max(changed_pps, default=0)) > MAX_PACKETS:
        cause = f"the run would send more than {MAX_PACKETS:.0e} packets"
        raise document.error(("packets",), cause, "Lower the rates, or shorten the run.")
    if timing.warmup_s >= duration_s:
        cause = f"leaves nothing of a run that lasts {TIME.show(duration_s)}"
        raise document.error(("warmup",), cause, "Shorten it, or lengthen `duration`.")
    if offer and duration_s * offer.rate > MAX_CALLS:
        cause = f"the run would offer more than {MAX_CALLS:.0e} calls"
        raise document.error(("calls",), cause, "Lower the rates, or shorten the run.")
    if (
        offer
        and offer.calling.advertises_load
        and duration_s > MAX_ADVERT_PERIODS * offer.calling.advertise_s
    ):
        cause = f"the run would have more than {MAX_ADVERT_PERIODS:.0e} of these"
        raise document.error(
            ("calls", "advertise_period"), cause, "Lengthen it, or shorten the run."
        )
