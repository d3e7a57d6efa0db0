"""What went wrong for the calls, in words."""

import math
from collections.abc import Sequence

from ...engine.fault import Fault
from ...inputs.units import TIME
from ...results import words
from ...scenario.family.observer import Trouble
from .offer import Offer
from .routes import Outages, Routes
from .surges import Surges


def troubles_of(
    offer: Offer,
    names: list[str],
    routes: Routes,
    drops: Sequence[tuple[Fault | None, int]],
    counted: int,
    surges: Surges,
) -> list[Trouble]:
    """`counted` is how many of the drops came after the warm-up."""
    bound = offer.calling.max_hops
    hint = (
        f" A route has at most {bound} hop{'s' * (bound != 1)} (calls.max_hops)." if bound else ""
    )
    found = [
        _no_route("calls-cut-off", "Calls cut off", "no path", routes.cut_off, offer, names),
        _no_route(
            "calls-unrouted",
            "Calls with no route",
            "a path but no route",
            routes.stranded,
            offer,
            names,
            hint,
        ),
        _hopeless(offer),
        surges.trouble(names),
        _dropped(drops, counted, names),
    ]
    return [trouble for trouble in found if trouble]


def _no_route(
    kind: str,
    title: str,
    lack: str,
    outages: Outages,
    offer: Offer,
    names: list[str],
    hint: str = "",
) -> Trouble | None:
    """It names an outage that lasts, the earliest of them, or else the longest."""
    if not (by_pair := outages.by_pair()):
        return None
    (a, b), (from_s, until_s) = min(
        by_pair.items(),
        key=lambda item: (item[1].from_s - (item[1].until_s or math.inf), item[1].from_s, item[0]),
    )
    calls, since = f"Calls from {names[a]} to {names[b]}", TIME.show(from_s)
    if until_s is None:
        text = f"{calls} have had {lack} since {since}."
    else:
        text = f"{calls} had {lack} from {since} to {TIME.show(until_s)}."
    hit = [demand for demand in offer.demands if (demand.source, demand.sink) in by_pair]
    lasting = sum((demand.source, demand.sink) in outages.open for demand in hit)
    if len(offer.demands) > 1:
        text += f" It happened to {len(hit):,} of {len(offer.demands):,} demands"
        text += f", and lasts for {lasting:,}." if 0 < lasting < len(hit) else "."
    return Trouble(kind, title, text + hint, min(outage.from_s for outage in by_pair.values()))


def _hopeless(offer: Offer) -> Trouble | None:
    if not offer.warnings:
        return None
    return Trouble("calls-hopeless", "Demands fully blocked", offer.warnings[0], 0.0)


def _dropped(
    drops: Sequence[tuple[Fault | None, int]], counted: int, names: list[str]
) -> Trouble | None:
    if not (total := sum(count for _, count in drops)):
        return None
    fault, most = max(drops, key=lambda drop: drop[1])
    when = "with no fault to explain it"
    if fault:
        when = f"by {words.incident([fault], names)}"
    calls = "1 call was" if total == 1 else f"{total:,} calls were"
    text = f"{calls} dropped{f', {most:,} of them' if most < total else ''} {when}."
    if counted < total:
        text += f" The totals leave out the {total - counted:,} in the warm-up."
    first = next(fault for fault, count in drops if count)
    return Trouble("calls-dropped", "Calls dropped", text, first.time_s if first else 0.0)
