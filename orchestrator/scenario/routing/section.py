"""The `routing` section: the protocol's settings and options, the loss penalty, the hierarchy."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from ....nodes.blueprint import Blueprint, Network
from ....nodes.traffic import Traffic
from ....protocol.addressing import Addressing
from ....protocol.base import Settings
from ....protocol.options import Option, Value, options_of
from ....protocol.registry import ROUTING, built_in_names, traits_of
from ...inputs.document import Document, RawMapping
from ...inputs.errors import InputError, did_you_mean, suggest
from ...inputs.fields import NULLS, parse_flag, parse_name
from ...inputs.notes import Note, caveat
from ...inputs.units import NUMBER, TIME
from ...wording import quote
from .. import plugins
from ..family.interface import Context
from ..models import MAX_TABLE_ENTRIES
from ..schema import Scenario
from .timing import Timing

_OPTIONS = ("routing", "options")
_MOST_WHOLE = 2**53
_USUAL_PENALTY_S = 1.0
_LEAST_TRANSMISSIONS = 1_000
_HIERARCHY = ("routing", "hierarchy")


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
    declared = options_of(ROUTING[settings.protocol])
    written = {
        name: TIME.write(float(value)) if declared[name].unit else value
        for name, value in settings.options.items()
    }
    return {"options": written} if written else {}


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
        text = parse_name(value)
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
