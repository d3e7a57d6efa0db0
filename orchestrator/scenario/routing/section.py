"""The `routing` section: how long a run and its periods last, and the protocol's settings."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ....estimator.jit.compiled import Ints
from ....nodes.blueprint import Blueprint, Network
from ....nodes.traffic import Traffic
from ....protocol.addressing import Addressing
from ....protocol.base import Bfd, Settings
from ....protocol.options import Option, Value, options_of
from ....protocol.registry import ROUTING, built_in_names, traits_of
from ...inputs.document import Document, RawMapping
from ...inputs.errors import InputError, did_you_mean, suggest
from ...inputs.fields import NULLS, parse_flag, parse_name
from ...inputs.notes import Note, caveat, run_note
from ...inputs.units import NUMBER, TIME
from ...wording import quote
from .. import plugins
from ..family.interface import Context, Family, Proposal
from ..models import MAX_TABLE_ENTRIES, longest_delay_s
from ..packets.default_traffic import ROUND_CROSSINGS
from ..schema import MAX_ROUNDS, Scenario
from .routers import settling_s

MAX_DURATION_S = 1e9
MAX_PACKETS = 1e13
PERIOD_TRANSMISSIONS = 10_000
_PERIOD_PACKETS = 1_000_000
_MANY_PACKETS = 50_000_000
"""A run of more takes about a minute or longer."""
_PERIOD_LINKS = 4_000
_PERIOD_WITHOUT_PACKETS_S = 1.0
_LEAST_REAL_PERIOD_S, _DURATION_WITH_HOSTS_S = 1.0, 3600.0
"""In real time a round must leave the processor to the packets, and a user time to type. Real
routers count their timers in seconds."""
_OPTIONS = ("routing", "options")
_MOST_WHOLE = 2**53
_USUAL_PENALTY_S = 1.0
_LEAST_TRANSMISSIONS = 1_000
_HIERARCHY = ("routing", "hierarchy")


@dataclass(frozen=True)
class Timing:
    period_s: float
    hello_s: float
    boot_s: float
    duration_s: float
    warmup_s: float


def resolve_timing(context: Context, destinations: Ints, families: Sequence[Family]) -> Timing:
    document, scenario, network = context.document, context.scenario, context.network
    routing = scenario.routing
    sinks = np.union1d(destinations, np.array(context.sinks, np.int64))
    diameter_s = longest_delay_s(network, sinks)
    if routing.hierarchy:
        diameter_s = max(diameter_s, _across_clusters_s(network, list(context.clusters.values())))
    longest_s = max([float(network.delay_s.max()), *(f.delay or 0.0 for f in scenario.faults)])
    proposed = Proposal(routing.period, routing.hello, scenario.duration, diameter_s, longest_s)
    for family in families:
        proposed = family.timing(proposed, context)
    period_s = proposed.period_s or _default_period_s(
        network, context.traffic, diameter_s, routing.hierarchy
    )
    router = traits_of(routing.protocol).router
    if proposed.period_s is None:
        period_s = max(period_s, _LEAST_REAL_PERIOD_S) if context.hosts or router else period_s
        note = f"An observation period lasts {TIME.show(period_s)}."
        context.raw.notes.append(run_note(note, "routing.period"))
    if routing.hello is not None and routing.hello < 2 * longest_s:
        cause = "is shorter than a round trip on the longest link"
        cure = f"Use {TIME.write(2 * longest_s)} or more."
        raise document.error(("routing", "hello"), cause, cure)
    duration_s = proposed.duration_s or routing.rounds * period_s
    if context.hosts and not (scenario.duration or "rounds" in routing.model_fields_set):
        duration_s = min(_DURATION_WITH_HOSTS_S, 0.99 * MAX_ROUNDS * period_s)
        context.raw.notes.append(run_note(f"The run lasts {TIME.show(duration_s)}.", "duration"))
    if router:
        hello_s = proposed.hello_s or float(router.hello_s)
        boot_s = settling_s(router, hello_s, diameter_s)
    else:
        hello_s = proposed.hello_s or max(period_s / 2, 8 * longest_s)
        # No fault bears on it, or one given during a run would change the start of its replay.
        boot_s = proposed.crossings * (diameter_s + float(network.delay_s.max())) + period_s / 1000
    timing = Timing(period_s, hello_s, boot_s, duration_s, scenario.warmup)
    _check_length(document, scenario, timing, context.traffic)
    packets = duration_s * context.traffic.matrices_pps.sum(1).mean()
    is_given = proposed.duration_s or context.hosts or "rounds" in routing.model_fields_set
    if packets > _MANY_PACKETS and not is_given:
        note = (
            f"The {routing.rounds} rounds will send about {packets / 1e6:,.0f} million packets. "
            "Fewer rounds are quicker (routing.rounds), and `anabranch model load` gives the "
            "links' loads with no packets at all."
        )
        context.raw.notes.append(run_note(note))
    for family in families:
        family.check_length(timing.duration_s, document)
    return timing


def _across_clusters_s(network: Network, clusters: list[list[int]]) -> float:
    """Within a cluster, the way may be longer than any across the whole network."""
    roots = np.empty(len(network.names), np.int64)
    for members in clusters:
        roots[members] = members[0]
    inner_bps = network.capacity_bps * (roots[network.tail] == roots[network.head])
    return longest_delay_s(dataclasses.replace(network, capacity_bps=inner_bps), np.unique(roots))


def _default_period_s(
    network: Network, traffic: Traffic, diameter_s: float, is_layered: bool
) -> float:
    """10,000 transmission times of the slowest link, so that every link is well measured.

    One very slow link must not make a round cost billions of packets elsewhere, and a round's
    messages must cross the network well within the period. Nor must a hierarchy's sheer size: its
    periods may be down to a tenth as long.
    """
    if not len(traffic.source):
        return max(_PERIOD_WITHOUT_PACKETS_S, ROUND_CROSSINGS * diameter_s)
    capacities_bps = network.capacity_bps[network.capacity_bps > 0]
    bits = PERIOD_TRANSMISSIONS * traffic.sizes.mean_bits
    affordable_s = _PERIOD_PACKETS / max(traffic.matrices_pps.sum(1).max(), 1e-30)
    share = min(max(_PERIOD_LINKS / len(network.tail), 0.1), 1.0) if is_layered else 1.0
    period_s = max(
        min(bits / capacities_bps.min(), affordable_s), share * bits / capacities_bps.max()
    )
    return float(f"{max(period_s, ROUND_CROSSINGS * diameter_s):.6g}")


def _check_length(document: Document, scenario: Scenario, timing: Timing, traffic: Traffic) -> None:
    duration_s = timing.duration_s
    key = ("duration",) if scenario.duration else ("routing", "period")
    if duration_s + timing.boot_s > MAX_DURATION_S:
        cause = f"the run would last more than {MAX_DURATION_S:.0e} s"
        raise document.error(key, cause, "Shorten it, or check the units of capacities and delays.")
    if duration_s > MAX_ROUNDS * min(timing.period_s, 100 * timing.hello_s):
        cause = f"the run would have more than {MAX_ROUNDS:,} rounds, or far too many hellos"
        cure = "Shorten it, or lengthen `routing.period` or `routing.hello`."
        raise document.error(key, cause, cure)
    changed_pps = [f.rate.in_packets(traffic.sizes.mean_bits) for f in scenario.faults if f.rate]
    if duration_s * (traffic.matrices_pps.sum(1).max() + max(changed_pps, default=0)) > MAX_PACKETS:
        cause = f"the run would send more than {MAX_PACKETS:.0e} packets"
        raise document.error(("packets",), cause, "Lower the rates, or shorten the run.")
    if timing.warmup_s >= duration_s:
        cause = f"leaves nothing of a run that lasts {TIME.show(duration_s)}"
        raise document.error(("warmup",), cause, "Shorten it, or lengthen `duration`.")


def resolve_settings(context: Context, timing: Timing) -> Settings:
    document, routing = context.document, context.scenario.routing
    penalty_s = routing.loss_penalty
    if penalty_s is None:
        penalty_s = _usual_penalty_s(context.network, context.traffic, routing.step)
    settings = Settings(
        protocol=routing.protocol,
        estimator=routing.estimator,
        step=routing.step,
        unused_links=routing.unused_links,
        period_s=timing.period_s,
        hello_s=timing.hello_s,
        weights=routing.weights,
        options=_resolve_options(document, routing.protocol, routing.options),
        loss_penalty_s=penalty_s,
        dead_s=routing.dead,
        bfd=Bfd(routing.bfd.interval, routing.bfd.multiplier) if routing.bfd else None,
    )
    document.notes += _idle_keys(document, context.scenario, settings)
    return settings


def _idle_keys(document: Document, scenario: Scenario, settings: Settings) -> Iterator[Note]:
    """Notes on keys that are set to no effect, as many are on a saved run."""
    has_rounds = "rounds" in scenario.routing.model_fields_set
    if has_rounds and scenario.duration and document.is_set("routing", "rounds"):
        yield caveat(
            "routing.rounds has no effect, since the scenario has a duration. Set `duration`, or "
            "add --set duration=null."
        )
    follows_weights = ROUTING[settings.protocol].follows_weights
    if settings.weights != "stated" and not follows_weights(settings):
        by_default = follows_weights(dataclasses.replace(settings, options={}))
        how = " with these options" if by_default else ""
        yield caveat(
            f"routing.weights has no effect on {settings.protocol}{how}: its routes do not follow "
            "the links' weights."
        )


def _resolve_options(document: Document, protocol: str, given: RawMapping) -> dict[str, Value]:
    declared, options, left_out = options_of(ROUTING[protocol]), {}, []
    document.notes += plugins.notes_on(protocol)
    for name, value in given.items():
        if name in declared:
            if value not in (None, *NULLS):
                with document.at(*_OPTIONS, name):
                    options[name] = _parse(declared[name], value)
        elif _is_left_behind(document, name):
            left_out.append(quote(name))
        else:
            cure = f"Its options are {', '.join(declared)}." if declared else "It has none."
            if nearest := did_you_mean(name, declared):
                cure = f"{nearest} {cure}"
            raise document.error((*_OPTIONS, name), f"{protocol} has no option {quote(name)}", cure)
    if left_out:
        note = f"Options that {protocol} lacks are left out: {', '.join(left_out)}."
        document.notes.add(note, "routing.options")
    values = {name: option.default for name, option in declared.items()} | options
    document.notes += [
        caveat(f"{name} has no effect unless {other} is {needed}.", f"routing.options.{other}")
        for name in options
        for other, needed in declared[name].only_with.items()
        if values.get(other) != needed
    ]
    return options


def write_options(settings: Settings) -> RawMapping:
    """The keys that only some protocols have."""
    declared = options_of(ROUTING[settings.protocol])
    written = {
        name: TIME.write(float(value)) if declared[name].unit else value
        for name, value in settings.options.items()
    }
    keys: RawMapping = {"options": written} if written else {}
    if settings.dead_s:
        keys["dead"] = TIME.write(settings.dead_s)
    if bfd := settings.bfd:
        keys["bfd"] = {"interval": TIME.write(bfd.interval_s), "multiplier": bfd.multiplier}
    return keys


def _is_left_behind(document: Document, name: str) -> bool:
    """Whether the option is the file's, for a protocol that `--set` has replaced."""
    is_set = document.overridden & {_OPTIONS, (*_OPTIONS, name)}
    replaced = str(document.replaced.get(("routing", "protocol"))).strip().lower()
    now = str(document.data["routing"].get("protocol")).strip().lower()
    return ("routing", "protocol") in document.replaced and replaced != now and not is_set


