"""What the nodes are built from: a network, its traffic and their settings, in SI units."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np

from ..estimator.jit.compiled import Bools, Floats, Ints
from ..protocol.addressing import Addressing
from ..protocol.base import Install, NodeView, Port, Settings
from ..protocol.config import FamilyConfig
from ..protocol.deflection.config import DeflectionConfig
from ..protocol.registry import ROUTING, AnyFamilyConfig, traits_of
from ..protocol.routers import RouterKind
from .hosts import Hosts
from .traffic import Traffic
from .vetting import is_plugin
from .weights import weights_by

_Config = TypeVar("_Config", bound=FamilyConfig)
_USUAL_HOP_LIMIT = 64


@dataclass(frozen=True)
class Network:
    """Nodes and directed links, sorted by tail and then by head.

    A node's links are its ports, in that order. Every link has a reverse, since control messages go
    both ways; where data goes one way only, the reverse has no capacity. Parallel links stand
    together, in the same order at both their ends.
    """

    names: list[str]
    tail: Ints
    head: Ints
    capacity_bps: Floats
    delay_s: Floats
    buffer: Ints
    weight: Floats
    cell_buffer: Ints
    loss: Floats = field(default_factory=lambda: np.zeros(0))
    link_names: list[str] = field(default_factory=list)
    """The same in both directions, or empty. Each of several parallel links has one."""
    srlgs: list[tuple[str, ...]] = field(default_factory=list)
    """The shared-risk groups of each link."""

    def __post_init__(self) -> None:
        count = len(self.tail)
        for key, blank in (
            ("loss", np.zeros(count)),
            ("link_names", [""] * count),
            ("srlgs", [()] * count),
        ):
            if not len(getattr(self, key)):
                object.__setattr__(self, key, blank)

    @cached_property
    def is_parallel(self) -> Bools:
        """Whether another link has the same ends."""
        repeats = (self.tail[1:] == self.tail[:-1]) & (self.head[1:] == self.head[:-1])
        return np.asarray(np.append(repeats, False) | np.append(False, repeats))

    @cached_property
    def first_link(self) -> Ints:
        """Node v's links are `first_link[v]:first_link[v + 1]`."""
        return np.searchsorted(self.tail, np.arange(len(self.names) + 1))

    @cached_property
    def reverse(self) -> Ints:
        return np.lexsort((self.tail, self.head))

    def links_of(self, node: int) -> range:
        return range(self.first_link[node], self.first_link[node + 1])

    def links_between(self, a: int, b: int) -> list[int]:
        """Both directions of all of them, or nothing if the two are not neighbours."""
        forward = [link for link in self.links_of(a) if self.head[link] == b]
        return forward + self.reverse[forward].tolist() if forward else []


@dataclass(frozen=True)
class InitialRouting:
    """`routing.initial`: shares of links, sorted by link and then by address."""

    link: Ints
    address: Ints
    share: Floats
    """As given, so a row's may add up to a little more or less than one."""

    def rows_of(self, links: range) -> Install | None:
        """Those of the node that has these links."""
        own = slice(*np.searchsorted(self.link, (links.start, links.stop)))
        addresses, row = np.unique(self.address[own], return_inverse=True)
        shares = np.zeros((len(addresses), len(links)))
        shares[row, self.link[own] - links.start] = self.share[own]
        return Install(addresses, shares / shares.sum(1, keepdims=True)) if len(row) else None


@dataclass(frozen=True)
class Blueprint:
    network: Network
    traffic: Traffic
    settings: Settings
    destinations: Ints
    """The nodes that can be sent to. A node's address is its position here."""
    seed: int
    boot_s: float
    """The nodes start this long before time 0, so that the first packets find routes."""
    config: tuple[AnyFamilyConfig, ...] = ()
    """Of the families of traffic that run beside the packets, or in their place."""
    initial: InitialRouting | None = None
    addressing: Addressing | None = None
    """Under `routing.hierarchy`, where every node is a destination."""
    hosts: Hosts | None = None

    @property
    def has_packets(self) -> bool:
        return len(self.traffic.source) > 0 or self.hosts is not None

    def config_of(self, kind: type[_Config]) -> _Config | None:
        return next((config for config in self.config if isinstance(config, kind)), None)

    @cached_property
    def address_of(self) -> Ints:
        """For each node; -1 if it has none."""
        addresses = np.full(len(self.network.names), -1)
        addresses[self.destinations] = np.arange(len(self.destinations))
        return addresses

    @property
    def address_count(self) -> int:
        """With those of a hierarchy's clusters."""
        return len(self.destinations) + (len(self.addressing.names) if self.addressing else 0)

    def addresses_for(self, address: int) -> list[int]:
        """Those by which nodes may route to a destination: its own, and then its cluster's."""
        if self.addressing is None:
            return [address]
        return [address, len(self.destinations) + int(self.addressing.cluster_of[address])]

    def entries_of(self, node: int) -> Ints:
        """The addresses that make up a node's whole table."""
        if self.addressing is None:
            return np.arange(len(self.destinations))
        return self.addressing.entries[int(self.addressing.cluster_of[node])]

    @cached_property
    def weights(self) -> Floats:
        """Each link's, by `routing.weights`. No fault changes them."""
        network = self.network
        is_bgp = self.router is not None and self.router.protocol == "bgp"
        rule = "hops" if is_bgp else self.settings.weights  # each node is an AS
        return weights_by(rule, network.weight, network.capacity_bps, network.delay_s)

    @property
    def router(self) -> RouterKind | None:
        """What the nodes are, if they are real routers."""
        return traits_of(self.settings.protocol).router

    @property
    def may_loop(self) -> bool:
        """Whether the routing protocol declares so."""
        return bool(ROUTING[self.settings.protocol].may_loop) and not self.config_of(
            DeflectionConfig
        )

    @property
    def hop_limit(self) -> int | None:
        """The links that a packet may take: enough for any path, and None if none can loop."""
        if self.may_loop or is_plugin(ROUTING[self.settings.protocol]):
            return max(_USUAL_HOP_LIMIT, len(self.network.names))
        return None

    def port_of(self, link: int, network: Network) -> Port:
        """A link as its tail sees it, with the capacity and delay that it has in `network`."""
        capacity_bps = float(network.capacity_bps[link])
        return Port(
            neighbour=int(network.head[link]),
            capacity_bps=capacity_bps,
            transmission_s=self.traffic.sizes.mean_bits / capacity_bps if capacity_bps else 0.0,
            delay_s=float(network.delay_s[link]),
            weight=float(self.weights[link]),
            cell_buffer=int(network.cell_buffer[link]),
            inward_bps=float(network.capacity_bps[self.network.reverse[link]]),
        )

    def view_of(self, node: int, network: Network) -> NodeView:
        address = int(self.address_of[node])
        return NodeView(
            node=node,
            address=address if address >= 0 else None,
            address_count=len(self.destinations),
            ports=tuple(self.port_of(link, network) for link in self.network.links_of(node)),
            settings=self.settings,
            seed=self.seed,
            initial=self.initial.rows_of(self.network.links_of(node)) if self.initial else None,
            carries_packets=self.has_packets or not self.config or bool(self.addressing),
            addressing=self.addressing,
            **{
                key: value
                for config in self.config
                for key, value in config.view_fields(node).items()
            },
        )
