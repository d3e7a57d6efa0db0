"""The `calls` section, resolved, and written back."""

import dataclasses
import itertools
import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from ....estimator.jit.compiled import Bools, Floats
from ....estimator.queueing import shortest_paths
from ....nodes.blueprint import Network
from ....protocol.calls.config import CallClass, CallDemand, CallRules
from ...inputs.document import RawMapping
from ...inputs.errors import InputError, suggest
from ...inputs.units import BIT_RATE, RATE, TIME
from ...scenario.family.interface import Context
from ...scenario.network.section import Nodes
from ...wording import counted, quote
from ..numbering import ranks_of
from . import schema
from .networks import CallNetwork, usable_bps
from .schema import Offer

MAX_CLASSES = 64
MAX_DEMANDS = 300_000
MAX_UNITS = 10**15
ROUTES, ROUTES_WITHIN_MAX_HOPS = 8, 64


def resolve_calls(calls: schema.Calls, context: Context) -> Offer:
    document, network, clusters = context.document, context.network, context.clusters
    if not 1 <= len(calls.classes) <= MAX_CLASSES:
        cure = f"Give 1 to {MAX_CLASSES}, as in {{voice: {{bandwidth: 64kbps, holding: 3min}}}}."
        raise document.error(("calls", "classes"), f"has {len(calls.classes):,} classes", cure)
    with document.at("calls", "classes"):
        unit_bps = _unit_bps(calls, network)
    kinds = calls.classes.values()
    cluster_of, adaptive = [0] * len(network.names), [calls.routing == "max-residual"]
    if calls.routing.startswith("hierarchical"):
        with document.at("calls", "cluster_routing"):
            adaptive = _adaptive_clusters(calls.cluster_routing, clusters)
        for cluster, nodes in enumerate(clusters.values()):
            for node in nodes:
                cluster_of[node] = cluster
    shortest_period_s = 8 * float(network.delay_s.max())
    rules = CallRules(
        routing=calls.routing,
        probes=calls.link_state == "probe",
        max_hops=calls.max_hops,
        max_routes=calls.max_routes or (ROUTES_WITHIN_MAX_HOPS if calls.max_hops else ROUTES),
        duplex=calls.duplex,
        crankback=calls.crankback,
        border_shares=calls.border_shares,
        advertise_s=calls.advertise_period
        or max(min(kind.holding for kind in kinds) / 2, shortest_period_s),
        large_change=calls.advertise_change,
        unit_bps=unit_bps,
        classes=tuple(
            CallClass(round(k.bandwidth / unit_bps), round(k.reserve / unit_bps), k.holding)
            for k in kinds
        ),
        cluster_of=tuple(cluster_of),
        adaptive=tuple(adaptive),
        ranks=tuple(ranks_of(network.names).tolist()),
        beside_packets=len(context.traffic.source) > 0 or context.hosts is not None,
    )
    if rules.advertises_load and calls.advertise_period is None:
        text = f"Loads are advertised every {TIME.show(rules.advertise_s)}."
        context.raw.notes.add(text, "calls.advertise_period")
    demands = _demands(calls, context)
    own = [demand.max_blocking for demand in calls.demands or ()] or [None] * len(demands)
    shares = (calls.max_blocking if share is None else share for share in own)
    bounds = {number: share for number, share in enumerate(shares) if share is not None}
    class_bounds = [kind.max_blocking for kind in kinds]
    return _with_hopeless(Offer(rules, demands, list(calls.classes), class_bounds, bounds), network)


def _unit_bps(calls: schema.Calls, network: Network) -> float:
    """The largest that divides every bandwidth and reserve and, if that costs little, capacity."""

    def divisor(rates_bps: Iterable[float]) -> Fraction:
        exact = [Fraction(rate).limit_denominator(1000) for rate in rates_bps]
        scale = math.lcm(*(rate.denominator for rate in exact))
        return Fraction(math.gcd(*(int(rate * scale) for rate in exact)), scale)

    rates_bps = [bps for kind in calls.classes.values() for bps in (kind.bandwidth, kind.reserve)]
    unit, finer = divisor(rates_bps), divisor([*rates_bps, *np.unique(network.capacity_bps)[:100]])
    if (
        min(kind.bandwidth for kind in calls.classes.values()) < 0.01
        or max(*rates_bps, network.capacity_bps.max()) > MAX_UNITS * unit
    ):
        raise InputError("the bandwidths are too fine for these links", "Check their units.")
    return float(finer if unit <= 8 * finer and calls.routing != "fixed" else unit)


def _adaptive_clusters(schemes: dict[str, str] | str, clusters: dict[str, list[int]]) -> list[bool]:
    if isinstance(schemes, str):
        schemes = dict.fromkeys(clusters, schemes)
    for name in schemes.keys() - clusters.keys():
        raise InputError(f"unknown cluster {quote(name)}", suggest(name, clusters))
    return [schemes.get(name) == "max-residual" for name in clusters]


def _demands(calls: schema.Calls, context: Context) -> tuple[CallDemand, ...]:
    with context.document.at("calls", "demands"):
        rows = _spread(calls, context) if calls.demands is None else _listed(calls, context)
        if not (total := sum(row[3] for row in rows)):
            raise InputError("no calls are offered", "Give a demand a rate above zero.")
    scale = calls.rate / total if calls.rate else 1.0
    return tuple(
        CallDemand(i, a, b, kind, rate * scale) for i, (a, b, kind, rate) in enumerate(rows)
    )


