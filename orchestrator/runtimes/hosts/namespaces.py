"""A run's side of the namespace init: starting it, ending it, and saying why it could not start."""

import errno
import json
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...inputs.errors import InputError

WITHOUT = "Or run without them: --set hosts=[]"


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
def namespaces(hosts: list[tuple[str, str]], mask: str, names: str) -> Iterator[Namespaces]:
    """For hosts with these names and addresses, which all have `names` as their /etc/hosts."""
    if not sys.platform.startswith("linux"):
        cause = f"real hosts are Linux network namespaces, and this system is {sys.platform}"
        raise InputError(cause, f"Use Linux, in a virtual machine if need be. {WITHOUT}", "hosts")
    ours, theirs = socket.socketpair()
    command = [sys.executable, "-P", "-m", f"{__package__}.namespace_init"]
    # In a session of its own, since Ctrl-C is for the run, which first writes its results.
    with theirs:
        init = subprocess.Popen(command, stdin=theirs.fileno(), start_new_session=True)
    with init, ours:
        plan = {"hosts": hosts, "mask": mask, "names": names}
        answer, descriptors = _exchange(ours, plan)
        if "pid" not in answer:
            raise _refusal(answer.get("errno"), answer.get("error", "its helper was killed"))
        inside = f"/proc/{answer['pid']}"
        paths = [
            {kind: f"{inside}/ns/{kind}" for kind in ("user", "pid")}
            | {kind: f"{inside}/fd/{number}" for kind, number in host["namespaces"].items()}
            for host in answer["hosts"]
        ]
        with socket.socket(fileno=descriptors[0]) as wire:
            wire.set_inheritable(False)
            try:
                ports = [host["port"] for host in answer["hosts"]]
                yield Namespaces(wire, ports, paths, lambda: init.poll() is not None)
            finally:
                _dismiss(init, ours)


def check_namespaces() -> None:
    """Refuse now if this system cannot make a host."""
    with namespaces([("trial", "10.0.0.1")], "255.0.0.0", ""):
        pass


def _exchange(init: socket.socket, plan: Any) -> tuple[dict[str, Any], list[int]]:
    with suppress(ConnectionError, ValueError):
        init.sendall(json.dumps(plan).encode() + b"\n")
        first, descriptors, *_ = socket.recv_fds(init, 1, 1)
        with init.makefile("rb") as rest:
            return json.loads(first + rest.readline()), descriptors
    return {}, []


def _dismiss(init: "subprocess.Popen[bytes]", connection: socket.socket) -> None:
    """It outlasts its programs, and so would wait for an `exec` that has been suspended."""
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
    try:
        init.wait(5)
    except subprocess.TimeoutExpired:
        init.kill()


def _refusal(number: int | None, error: str) -> InputError:
    why, cure = _diagnose(number, error)
    return InputError(f"cannot be made here ({error}): {why}", f"{cure} {WITHOUT}", "hosts")


def _diagnose(number: int | None, error: str) -> tuple[str, str]:
    def allow(setting: str, value: int) -> str:
        return f"An administrator can allow them: sysctl -w {setting}={value}."

    if number == errno.ENOSPC:
        kinds = "user", "net", "pid", "mnt", "uts"
        kind = min(kinds, key=lambda kind: int(_setting(f"user.max_{kind}_namespaces") or 2**31))
        why = f"the limit on {kind} namespaces is reached, or is zero"
        return why, allow(f"user.max_{kind}_namespaces", 10000)
    if error.startswith("veth") and number == errno.EOPNOTSUPP:
        return "the kernel has no veth driver", "An administrator can load it: modprobe veth."
    if number not in (errno.EPERM, errno.EACCES, errno.EINVAL, errno.ENOSYS):
        return "the system refused", "See that it has memory, processes and open files to spare."
    if _setting(key := "kernel.apparmor_restrict_unprivileged_userns") == "1":
        return "AppArmor forbids user namespaces, as on Ubuntu since 24.04", allow(key, 0)
    if _setting(key := "kernel.unprivileged_userns_clone") == "0":
        return "user namespaces are turned off", allow(key, 1)
    return (
        "user namespaces are forbidden, as they are in most containers and sandboxes",
        "Run outside it, or start the container with --security-opt seccomp=unconfined "
        "--security-opt apparmor=unconfined.",
    )


def _setting(name: str) -> str:
    try:
        return Path("/proc/sys", *name.split(".")).read_text().strip()
    except OSError:
        return ""
