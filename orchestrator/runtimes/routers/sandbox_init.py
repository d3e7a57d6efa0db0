"""The namespace init of real routers: it makes their namespaces, and runs their programs.

Each link has a veth pair from each of its routers to a hub, which has no address and joins nothing.
A router's files are a tree of its own: the system's programs and libraries, read-only, its folder,
and a small /run in memory. So whatever its configuration says, it can reach no socket of the
machine's, read nothing of the user's, and write nowhere else.
"""

import contextlib
import os
import re
import socket
import subprocess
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
    tune,
)

LOG_FILE, FIRST_INDEX = "router.log", 2
"""The index is that of the interface of port 0."""
MOST_FILES = 8192
"""Open in one process. Each router takes three."""
ENVIRONMENT = {"PATH": "/opt:/usr/bin:/bin:/usr/sbin:/sbin", "HOME": "/run", "TZ": "UTC"}

_ROOT = Path("/sys")
"""Where the tree is put together: a folder that every system has, and that nothing here needs."""
_SHARED = "usr bin sbin lib lib64 etc/ld.so.cache etc/alternatives dev/null dev/zero dev/urandom"
_IN_MEMORY = "tmp", "var/run", "var/tmp", "var/log", "var/lib"
_LIBRARY = "/opt/clock.so"
_EVERY_FRAME, _IGNORE_OUTGOING = 3, 23
_LINKS_ADDRESSES_AND_ROUTES, _NETLINK_OPTIONS, _NO_OVERRUN_ERRORS = 0x1 | 0x10 | 0x40, 270, 5
_ACCOUNTS = {
    # FRR changes to its own user and groups. Only one of each exists here.
    "etc/passwd": "root:x:0:0::/run:/bin/sh\nfrr:x:0:0::/run:/bin/sh\n",
    "etc/group": "root:x:0:\nfrr:x:0:\nfrrvty:x:0:frr\n",
}
_SETTINGS = {
    "ip_forward": 1,
    "conf/all/rp_filter": 0,
    "conf/default/rp_filter": 0,
    "conf/default/ignore_routes_with_linkdown": 1,
    "igmp_max_memberships": 4096,  # OSPF joins a group on each interface
    "icmp_ratemask": 0,  # rate limits keep the kernel's time
    # So do TCP's timers, which `frames.py` stands in for. They must leave no trace.
    "tcp_rto_min_us": 120_000_000,
    "tcp_syn_retries": 127,
    "tcp_synack_retries": 127,
    "tcp_early_retrans": 0,
    "tcp_retrans_collapse": 0,
    "tcp_slow_start_after_idle": 0,
    "tcp_autocorking": 0,
    "tcp_max_tw_buckets": 0,
    "tcp_timestamps": 0,
    "tcp_sack": 0,
    "tcp_congestion_control": "reno",
    "tcp_rmem": "4096 4194304 4194304",
    "tcp_wmem": "4096 4194304 4194304",
}


