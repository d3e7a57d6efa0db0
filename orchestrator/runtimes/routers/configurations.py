"""Each router's addresses and configuration, made from the scenario."""

import ipaddress
from dataclasses import dataclass

import numpy as np

from ....nodes.blueprint import Blueprint
from ....nodes.hosts import ip_of
from ....protocol.routers import RouterKind
from ...scenario.routing.routers import whole_costs
from ..namespaces.host_names import host_names

FOLDER = "/etc/router"
"""Where a router finds its own folder."""
_FIRST_LINK_ADDRESS = ipaddress.IPv4Address("10.128.0.0")
_FIRST_AS, _MOST_PATHS = 64_512, 255
_FRR_DAEMONS = {"ospf": "ospfd", "isis": "isisd", "bgp": "bgpd"}


@dataclass(frozen=True)
class Interface:
    link: int
    name: str
    address: str
    """In a /31, with the neighbour's."""
    cost: int
    neighbour: str
    neighbour_address: str
    neighbour_as: int


@dataclass(frozen=True)
class RouterPlan:
    hostname: str
    loopback: str
    """The address to which the node's packets are sent, and its router ID."""
    as_number: int
    interfaces: list[Interface]
    """By port."""


def plan_routers(blueprint: Blueprint) -> list[RouterPlan]:
    network, costs = blueprint.network, whole_costs(blueprint.weights).tolist()
    names, links = host_names(network.names), np.arange(len(network.tail))
    subnets = np.unique(np.minimum(links, network.reverse), return_inverse=True)[1]
    offsets = 2 * subnets + (links > network.reverse)
    addresses = [str(_FIRST_LINK_ADDRESS + offset) for offset in offsets.tolist()]

    def interface(port: int, link: int) -> Interface:
        far = int(network.head[link])
        neighbour = names[far], addresses[network.reverse[link]], _FIRST_AS + far
        return Interface(link, f"eth{port + 1}", addresses[link], costs[link], *neighbour)

    return [
        RouterPlan(
            name,
            ip_of(node),
            _FIRST_AS + node,
            [interface(port, link) for port, link in enumerate(network.links_of(node))],
        )
        for node, name in enumerate(names)
    ]