def _parse(option: Option[Value], value: object) -> Value:
    if isinstance(option.default, bool):
        return parse_flag(value)
    if isinstance(option.default, str):
        is_free = isinstance(value, str) and not option.choices  # it may be a whole configuration
        text = str(value) if is_free else parse_name(value)
        if option.choices and text not in option.choices:
            raise InputError(f"{quote(value)} is not known", suggest(value, option.choices))
        return text
    dimension = TIME if option.unit else NUMBER
    text = str(value).strip()
    is_negative = option.least < 0 and text.startswith("-")
    number = -dimension.parse(text[1:]) if is_negative else dimension.parse(value)
    is_whole = isinstance(option.default, int) and not option.unit
    if is_whole and (number != int(number) or abs(number) > _MOST_WHOLE):
        raise InputError(f"{quote(value)} is no whole number", f"Write, say, {option.default}.")
    if not option.least <= number <= option.most:
        bound, side = (option.least, "more") if number < option.least else (option.most, "less")
        cure = f"Write {bound:g}{option.unit} or {side}."
        raise InputError(f"{quote(value)} is out of range", cure)
    return int(number) if is_whole else number


def _usual_penalty_s(network: Network, traffic: Traffic, step: float | None) -> float:
    """The delay that a lost packet counts as: a second, or more where links are so slow that a
    second would be nothing. A fixed step is the paper's algorithm, with the paper's objective."""
    capacities_bps = network.capacity_bps[network.capacity_bps > 0]
    if step is not None or not len(capacities_bps):
        return 0.0
    slow_s = _LEAST_TRANSMISSIONS * traffic.sizes.mean_bits / float(np.median(capacities_bps))
    return max(_USUAL_PENALTY_S, float(f"{slow_s:.2g}"))


