"""A run's side of a namespace init: starting it, ending it, and saying why it could not start."""

import errno
import json
import os
import socket
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ...inputs.errors import InputError

_MOST_SOCKETS = 2


class Purpose(NamedTuple):
    """What the namespaces are for."""

    module: str
    """The program that makes them."""
    things: str
    key: str
    without: str
    """How to do without them."""


class Init:
    """A running namespace init. Closing it ends every program in its namespaces."""

    def __init__(self, purpose: Purpose, inherited: Sequence[int] = ()) -> None:
        check_system(purpose)
        self._purpose = purpose
        self._connection, theirs = socket.socketpair()
        command = [sys.executable, "-P", "-m", purpose.module]
        # In a session of its own, since Ctrl-C is for the run, which first writes its results.
        with theirs:
            self._process = subprocess.Popen(
                command, stdin=theirs.fileno(), start_new_session=True, pass_fds=inherited
            )

    def ask(self, request: Any) -> tuple[Any, list[socket.socket]]:
        """Its answer, and the sockets that come with it. Raises `InputError`."""
        answer = {"error": "its helper was killed"}
        with suppress(ConnectionError, ValueError):
            self._connection.sendall(json.dumps(request).encode() + b"\n")
            first, descriptors, *_ = socket.recv_fds(self._connection, 1, _MOST_SOCKETS)
            with self._connection.makefile("rb") as rest:
                answer = json.loads(first + rest.readline())
        if "error" in answer:
            raise _refusal(int(answer.get("errno") or 0), answer["error"], self._purpose)
        for descriptor in descriptors:
            os.set_inheritable(descriptor, False)
        return answer, [socket.socket(fileno=descriptor) for descriptor in descriptors]

    def is_gone(self) -> bool:
        return self._process.poll() is not None

    def close(self) -> None:
        """It outlasts its programs, and so would wait for an `exec` that has been suspended."""
        with self._process, self._connection:
            with suppress(OSError):
                self._connection.shutdown(socket.SHUT_RDWR)
            try:
                self._process.wait(5)
            except subprocess.TimeoutExpired:
                self._process.kill()


def check_system(purpose: Purpose) -> None:
    if not sys.platform.startswith("linux"):
        cause = f"{purpose.things} are Linux network namespaces, and this system is {sys.platform}"
        cure = f"Use Linux, in a virtual machine if need be. {purpose.without}"
        raise InputError(cause, cure, purpose.key)


def paths_of(init_pid: int, descriptors: dict[str, int]) -> dict[str, str]:
    """The paths by which a node's namespaces are joined."""
    shared = {kind: f"/proc/{init_pid}/ns/{kind}" for kind in ("user", "pid")}
    return shared | {kind: f"/proc/{init_pid}/fd/{number}" for kind, number in descriptors.items()}


def _refusal(number: int, error: str, purpose: Purpose) -> InputError:
    why, cure = _diagnose(number, error)
    cause = f"{purpose.things} cannot be made here ({error}): {why}"
    return InputError(cause, f"{cure} {purpose.without}", purpose.key)


def _diagnose(number: int, error: str) -> tuple[str, str]:
    def allow(setting: str, value: int) -> str:
        return f"An administrator can allow them: sysctl -w {setting}={value}."

    if number == errno.ENOSPC:
        kinds = "user", "net", "pid", "mnt", "uts"
        kind = min(kinds, key=lambda kind: int(_setting(f"user.max_{kind}_namespaces") or 2**31))
        why = f"the limit on {kind} namespaces is reached, or is zero"
        return why, allow(f"user.max_{kind}_namespaces", 10000)
    if error.startswith("veth") and number == errno.EOPNOTSUPP:
        return "the kernel has no veth driver", "An administrator can load it: modprobe veth."
    if error.startswith("mount_setattr") and number == errno.ENOSYS:
        return "the kernel is too old", "Use Linux 5.12 or later."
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
