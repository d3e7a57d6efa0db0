"""Checking what a plug-in asks for, since the compiled plane checks nothing, and noticing one
that keeps emulated time from advancing."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, cast

import msgspec
import numpy as np

from ..protocol.base import (
    Action,
    Actions,
    Install,
    NodeView,
    Port,
    Protocol,
    Send,
    SendOnce,
    SetTimer,
)
from ..protocol.codec import DECODING_ERRORS, Message, codec_for
from .failure import StallError

INSTANT_S = 1e-6
"""A timer that is due sooner than this, or a message that arrives sooner, takes no time."""
WINDOW_S = 1e-3
_NETWORK_WAKINGS, _NODE_WAKINGS, _NODE_ACTIONS = 100_000, 2_000, 50_000
_MOST_NAMED = 3


def _from_numpy(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"a message cannot hold a {type(value).__name__}")


_encode = msgspec.msgpack.Encoder(enc_hook=_from_numpy).encode


def is_plugin(kind: type) -> bool:
    """Whether a protocol's class, or a message's, comes from outside."""
    return not kind.__module__.startswith(Protocol.__module__.removesuffix("base"))


def vet(actions: Iterable[Any], protocol: Protocol, view: NodeView) -> list[Action]:
    """The actions with their values in the plane's own types."""
    if isinstance(actions, Send | SetTimer | Install):
        actions = [actions]
    vetted: list[Action] = []
    for action in actions:
        if isinstance(action, Send):
            vetted.append(_vet_send(action, protocol, view))
        elif isinstance(action, Install):
            vetted.append(_vet_install(action, view))
        elif isinstance(action, SetTimer) and not math.isnan(action.at_s):
            vetted.append(SetTimer(action.name, float(action.at_s)))
        else:
            raise TypeError(f"{action!r} is not a Send, an Install or a SetTimer for a time")
    return vetted


def sealed(action: Action) -> Action:
    """With its message encoded now. A lost one is sent again, and by then the plug-in may have
    changed a list that it holds."""
    if not isinstance(action, Send):
        return action
    encoded = msgspec.Raw(_encode(action.message))
    return type(action)(action.port, cast(Message, encoded))


def _vet_send(send: Send, protocol: Protocol, view: NodeView) -> Send:
    kind = type(send.message)
    if send.port is not None and send.port not in range(len(view.ports)):
        raise ValueError(f"Send names port {send.port!r}, and the node has {len(view.ports)}")
    if kind not in protocol.messages:
        raise TypeError(f"{kind.__name__} is not among the protocol's `messages`")
    try:
        codec_for((kind,)).decode(_encode((0, 0, 0, 0, send.message)))
    except DECODING_ERRORS as error:  # the neighbour would only drop the adjacency, without a word
        raise TypeError(f"{send.message!r} does not fit its fields' types ({error})") from None
    if isinstance(send, SendOnce) and send.port is not None:
        return SendOnce(send.port, send.message)
    return Send(send.port, send.message)


def _vet_install(install: Install, view: NodeView) -> Install:
    addresses, shares = np.array(install.addresses), np.array(install.shares, float, order="C")
    if not addresses.size and not shares.size:
        return Install(np.zeros(0, np.int64), np.zeros((0, len(view.ports))))
    if addresses.ndim != 1 or shares.shape != (len(addresses), len(view.ports)):
        raise ValueError(
            f"Install needs a list of addresses, and for each a row of {len(view.ports)} shares"
        )
    if (
        addresses.dtype.kind not in "iu"
        or addresses.min() < 0
        or addresses.max() >= view.address_count
    ):
        raise ValueError(f"Install needs addresses from 0 to {view.address_count - 1}")
    if not ((shares >= 0) & (shares < math.inf)).all():
        raise ValueError("Install needs shares that are finite and not negative")
    if shares[:, [not port.sends_data for port in view.ports]].any():
        raise ValueError("Install uses a port on which data only comes in; see `Port.sends_data`")
    totals = shares.sum(axis=1, keepdims=True)
    return Install(addresses.astype(np.int64), shares / np.where(totals > 0, totals, 1))


class Watchdog:
    """Counts the actions that take no time, in a spell of work that nothing from outside feeds.

    No rule can tell a long chain of such actions from an endless one, so the limits lie far above
    what a protocol needs to work through every address. A spell ends when time has really passed,
    or when mail comes over a link that has a delay: that mail cannot have been caused just now.
    """

    def __init__(self, view: NodeView) -> None:
        self._is_instant = [port.delay_s < INSTANT_S for port in view.ports]
        size = max(view.address_count, view.node + 1, *(p.neighbour + 1 for p in view.ports))
        # All nodes run the same code, and so stall together. In a small network each can have
        # more of the seconds that this takes to find.
        self._most_wakings = max(_NETWORK_WAKINGS // size, _NODE_WAKINGS + 2 * size)
        self._spare_actions = _NODE_ACTIONS + 20 * size * len(view.ports)
        """Beyond a few for each waking. Messages that multiply would fill the memory in few."""
        self._since_s = -math.inf
        self._wakings = self._actions = 0
        self._timers: Counter[str] = Counter()
        self._messages: Counter[str] = Counter()

    def woken(self, now: float, mail: Sequence[tuple[int, object]]) -> None:
        is_fed = False
        for port, item in mail:
            if isinstance(item, Port):
                self._is_instant[port] = item.delay_s < INSTANT_S
            is_fed |= not self._is_instant[port]
        if is_fed or now >= self._since_s + WINDOW_S:
            self._since_s, self._wakings, self._actions = now, 0, 0
            self._timers.clear()
            self._messages.clear()
        else:
            self._wakings += 1

    def check(self, now: float, actions: Actions) -> None:
        if not self._wakings:  # any number may answer the event that began the spell
            return
        for action in actions:
            if isinstance(action, SetTimer) and action.at_s < now + INSTANT_S:
                self._timers[action.name] += 1
            elif isinstance(action, Send) and (
                any(self._is_instant) if action.port is None else self._is_instant[action.port]
            ):
                self._messages[type(action.message).__name__] += 1
            else:
                continue
            self._actions += 1
            if (
                self._wakings > self._most_wakings
                or self._actions > self._spare_actions + 4 * self._wakings
            ):
                raise StallError(self._explain())

    def _explain(self) -> str:
        """Names what was repeated, and leaves out what only happened to be done meanwhile."""
        deeds, cures = [], []
        if self._timers.total() > self._actions / 10:
            deeds.append(
                f"set {_name('timer', self._timers)} {self._timers.total():,} times for the "
                "present instant or earlier"
            )
            cures.append("`SetTimer` takes a time, not a delay: give it `now` plus a real wait.")
        if self._messages.total() > self._actions / 10:
            deeds.append(
                f"sent {_name('message', self._messages)} {self._messages.total():,} times over "
                "links with no delay"
            )
            cures.append("Send only when there is news, or give the links a delay.")
        return f"it {', and '.join(deeds)}. {' '.join(cures)}"


def _name(kind: str, counts: Counter[str]) -> str:
    names = ", ".join(repr(name) for name, _ in counts.most_common(_MOST_NAMED))
    if len(counts) > _MOST_NAMED:
        names += " and others"
    return f"the {kind}s {names}" if len(counts) > 1 else f"the {kind} {names}"