def write_penalty(blueprint: Blueprint) -> dict[str, str]:
    penalty_s = blueprint.settings.loss_penalty_s
    usual_s = _usual_penalty_s(blueprint.network, blueprint.traffic, blueprint.settings.step)
    return {} if penalty_s == usual_s else {"loss_penalty": TIME.write(penalty_s)}


def check_hierarchy(document: Document, scenario: Scenario, exclusive: Sequence[str]) -> None:
    """`exclusive` are the keys of the families that take the packets' place."""
    routing = scenario.routing
    if traits_of(routing.protocol).hierarchy is None:
        cause = f"the protocol {quote(routing.protocol)} has no hierarchy"
        able = " or ".join(built_in_names(lambda traits: traits.hierarchy))
        raise document.error(_HIERARCHY, cause, f"Use `protocol: {able}`, or remove this key.")
    for key in exclusive:
        raise document.error(_HIERARCHY, f"`{key}` has no hierarchy", "Remove one of the two.")
    if routing.initial is not None:
        cause = "cannot start from `routing.initial`, whose routes lead to nodes and not clusters"
        raise document.error(_HIERARCHY, cause, "Remove one of the two.")
    if routing.destinations == "traffic":
        cause = "a hierarchy routes to every node, by way of its cluster"
        raise document.error(("routing", "destinations"), cause, "Remove this key.")


def addressing_of(
    document: Document, network: Network, clusters: dict[str, list[int]]
) -> Addressing:
    cluster_of = np.empty(len(network.names), np.int64)
    for number, members in enumerate(clusters.values()):
        cluster_of[members] = number
    addressing = Addressing(list(clusters), cluster_of, bool((network.capacity_bps > 0).all()))
    if addressing.most_entries * len(network.tail) > MAX_TABLE_ENTRIES:
        cause = (
            f"with {len(clusters):,} clusters of up to {max(map(len, clusters.values())):,} nodes, "
            f"links times entries come to more than {MAX_TABLE_ENTRIES:,}"
        )
        cure = f"Use about {round(len(network.names) ** 0.5):,} of like size, or fewer links."
        raise document.error(("topology", "clusters"), cause, cure)
    return addressing
