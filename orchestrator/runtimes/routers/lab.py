"""All the real routers of a run: their folders, their namespaces, and the hub between them."""

import contextlib
import fcntl
import functools
import ipaddress
import struct
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from ....nodes.blueprint import Blueprint
from ....nodes.failure import SoftwareError
from ....protocol.base import NodeView, Protocol
from ...engine.partition import NodeHandle, Partition
from ...inputs.units import TIME
from ...results.ending import Ending
from ...system.progress import stage
from ...wording import counted
from ..namespaces import interfaces, linux
from ..namespaces.capture import ETHERNET, capturing, pcap_record
from ..namespaces.init import Init, paths_of
from ..namespaces.init_process import FIRST_HUB_INDEX
from ..session import Session
from .configurations import FOLDER, Configuration, RouterPlan, plan_routers
from .daemons import Daemons
from .frames import LinkEnd
from .kernel_routes import KernelRoutes
from .library import EPOCH_S, Pages, load_library
from .router import STARTS_WITHIN_S, Router
from .sandbox_init import ENVIRONMENT, MOST_FILES, hardware_address
from .software import ROUTERS, Software, find_software

_RING_HEADER = struct.Struct("I4xIH22xi")
"""Of a `tpacket2_hdr` and its `sockaddr_ll`: the status, the length, the start and the index."""
_FILLED, _SOME_LOST = 0x1, 0x4
_QUIET_S = 5.0
"""Routers whose tables have stood for so long at time 0 are taken to have settled."""
_STEPS, _LOOK_EVERY_S, _CHECK_EVERY_S = 50, 0.05, 2.0


def check_machine(blueprint: Blueprint) -> None:
    """Refuse now if this machine cannot run the scenario's routers. Raises `InputError`."""
    with contextlib.closing(Init(ROUTERS)) as init, tempfile.TemporaryDirectory() as folder:
        request = _first_request(_software_for(blueprint))
        trial = {"hostname": "trial", "loopback": "10.0.0.1", "ports": [[0, "eth1", "10.128.0.0"]]}
        for each in (request, {"do": "add", "folder": folder} | trial):
            for connection in init.ask(each)[1]:
                connection.close()


def _software_for(blueprint: Blueprint) -> Software:
    assert blueprint.router is not None
    commands = Configuration(blueprint, blueprint.router).commands()
    return find_software(blueprint.router.software, [command[0] for command in commands])


def _first_request(software: Software) -> dict[str, object]:
    library = load_library().code.hex()
    return {"do": "begin", "programs": software.paths, "library": library, "folder": FOLDER}


