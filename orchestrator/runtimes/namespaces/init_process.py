"""Inside a namespace init: the program that makes a run's namespaces, and holds them.

It is a fresh process, since one with threads cannot enter a user namespace. Each node has its own
network, name and mounts, and veth pairs to a hub that has no address. This is the init process of
the nodes' PID namespace, so when it ends the kernel ends every program in them; and it ends when
the run hangs up, however that comes.
"""

import contextlib
import json
import os
import signal
import socket
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from . import linux

OWN = "net", "uts", "mnt"
"""The namespaces that each node has to itself."""
FIRST_HUB_INDEX = 100_000
"""Above the index of any node's interface."""


def serve(answer: Callable[[Any], tuple[Any, list[socket.socket]]], as_root: bool = False) -> None:
    """Answer each of the run's requests, and hand it some sockets, until it hangs up. Inside, the
    user is root or stays the same."""
    run = socket.socket(fileno=sys.stdin.fileno())
    try:
        for number, request in enumerate(run.makefile()):
            if not number:
                _become_first_process(as_root)
            reply, sockets = answer(json.loads(request))
            text = json.dumps(reply).encode() + b"\n"
            socket.send_fds(run, [text[:1]], [each.fileno() for each in sockets])
            run.sendall(text[1:])
            for each in sockets:
                each.close()
    except OSError as error:
        with contextlib.suppress(OSError):
            run.sendall(
                json.dumps({"errno": error.errno, "error": error.strerror}).encode() + b"\n"
            )


def _become_first_process(as_root: bool) -> None:
    user, group = os.geteuid(), os.getegid()
    linux.unshare(*linux.NAMESPACES)
    Path("/proc/self/setgroups").write_text("deny")
    Path("/proc/self/uid_map").write_text(f"{0 if as_root else user} {user} 1")
    Path("/proc/self/gid_map").write_text(f"{0 if as_root else group} {group} 1")
    if child := os.fork():
        os.close(sys.stdin.fileno())
        os.waitpid(child, 0)
        os._exit(0)
    linux.die_with_parent(signal.SIGKILL)
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # which a first process never gets
    linux.mount("", "/", flags=linux.RECURSIVE_SLAVE)
    tune("ipv6/conf/default/disable_ipv6", 1)


def enter_new_node(name: str) -> dict[str, int]:
    """Returns descriptors of its namespaces."""
    linux.unshare(*OWN)
    socket.sethostname(name)
    tune("ipv6/conf/default/disable_ipv6", 1)
    tune("ipv4/icmp_ratelimit", 0)  # or a second traceroute would show stars
    return open_namespaces(*OWN)


def enter(namespaces: dict[str, int]) -> None:
    for kind, descriptor in namespaces.items():
        linux.join(descriptor, kind)


def open_namespaces(*kinds: str) -> dict[str, int]:
    return {kind: os.open(f"/proc/self/ns/{kind}", os.O_RDONLY) for kind in kinds}


def tune(setting: str, value: object) -> None:
    """A setting of the present network namespace alone, and one that a node can do without."""
    with contextlib.suppress(OSError):
        Path("/proc/sys/net", setting).write_text(str(value))
