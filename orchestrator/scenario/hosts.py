"""The `hosts` section, resolved and written back."""

import numpy as np

from ...nodes.blueprint import Blueprint, Network
from ...nodes.hosts import Hosts
from ..inputs.document import Document, RawMapping
from ..inputs.errors import InputError
from ..wording import quote
from .models import has_path
from .network.section import Nodes
from .schema import Scenario

MAX_HOSTS, MAX_HOSTS_BY_NODES = 256, 1_000_000


def resolve_hosts(document: Document, scenario: Scenario, network: Network) -> Hosts | None:
    if scenario.hosts is None or not scenario.hosts.nodes:
        return None
    nodes, found = Nodes(network.names), list[int]()
    most = min(MAX_HOSTS, MAX_HOSTS_BY_NODES // len(network.names))
    if len(scenario.hosts.nodes) > most:
        raise document.error(("hosts",), f"this network can have {most} at most", "List fewer.")
    for name in scenario.hosts.nodes:
        with document.at("hosts"):
            if (node := nodes[name]) in found:
                raise InputError(f"{quote(name)} is listed twice", "A node has one host at most.")
        found.append(node)
    hosts = Hosts(np.array(found, np.int64), scenario.hosts.split)
    source, sink = hosts.pairs()
    for index in np.flatnonzero(~has_path(network, source, sink))[:1]:
        a, b = (quote(network.names[end[index]]) for end in (source, sink))
        cure = "Add a link, or remove a host."
        raise document.error(("hosts",), f"there is no path from {a} to {b}", cure)
    return hosts


def write_hosts(blueprint: Blueprint) -> RawMapping:
    if (hosts := blueprint.hosts) is None:
        return {}
    names = [blueprint.network.names[node] for node in hosts.nodes]
    return {"hosts": names if hosts.split == "flow" else {"nodes": names, "split": hosts.split}}


def refuse_hosts(blueprint: Blueprint, what: str) -> None:
    """For what needs virtual time, or more than one process."""
    if blueprint.hosts:
        cause = f"real hosts keep real time in one process, so they cannot be used with {what}"
        raise InputError(cause, "Leave them out: --set hosts=[]", "hosts")