class Lab:
    def __init__(self, session: Session, stack: contextlib.ExitStack) -> None:
        """Makes the routers, whose daemons start when their nodes do. The stack ends them all."""
        self._session, blueprint = session, session.experiment.blueprint
        assert blueprint.router is not None
        network, plans = blueprint.network, plan_routers(blueprint)
        self._software = _software_for(blueprint)
        self._configuration = Configuration(blueprint, blueprint.router)
        self._addresses = [
            int(ipaddress.IPv4Address(plans[node].loopback)) for node in blueprint.destinations
        ]
        linux.limit_files(MOST_FILES)
        home = session.folder or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self._pages = stack.enter_context(Pages(len(plans)))
        self._init = stack.enter_context(
            contextlib.closing(Init(ROUTERS, [self._pages.descriptor]))
        )
        answer, sockets = self._init.ask(_first_request(self._software))
        self._init_pid: int = answer["pid"]
        self._wire, self._hub = map(stack.enter_context, sockets)
        self._ring, self._ring_at = stack.enter_context(linux.map_receive_ring(self._wire)), 0
        suffix = "-routers" if blueprint.hosts else ""
        self._captures = stack.enter_context(capturing(session, ETHERNET, suffix))
        self._ends = [
            LinkEnd(hardware_address(link), functools.partial(self._inject, (f"port{link}", 0)))
            for link in range(len(network.tail))
        ]
        for end, reverse in zip(self._ends, network.reverse.tolist(), strict=True):
            end.far = self._ends[reverse]
        self._routers: list[Router] = []
        self.paths: dict[str, dict[str, str]] = {}
        """By node's name, what `exec` needs to enter it."""
        with stage(f"Making {counted(len(plans), 'router')}", len(plans)) as advance:
            for node, plan in enumerate(plans):
                self._add(node, plan, home.resolve() / "routers" / plan.hostname, stack)
                advance(node + 1)
        self._startup_s = self._looked_at = self._checked_at = 0.0
        self._visited: list[Router] = []

    def make_actor(
        self, view: NodeView, protocols: Sequence[Protocol], world: NodeHandle, now: float
    ) -> Router:
        router = self._routers[view.node]
        router.boot(view, world, now)
        for port, end in enumerate(router.ends):
            end.transmit = self._transmitter(router, world, port)
        return router

    def settle(self, partition: Partition) -> None:
        """Run up to time 0, and say if that was not long enough."""
        session, boot_s = self._session, partition.blueprint.boot_s
        started_s = STARTS_WITHIN_S - boot_s
        for title, from_s, until_s in (
            (f"Starting {self._software.title} on each router", -boot_s, started_s),
            ("Letting the routers settle", started_s, 0.0),
        ):
            with stage(title, _STEPS) as advance:
                for step in range(1, _STEPS + 1):
                    left_s = (until_s - from_s) * (_STEPS - step) / _STEPS
                    partition.run_until(until_s - left_s, session.should_stop)
                    advance(step)
        changed_s = max(-boot_s, *(router.changed_s for router in self._routers))
        self._startup_s, observers = round(changed_s + boot_s, 6), session.recorder.observers
        unrouted = observers.reroutes.survey(observers.conditions)
        if (unrouted or changed_s > -_QUIET_S) and not session.should_stop():
            what = f"{counted(unrouted, 'pair')} had no route" if unrouted else "tables still moved"
            session.recorder.warn(
                f"The routers had not settled at time 0, {TIME.show(boot_s)} after they started: "
                f"{what}. Their logs are in routers/."
            )

    def serve_clients(self, now: float) -> bool:
        """Those of `exec`, which each lock their router's byte. True if there are any."""
        if time.monotonic() > self._looked_at + _LOOK_EVERY_S:
            self._looked_at = time.monotonic()
            self._visited = [each for node, each in enumerate(self._routers) if self._is_held(node)]
        if time.monotonic() > self._checked_at + _CHECK_EVERY_S:
            self._checked_at = time.monotonic()
            for router in self._routers:
                router.check_daemons(now)
        for router in self._visited:
            router.answer_client(now)
        return bool(self._visited)

    def conclude(self, ending: Ending) -> None:
        ending.routers = {"software": self._software.title, "startup_s": self._startup_s}
        if any(end.has_sent_tcp for end in self._ends):  # its ports and numbers are the kernel's
            ending.frames_digest = b""

    def let_go(self) -> None:
        """The run is over, so a node that is closed has not crashed. Its daemons end with all."""
        for router in self._routers:
            router.is_running = False

    def collect(self, now: float) -> None:
        ring = self._ring
        while True:
            at = self._ring_at * linux.RING_FRAME_BYTES
            status, length, start, index = _RING_HEADER.unpack_from(ring, at)
            if not status & _FILLED:
                return
            if status & _SOME_LOST:
                raise SoftwareError(f"it sent over {linux.RING_FRAMES:,} frames at one instant.")
            frame = ring[at + start : at + start + length]
            ring[at : at + 4] = bytes(4)
            self._ring_at = (self._ring_at + 1) % linux.RING_FRAMES
            self._ends[index - FIRST_HUB_INDEX].send(now, frame)

    def set_carrier(self, link: int, is_up: bool) -> None:
        interfaces.set_up(self._hub, FIRST_HUB_INDEX + link, is_up)
        interfaces.await_carrier_news(self._hub, FIRST_HUB_INDEX + link)

    def _add(self, node: int, plan: RouterPlan, folder: Path, stack: contextlib.ExitStack) -> None:
        folder.mkdir(parents=True)
        for name, text in self._configuration.files(plan).items():
            (folder / name).write_text(text, encoding="utf-8")
        ports = [(each.link, each.name, each.address) for each in plan.interfaces]
        request = {"hostname": plan.hostname, "loopback": plan.loopback, "ports": ports}
        namespaces, (kernel,) = self._init.ask({"do": "add", "folder": str(folder)} | request)
        stack.enter_context(kernel)
        routes = KernelRoutes(kernel, len(ports), self._addresses)
        ends = [self._ends[each.link] for each in plan.interfaces]
        daemons = Daemons(self._init, self._pages, node, folder)
        commands = self._configuration.commands()
        self._routers.append(Router(self, routes, ends, daemons, commands))
        self.paths[self._session.experiment.blueprint.network.names[node]] = {
            **paths_of(self._init_pid, namespaces | {"lock": self._pages.descriptor}),
            "locked_byte": str(node),
            "folder": FOLDER,
            **ENVIRONMENT,
        }

    def _transmitter(self, router: Router, world: NodeHandle, port: int) -> Callable[[bytes], None]:
        transmit, files = world.transmitter(port), self._captures.taking(world.links[port])

        def transmit_and_capture(frame: bytes) -> None:
            if router.is_running:
                transmit(frame)
                for number in files:
                    record = pcap_record(EPOCH_S + world.now, frame)
                    self._captures.write(number, record, world.now)

        return transmit_and_capture

    def _inject(self, port: tuple[str, int], frame: bytes) -> None:
        with contextlib.suppress(OSError):  # the interface is down
            self._wire.sendto(frame, port)

    def _is_held(self, node: int) -> bool:
        try:
            fcntl.lockf(self._pages.descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, node)
        except OSError:
            return True
        fcntl.lockf(self._pages.descriptor, fcntl.LOCK_UN, 1, node)
        return False
