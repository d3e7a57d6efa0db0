"""The namespaces of a run's hosts."""

import socket
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

from ..namespaces.init import Init, Purpose, paths_of

HOSTS = Purpose(
    f"{__package__}.namespace_init", "real hosts", "hosts", "Or run without them: --set hosts=[]"
)


@dataclass(frozen=True)
class Namespaces:
    wire: socket.socket
    """Carries the IPv4 packets of all the hosts."""
    ports: list[int]
    """Each host's interface, as that socket numbers them."""
    paths: list[dict[str, str]]
    """For each host, the paths by which its namespaces are joined."""
    are_gone: Callable[[], bool]
    """Whether the namespace init has been killed, and the hosts with it."""


@contextmanager
def namespaces(hosts: list[tuple[str, str]], names: str) -> Iterator[Namespaces]:
    """For hosts with these names and addresses, which all have `names` as their /etc/hosts."""
    with closing(Init(HOSTS)) as init:
        answer, (wire,) = init.ask({"hosts": hosts, "names": names})
        ports = [host["port"] for host in answer["hosts"]]
        paths = [paths_of(answer["pid"], host["namespaces"]) for host in answer["hosts"]]
        with wire:
            yield Namespaces(wire, ports, paths, init.is_gone)


def check_namespaces() -> None:
    """Refuse now if this system cannot make a host."""
    with namespaces([("trial", "10.0.0.1")], ""):
        pass
