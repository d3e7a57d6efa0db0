"""What went wrong for the calls, in words."""

import math
from collections.abc import Sequence

from ...engine.fault import Fault
from ...inputs.units import TIME
from ...results import words
from ...scenario.family.observer import Trouble
from ...wording import counted
from .offer import Offer
from .routes import Outages, Routes
from .surges import Surges


def troubles_of(
    offer: Offer,
    names: list[str],
    routes: Routes,
    drops: Sequence[tuple[Fault | None, int]],
    after_warmup: int,
    surges: Surges,
) -> list[Trouble]:
    """`after_warmup` is how many of the drops came then."""
    found = [
        _no_route(routes.cut_off, offer, names, has_path=False),
        _no_route(routes.stranded, offer, names, has_path=True),
        _hopeless(offer),
        surges.trouble(names),
        _dropped(drops, after_warmup, names),
    ]
    return [trouble for trouble in found if trouble]


def _no_route(outages: Outages, offer: Offer, names: list[str], has_path: bool) -> Trouble | None:
    """It names an outage that lasts, the earliest of them, or else the longest."""
    if not (by_pair := outages.by_pair()):
        return None
    (a, b), (from_s, until_s) = min(
        by_pair.items(),
        key=lambda item: (item[1].from_s - (item[1].until_s or math.inf), item[1].from_s, item[0]),
    )
    lack = "a path but no route" if has_path else "no path"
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
    began_s = min(outage.from_s for outage in by_pair.values())
    if not has_path:
        return Trouble("calls-cut-off", "Calls cut off", text, began_s)
    if bound := offer.rules.max_hops:
        text += f" A route has at most {counted(bound, 'hop')} (calls.max_hops)."
    return Trouble("calls-unrouted", "Calls with no route", text, began_s)


def _hopeless(offer: Offer) -> Trouble | None:
    if not offer.warnings:
        return None
    return Trouble("calls-hopeless", "Demands fully blocked", offer.warnings[0], 0.0)


def _dropped(
    drops: Sequence[tuple[Fault | None, int]], after_warmup: int, names: list[str]
) -> Trouble | None:
    if not (total := sum(count for _, count in drops)):
        return None
    fault, most = max(drops, key=lambda drop: drop[1])
    when = "with no fault to explain it"
    if fault:
        when = f"by {words.incident([fault], names)}"
    calls = "1 call was" if total == 1 else f"{total:,} calls were"
    text = f"{calls} dropped{f', {most:,} of them' if most < total else ''} {when}."
    if after_warmup < total:
        text += f" The totals leave out the {total - after_warmup:,} in the warm-up."
    first = next(fault for fault, count in drops if count)
    return Trouble("calls-dropped", "Calls dropped", text, first.time_s if first else 0.0)
