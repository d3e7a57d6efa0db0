"""Checking what a plug-in asks for, since the compiled plane checks nothing."""

import math
from collections.abc import Iterable
from typing import Any, cast

import msgspec
import numpy as np

from ..protocol.base import Action, Install, NodeView, Protocol, Send, SendOnce, SetTimer
from ..protocol.codec import DECODING_ERRORS, Message, codec_for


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
