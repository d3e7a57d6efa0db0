"""What real routers ask of a scenario: their timers, whole costs, and what they cannot do."""

import math
import re
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ....estimator.jit.compiled import Floats, Ints
from ....nodes.blueprint import Blueprint
from ....nodes.weights import weights_by
from ....protocol.base import Settings
from ....protocol.registry import built_in_names, traits_of
from ....protocol.routers import RouterKind
from ...inputs.errors import InputError
from ...inputs.units import TIME
from ...wording import quote
from ..family.interface import Context

MAX_ROUTERS = 1000
"""Each takes one of BGP's 1,023 private AS numbers."""
MOST_COST = 65_535
"""OSPF's limit. IS-IS keeps to it too, so that both find the same paths."""
_MOST_TIME_S, _MOST_ISIS_HELLO_S, _MOST_ISIS_HELLOS, _LEAST_HOLD_S = 65_535, 600, 100, 3
_SETTLING_S = {"ospf": 30.0, "isis": 70.0, "bgp": 30.0}
"""Twice what 14 to 200 routers took, beyond the hellos by which they meet. IS-IS makes its LSP
only every 30 s, and would be slow over a fault that came within that of the last."""
_SETTLING_CROSSINGS = 20
_FRR_SECTION = re.compile(
    r"^\s*router +(bgp|ospf6?|isis|rip|ripng|eigrp|babel|openfabric)\b", re.MULTILINE
)
"""vtysh passes over the lines for a daemon that is not running, and says nothing."""


def check_routers(context: Context, settings: Settings, families: Sequence[str]) -> None:
    """`families` are the keys of the other kinds of traffic."""
    document, network, name = context.document, context.network, settings.protocol
    if (kind := traits_of(name).router) is None:
        for key in ("dead", "bfd"):
            if getattr(context.scenario.routing, key) is not None:
                able = ", ".join(built_in_names(lambda traits: traits.router))
                cure = f"Remove this key, or use one of {able}."
                raise document.error(("routing", key), f"{name} has no such timer", cure)
        return
    other = "Or choose a protocol that is built in, such as link-state."
    for key in families:
        cause = f"`{key}` cannot run on real routers ({name})"
        raise document.error((key,), cause, f"Remove it. {other}")
    if len(network.names) > MAX_ROUTERS:
        cause = f"has {len(network.names):,} nodes, and there can be {MAX_ROUTERS:,} real routers"
        raise document.error(("topology",), cause, f"Use fewer. {other}")
    for link in np.flatnonzero(network.capacity_bps == 0)[:1]:
        a, b = (quote(network.names[end[link]]) for end in (network.head, network.tail))
        cause = f"the link from {a} to {b} goes one way, and {name} would use it both ways"
        raise document.error(("topology",), cause, f"Give it a capacity each way. {other}")
    _check_timers(context, kind, settings)
    for protocol in _FRR_SECTION.findall(str(settings.options.get("config", ""))):
        if kind.software == "FRR" and protocol != kind.protocol:
            cause = f"`router {protocol}` is for a daemon that {name} does not run"
            raise document.error(("routing", "options", "config"), cause, "Remove those lines.")
    weights = weights_by(settings.weights, network.weight, network.capacity_bps, network.delay_s)
    costs = whole_costs(weights)
    ratios = costs / weights
    if kind.protocol != "bgp" and not np.allclose(ratios, ratios[0], rtol=1e-9, atol=0):
        document.notes.caveat(
            f"The weights are scaled and rounded to whole costs of up to {MOST_COST:,}, so a "
            f"chosen path may be up to {ratios.max() / ratios.min():.5g} times the shortest.",
            "routing.weights",
        )
    links = set(zip(network.tail.tolist(), network.head.tolist(), costs.tolist(), strict=True))
    if kind.protocol == "isis" and len({link[:2] for link in links}) < len(links):
        document.notes.caveat(
            "Some parallel links differ in cost, and FRR's IS-IS may use the dearer one.",
            "routing.weights",
        )


def _check_timers(context: Context, kind: RouterKind, settings: Settings) -> None:
    def refuse(key: str, cause: str, cure: str) -> InputError:
        return context.document.error(("routing", key), cause, cure)

    name, hello_s, dead_s = settings.protocol, settings.hello_s, kind.dead_time_s(settings)
    if settings.dead_s is None and hello_s <= _MOST_TIME_S < dead_s:
        cause = f"makes the dead time {dead_s:,} s, and {name} allows {_MOST_TIME_S:,}"
        raise refuse("hello", cause, "Shorten it, or set routing.dead.")
    for key, time_s in (("hello", hello_s), ("dead", settings.dead_s or dead_s)):
        if time_s % 1 or time_s > _MOST_TIME_S:
            cause = f"{name} counts it in whole seconds, up to {_MOST_TIME_S:,}"
            cure = "Write, say, 1s. To notice a failure sooner than that, set routing.bfd."
            raise refuse(key, cause, cure)
    if dead_s <= hello_s:
        cause = f"must be longer than the time between hellos, {TIME.show(hello_s)}"
        raise refuse("dead", cause, "Lengthen it, or shorten routing.hello.")
    if kind.protocol == "bgp" and dead_s < _LEAST_HOLD_S:
        raise refuse("dead", "is below BGP's least hold time", f"Use {_LEAST_HOLD_S}s or more.")
    if (kind.software, kind.protocol) == ("FRR", "bgp") and 3 * hello_s > dead_s:
        text = f"FRR sends keepalives every {dead_s // 3} s, a third of the hold time."
        context.document.notes.caveat(text, "routing.hello")
    if kind.protocol == "isis" and hello_s > _MOST_ISIS_HELLO_S:
        raise refuse("hello", "is too long for IS-IS", f"Use {_MOST_ISIS_HELLO_S}s or less.")
    if kind.protocol == "isis" and (dead_s % hello_s or dead_s > _MOST_ISIS_HELLOS * hello_s):
        cure = f"Use 2 to {_MOST_ISIS_HELLOS} times {TIME.show(hello_s)}, or set routing.hello."
        raise refuse("dead", "IS-IS counts it in whole hellos", cure)


def settling_s(kind: RouterKind, hello_s: float, diameter_s: float) -> float:
    """How long before time 0 the routers start."""
    meeting_s = 0.0 if kind.protocol == "bgp" else 2 * hello_s
    return meeting_s + _SETTLING_S[kind.protocol] + math.ceil(_SETTLING_CROSSINGS * diameter_s)


def whole_costs(weights: Floats) -> Ints:
    """The weights if they will do, or else their least whole multiples, or else rounded ones."""
    fractions = [Fraction(weight).limit_denominator(MOST_COST) for weight in set(weights.tolist())]
    common = math.lcm(*(each.denominator for each in fractions))
    multiples = [int(each * common) for each in fractions]
    scale = Fraction(common, math.gcd(*multiples) if max(multiples) > MOST_COST else 1)
    if not (min(multiples) and max(fractions) * scale <= MOST_COST):
        scale = Fraction(MOST_COST / weights.max())
    return np.maximum(np.rint(weights * float(scale)), 1).astype(np.int64)


def refuse_routers(blueprint: Blueprint, what: str, cure: str) -> None:
    if blueprint.router:
        cause = f"real routers ({blueprint.settings.protocol}) cannot be used with {what}"
        raise InputError(cause, cure, "routing.protocol")