class Sandbox:
    """Each public method is a request. It returns an answer, and sockets for the run."""

    def __init__(self) -> None:
        self._routers: list[dict[str, int]] = []
        self._processes: dict[int, subprocess.Popen[bytes]] = {}

    def answer(self, request: dict[str, Any]) -> tuple[Any, list[socket.socket]]:
        methods: dict[str, Any] = {
            each.__name__: each for each in (self.begin, self.add, self.start, self.end)
        }
        answer: tuple[Any, list[socket.socket]] = methods[request.pop("do")](**request)
        return answer

    def begin(self, programs: dict[str, str], library: str, folder: str) -> Any:
        """`folder` is where each router will find its own."""
        linux.limit_files(MOST_FILES, may_lower=True)  # FRR makes room for as many as it may open
        with contextlib.suppress(OSError):  # a daemon may order a hash table by address
            linux.fix_addresses()
        self._folder, self._hub = folder, open_namespaces(*OWN)
        _make_tree(programs, bytes.fromhex(library), folder)
        wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(_EVERY_FRAME))
        wire.setsockopt(linux.PACKET_OPTIONS, _IGNORE_OUTGOING, 1)
        return {"pid": int(Path("/proc/self").readlink().name)}, [wire, netlink.connect()]

    def add(self, hostname: str, loopback: str, folder: str, ports: list[Any]) -> Any:
        """A router, whose interfaces have no carrier yet."""
        self._routers.append(own := enter_new_node(hostname))
        for setting, value in _SETTINGS.items():
            tune(f"ipv4/{setting}", value)
        tune("ipv6/conf/lo/disable_ipv6", 1)  # news of its address would come on the kernel's time
        kernel = netlink.connect(_LINKS_ADDRESSES_AND_ROUTES)
        kernel.setsockopt(_NETLINK_OPTIONS, _NO_OVERRUN_ERRORS, 1)
        with netlink.connect() as quiet:
            interfaces.set_up(quiet, interfaces.LOOPBACK)
            interfaces.add_address(quiet, interfaces.LOOPBACK, loopback, 32)
            for index, (link, name, address) in enumerate(ports, FIRST_INDEX):
                ends = (name, index), (f"port{link}", FIRST_HUB_INDEX + link)
                interfaces.add_pair(quiet, *ends, self._hub["net"], hardware_address(link))
                interfaces.add_address(quiet, index, address, 31)
                interfaces.set_up(quiet, index)
        linux.mount(folder, f"{_ROOT}{self._folder}", flags=linux.BIND)
        linux.mount("tmpfs", f"{_ROOT}/run", "tmpfs", options="size=16m")
        linux.change_root(str(_ROOT))
        for name in ("frr", "bird"):
            Path("/run", name).mkdir()
        enter(self._hub)
        return own, [kernel]

    def start(
        self, router: int, command: list[str], environment: dict[str, str], clock: int
    ) -> Any:
        """Answers with the process's ID as the run sees it."""
        enter(self._routers[router])
        with Path(self._folder, LOG_FILE).open("ab") as log:
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=self._folder,
                env=ENVIRONMENT | environment | {"LD_PRELOAD": _LIBRARY},
                pass_fds=[clock],
            )
        enter(self._hub)
        with open(os.pidfd_open(process.pid), "rb") as handle:  # noqa: PTH123
            facts = Path(f"/proc/self/fdinfo/{handle.fileno()}").read_text()
        pid = int(re.findall(r"^Pid:\s*(\d+)", facts, re.MULTILINE)[0])
        self._processes[pid] = process
        return {"pid": pid}, []

    def end(self, pid: int, patience_s: float) -> Any:
        """Kill a process unless it exits in time, and answer once it is gone."""
        process = self._processes.pop(pid)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(patience_s)
        process.kill()
        return {"status": process.wait()}, []


def hardware_address(link: int) -> bytes:
    """Of the interface at which a link starts."""
    return b"\x02\x00" + link.to_bytes(4)


def _make_tree(programs: dict[str, str], library: bytes, folder: str) -> None:
    linux.mount("tmpfs", str(_ROOT), "tmpfs")
    for name in ("dev", "etc", "opt", "run", "var", folder.lstrip("/")):
        (_ROOT / name).mkdir()
    for name in _IN_MEMORY:
        (_ROOT / name).symlink_to("/run")
    (_ROOT / "etc/frr").symlink_to(folder)
    for name, text in _ACCOUNTS.items():
        (_ROOT / name).write_text(text)
    Path(f"{_ROOT}{_LIBRARY}").write_bytes(library)
    sources = {name: f"/{name}" for name in _SHARED.split() if Path("/", name).exists()}
    for name, source in (sources | {f"opt/{name}": at for name, at in programs.items()}).items():
        if Path(source).is_dir():
            (_ROOT / name).mkdir()
        else:
            (_ROOT / name).touch()
        linux.mount(source, str(_ROOT / name), flags=linux.RECURSIVE_BIND)
    linux.make_read_only(str(_ROOT))


if __name__ == "__main__":
    serve(Sandbox().answer, as_root=True)
