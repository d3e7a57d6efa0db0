"""The program that makes a run's namespaces, and holds them for as long as the run lasts.

It is a fresh process, since one with threads cannot enter a user namespace. Each host has its own
network, name and mounts, and one veth pair to a hub that has no address. A packet socket in the hub
is all that the run gets. This is the init process of the hosts' PID namespace, so when it
ends the kernel ends every program in them; and it ends when the run hangs up, however that comes.
"""

import contextlib
import json
import os
import signal
import socket
import sys
import tempfile
from pathlib import Path
from typing import Any

from . import interfaces, linux

IPV4 = 0x0800
_OWN = "net", "uts", "mnt"
_RESOLVERS = "/var/run/nscd", "/run/systemd/resolve", "/run/avahi-daemon"
"""Where the machine's own name services listen."""


def main() -> None:
    run = socket.socket(fileno=sys.stdin.fileno())
    try:
        plan = json.loads(run.makefile().readline())
        _become_first_process()
        pid = int(Path("/proc/self").readlink().name)  # as the run sees it
        _set_up_files(plan["names"])
        hub = _open("net", "mnt")
        hosts = [_make_host(n, hub, plan["mask"], *host) for n, host in enumerate(plan["hosts"])]
        wire = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(IPV4))
        answer = json.dumps({"pid": pid, "hosts": hosts}).encode() + b"\n"
        socket.send_fds(run, [answer[:1]], [wire.fileno()])
        run.sendall(answer[1:])
        wire.close()
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # orphans come here, and leave no zombie
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # which a first process never gets
        run.recv(1)
    except OSError as error:
        with contextlib.suppress(OSError):
            run.sendall(
                json.dumps({"errno": error.errno, "error": error.strerror}).encode() + b"\n"
            )


def _become_first_process() -> None:
    user, group = os.geteuid(), os.getegid()
    linux.unshare(*linux.NAMESPACES)
    Path("/proc/self/setgroups").write_text("deny")
    Path("/proc/self/uid_map").write_text(f"{user} {user} 1")
    Path("/proc/self/gid_map").write_text(f"{group} {group} 1")
    if child := os.fork():
        os.close(sys.stdin.fileno())
        os.waitpid(child, 0)
        os._exit(0)
    linux.die_with_parent(signal.SIGKILL)


def _set_up_files(names: str) -> None:
    """Names come from the run's own list, and from nowhere else."""
    linux.mount("", "/", flags=linux.RECURSIVE_SLAVE)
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


def _make_host(number: int, hub: dict[str, int], mask: str, name: str, address: str) -> Any:
    """Returns the index of its port in the hub, and descriptors of its namespaces."""
    port = f"port{number}"
    linux.unshare(*_OWN)
    own = _open(*_OWN)
    socket.sethostname(name)
    with contextlib.suppress(OSError):  # so that /sys/class/net lists this host's interfaces
        linux.mount("sysfs", "/sys", "sysfs", linux.SEALED)
    _tune("ipv6/conf/default/disable_ipv6", 1)
    _tune("ipv4/icmp_ratelimit", 0)  # or a second traceroute would show stars
    interfaces.add_pair("eth0", port, hub["net"])
    interfaces.finish_packets("eth0")
    interfaces.set_address("eth0", address, mask)
    interfaces.bring_up("eth0")
    interfaces.bring_up("lo")
    for kind, descriptor in hub.items():
        linux.join(descriptor, kind)
    _tune(f"ipv6/conf/{port}/disable_ipv6", 1)
    interfaces.bring_up(port)
    return {"port": socket.if_nametoindex(port), "namespaces": own}


def _open(*kinds: str) -> dict[str, int]:
    return {kind: os.open(f"/proc/self/ns/{kind}", os.O_RDONLY) for kind in kinds}


def _tune(setting: str, value: int) -> None:
    """A setting of the present network namespace alone, and one that a host can do without."""
    with contextlib.suppress(OSError):
        Path("/proc/sys/net", setting).write_text(str(value))


if __name__ == "__main__":
    main()