class Configuration:
    """What the routers of one run have in common."""

    def __init__(self, blueprint: Blueprint, kind: RouterKind) -> None:
        settings = blueprint.settings
        self._kind, self._bfd = kind, settings.bfd
        self._hello_s, self._dead_s = round(settings.hello_s), kind.dead_time_s(settings)
        self._added = str(settings.options.get("config", "")).splitlines()

    def commands(self) -> list[list[str]]:
        """In the order in which they are started. All but vtysh are daemons."""
        if self._kind.software == "BIRD":
            return [["bird", "-f", "-c", f"{FOLDER}/bird.conf"]]
        daemons = ["zebra", _FRR_DAEMONS[self._kind.protocol]]
        if self._bfd or self._added:  # the added lines may be for either
            daemons += ["bfdd", "staticd"]
        options = ["--vty_port", "0", "--log", "stdout", "--log-level", "informational"]
        return [*([daemon, *options] for daemon in daemons), ["vtysh", "--boot"]]

    def files(self, router: RouterPlan) -> dict[str, str]:
        if self._kind.software == "BIRD":
            files = {"bird.conf": [*self._bird(router), *self._added]}
        else:
            files = {
                "frr.conf": [*self._frr(router), *self._added],
                "vtysh.conf": ["service integrated-vtysh-config", "username root nopassword"],
            }
        return {name: "\n".join(lines) + "\n" for name, lines in files.items()}

    def _bird(self, router: RouterPlan) -> list[str]:
        lines = [
            f"router id {router.loopback};",
            "log stderr all;",
            "protocol device {}",
            'protocol direct { ipv4; interface "lo"; }',
            "protocol kernel {",
            "  ipv4 { export where source != RTS_DEVICE; };",
            f"  merge paths yes limit {_MOST_PATHS};",
            "}",
        ]
        bfd = ""
        if self._bfd:
            timers = f"interval {self._bfd.interval_ms} ms; multiplier {self._bfd.multiplier};"
            lines.append(f'protocol bfd {{ interface "*" {{ {timers} }}; }}')
            bfd = " bfd yes;"
        if self._kind.protocol == "ospf":
            timers = f"hello {self._hello_s}; dead {self._dead_s};{bfd}"
            lines += ["protocol ospf v2 {", f"  ecmp yes limit {_MOST_PATHS};", "  area 0 {"]
            lines.append(f"    stubnet {router.loopback}/32;")
            lines += [
                f'    interface "{each.name}" {{ type ptp; cost {each.cost}; {timers} }};'
                f"  # {each.neighbour}"
                for each in router.interfaces
            ]
            return [*lines, "  };", "}"]
        for each in router.interfaces:
            lines += [
                f"protocol bgp {each.name} {{",
                f'  description "{each.neighbour}";',
                f"  local {each.address} as {router.as_number};",
                f"  neighbor {each.neighbour_address} as {each.neighbour_as};",
                f"  keepalive time {self._hello_s}; hold time {self._dead_s};{bfd}",
                "  ipv4 { import all; export all; };",
                "}",
            ]
        return lines

    def _frr(self, router: RouterPlan) -> list[str]:
        lines = [
            "log timestamp precision 3",
            "! With the kernel's nexthop groups, FRR 8.4 loses a repaired ECMP hop.",
            "no zebra nexthop kernel enable",
        ]
        if self._bfd:
            lines += [
                "bfd",
                " profile links",
                f"  receive-interval {self._bfd.interval_ms}",
                f"  transmit-interval {self._bfd.interval_ms}",
                f"  detect-multiplier {self._bfd.multiplier}",
                " exit",
                "exit",
            ]
        write = {"ospf": self._frr_ospf, "isis": self._frr_isis, "bgp": self._frr_bgp}
        return [*lines, *write[self._kind.protocol](router)]

    def _frr_ospf(self, router: RouterPlan) -> list[str]:
        lines = ["interface lo", " ip ospf area 0", "exit"]
        for each in router.interfaces:
            lines += [
                f"interface {each.name}",
                f" description {each.neighbour}",
                " ip ospf network point-to-point",
                f" ip ospf cost {each.cost}",
                f" ip ospf hello-interval {self._hello_s}",
                f" ip ospf dead-interval {self._dead_s}",
                " ip ospf area 0",
                *([" ip ospf bfd", " ip ospf bfd profile links"] if self._bfd else []),
                "exit",
            ]
        lines += ["router ospf", f" ospf router-id {router.loopback}"]
        return [*lines, " log-adjacency-changes", "exit"]

    def _frr_isis(self, router: RouterPlan) -> list[str]:
        lines = [
            "router isis core",
            " is-type level-2-only",
            f" net 49.0001.0000.0000.{router.as_number - _FIRST_AS + 1:04d}.00",
            " log-adjacency-changes",
            "exit",
            *("interface lo", " ip router isis core", " isis passive", "exit"),
        ]
        for each in router.interfaces:
            lines += [
                f"interface {each.name}",
                f" description {each.neighbour}",
                " ip router isis core",
                " isis network point-to-point",
                f" isis metric {each.cost}",
                f" isis hello-interval {self._hello_s}",
                f" isis hello-multiplier {self._dead_s // self._hello_s}",
                *([" isis bfd", " isis bfd profile links"] if self._bfd else []),
                "exit",
            ]
        return lines

    def _frr_bgp(self, router: RouterPlan) -> list[str]:
        lines = [
            f"router bgp {router.as_number}",
            f" bgp router-id {router.loopback}",
            " bgp log-neighbor-changes",
            " no bgp ebgp-requires-policy",
            " bgp bestpath as-path multipath-relax",
            f" timers bgp {self._hello_s} {self._dead_s}",
        ]
        for each in router.interfaces:
            neighbour = f" neighbor {each.neighbour_address}"
            lines += [
                f"{neighbour} remote-as {each.neighbour_as}",
                f"{neighbour} description {each.neighbour}",
                *([f"{neighbour} bfd", f"{neighbour} bfd profile links"] if self._bfd else []),
            ]
        lines += [" address-family ipv4 unicast", f"  network {router.loopback}/32"]
        return [*lines, " exit-address-family", "exit"]