def _listed(calls: schema.Calls, context: Context) -> list[tuple[int, int, int, float]]:
    _check_count(len(calls.demands or ()))
    nodes, rows = Nodes(context.network.names), []
    kinds = {name: i for i, name in enumerate(calls.classes)}
    for position, demand in enumerate(calls.demands or ()):
        with context.document.at("calls", "demands", position):
            if demand.kind is None and len(kinds) > 1:
                raise InputError("the key 'class' is missing", suggest("", kinds))
            if demand.kind is not None and demand.kind not in kinds:
                raise InputError(f"unknown class {quote(demand.kind)}", suggest(demand.kind, kinds))
            if demand.source == demand.sink:
                raise InputError(f"goes from {quote(demand.source)} to itself", "Name two nodes.")
            kind = kinds.get(demand.kind or "", 0)
            rows.append((nodes[demand.source], nodes[demand.sink], kind, demand.rate))
    return rows


def _spread(calls: schema.Calls, context: Context) -> list[tuple[int, int, int, float]]:
    """Over the topology's demands, or else evenly over all pairs."""
    if calls.rate is None:
        cure = "List `demands`, or give a total `rate` to spread over the network."
        raise InputError("no calls are offered", cure)
    count, raw = len(context.network.names), context.raw
    if pairs := [(a, b, volume) for a, b, volume in raw.demands if a != b and volume > 0]:
        note = f"Calls follow the topology's {counted(len(pairs), 'demand')}."
    else:
        _check_count(count * (count - 1) // (1 + calls.duplex))
        every = itertools.combinations if calls.duplex else itertools.permutations
        pairs = [(a, b, 1.0) for a, b in every(range(count), 2)]
        note = "Calls are spread evenly over all pairs of nodes."
    raw.notes.add(note, "calls.demands")
    _check_count(len(pairs) * len(calls.classes))
    shares = [kind.share for kind in calls.classes.values()]
    return [
        (a, b, kind, volume * share) for a, b, volume in pairs for kind, share in enumerate(shares)
    ]


def _check_count(demands: int) -> None:
    if demands > MAX_DEMANDS:
        raise InputError(f"there are more than {MAX_DEMANDS:,} demands", "List fewer.")


def _with_hopeless(offer: Offer, network: Network) -> Offer:
    rules, demands, class_names = offer.rules, offer.demands, offer.class_names
    _, source, sink, kind = np.array([demand[:4] for demand in demands]).T
    units = usable_bps(network, rules.duplex) / rules.unit_bps + 1e-6
    most = math.inf if rules.is_hierarchical else rules.max_hops or math.inf
    sinks, slot = np.unique(sink, return_inverse=True)

    def hops(wide_enough: Bools) -> Floats:
        ends = network.tail[wide_enough], network.head[wide_enough]
        lengths = np.ones(len(ends[0]))
        return shortest_paths(*ends, lengths, len(network.names), sinks)[0][slot, source]

    least = hops(units > 1e-6)
    too_narrow = np.zeros(len(demands), bool)
    for index, each in enumerate(rules.classes):
        wide = hops(units >= each.width + each.reserve)
        too_narrow |= (kind == index) & (np.isinf(wide) | (wide > most))
    too_long = np.isfinite(least) & (least > most)
    if rules.is_hierarchical and rules.max_hops:  # there it bounds each segment
        routes = CallNetwork(network, offer)
        too_long = np.isfinite(least) & [not routes.has_route(d.source, d.sink) for d in demands]
    only_narrow = too_narrow & np.isfinite(least) & ~too_long
    causes = {
        "no path leads there": np.isinf(least),
        f"no route has at most {counted(rules.max_hops or 0, 'hop')} (calls.max_hops)": too_long,
        "no route is wide enough for its bandwidth and reserve": only_narrow,
    }
    warnings = []
    for cause, affected in causes.items():
        for first in np.flatnonzero(affected)[:1]:
            a, b = (quote(network.names[ends[first]]) for ends in (source, sink))
            more = f" So are {affected.sum() - 1:,} more." if affected.sum() > 1 else ""
            name = quote(class_names[kind[first]])
            warnings.append(f"The {name} demand from {a} to {b} is fully blocked: {cause}.{more}")
    hopeless = frozenset(np.flatnonzero(too_narrow | too_long).tolist())
    return dataclasses.replace(offer, hopeless=hopeless, warnings=tuple(warnings))


def write_calls(offer: Offer, names: list[str], cluster_names: list[str]) -> RawMapping:
    rules = offer.rules

    def bound(share: float | None) -> dict[str, float]:
        return {} if share is None else {"max_blocking": share}

    schemes = zip(cluster_names, rules.adaptive, strict=False)
    return {
        "routing": rules.routing,
        "link_state": "probe" if rules.probes else "advertise",
        **({"max_hops": rules.max_hops} if rules.max_hops else {}),
        "max_routes": rules.max_routes,
        "duplex": rules.duplex,
        "crankback": rules.crankback,
        "border_shares": rules.border_shares,
        "cluster_routing": {name: schema.SCHEMES[adapts] for name, adapts in schemes}
        if rules.is_hierarchical
        else "fixed",
        "advertise_period": TIME.write(rules.advertise_s),
        "advertise_change": rules.large_change,
        "classes": {
            name: {
                "bandwidth": BIT_RATE.write(kind.width * rules.unit_bps),
                "holding": TIME.write(kind.holding_s),
                "reserve": BIT_RATE.write(kind.reserve * rules.unit_bps),
            }
            | bound(share)
            for name, kind, share in zip(
                offer.class_names, rules.classes, offer.class_bounds, strict=True
            )
        },
        "demands": [
            {
                "from": names[a],
                "to": names[b],
                "class": offer.class_names[kind],
                "rate": RATE.write(rate),
            }
            | bound(offer.demand_bounds.get(number))
            for number, a, b, kind, rate in offer.demands
        ],
    }
