"""The namespace init of real hosts. Each has one veth pair to the hub, and a packet socket in the
hub is all that the run gets."""

import contextlib
import os
import signal
import socket
import tempfile
from pathlib import Path
from typing import Any

from ..namespaces import interfaces, linux, netlink
from ..namespaces.init_process import (
    FIRST_HUB_INDEX,
    OWN,
    enter,
    enter_new_node,
    open_namespaces,
    serve,
)

IPV4 = 0x0800
_PREFIX_LENGTH, _ETH0 = 8, 2
_RESOLVERS = "/var/run/nscd", "/run/systemd/resolve", "/run/avahi-daemon"
"""Where the machine's own name services listen."""


def _make_hosts(plan: Any) -> tuple[Any, list[socket.socket]]:
    pid = int(Path("/proc/self").readlink().name)  # as the run sees it
    _set_up_files(plan["names"])
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # orphans come here, and leave no zombie
    hub = open_namespaces(*OWN)
    hosts = [_make_host(n, hub, *host) for n, host in enumerate(plan["hosts"])]
    wire = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(IPV4))
    return {"pid": pid, "hosts": hosts}, [wire]


def _set_up_files(names: str) -> None:
    """Names come from the run's own list, and from nowhere else."""
    with contextlib.suppress(PermissionError):  # a container may refuse; only `ps` would notice
        linux.mount("proc", "/proc", "proc", linux.SEALED)
    switch = Path("/etc/nsswitch.conf")
    lines = switch.read_text(errors="replace").splitlines() if switch.exists() else []
    others = [line for line in lines if not line.lstrip().startswith("hosts")]
    texts = {
        Path("/etc/hosts"): names,
        Path("/etc/resolv.conf"): "# An emulated host has no name server.\n",
        switch: "\n".join([*others, "hosts: files\n"]),
    }
    scratch = tempfile.gettempdir()
    linux.mount("tmpfs", scratch, "tmpfs")
    for path, text in texts.items():
        if path.exists():
            Path(scratch, path.name).write_text(text)
            linux.mount(str(Path(scratch, path.name)), str(path), flags=linux.BIND)
    linux.unmount(scratch)
    for folder in filter(os.path.isdir, _RESOLVERS):
        linux.mount("tmpfs", folder, "tmpfs")


def _make_host(number: int, hub: dict[str, int], name: str, address: str) -> Any:
    """Returns the index of its port in the hub, and descriptors of its namespaces."""
    port = FIRST_HUB_INDEX + number
    own = enter_new_node(name)
    with contextlib.suppress(OSError):  # so that /sys/class/net lists this host's interfaces
        linux.mount("sysfs", "/sys", "sysfs", linux.SEALED)
    with netlink.connect() as kernel:
        interfaces.add_pair(kernel, ("eth0", _ETH0), (f"port{number}", port), hub["net"])
        interfaces.add_address(kernel, _ETH0, address, _PREFIX_LENGTH)
        interfaces.set_up(kernel, _ETH0)
        interfaces.set_up(kernel, interfaces.LOOPBACK)
    enter(hub)
    with netlink.connect() as kernel:
        interfaces.set_up(kernel, port)
    return {"port": port, "namespaces": own}


if __name__ == "__main__":
    serve(_make_hosts)
