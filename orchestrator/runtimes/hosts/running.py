"""The runtime of a scenario with hosts: every node in this process, on the wall clock."""

import contextlib
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from ....nodes.failure import NodeError
from ....nodes.hosts import MASK, ip_of
from ....nodes.plane.real_plane import RealPlane
from ...engine.agenda import Agenda
from ...engine.fault import Fault
from ...engine.pace import Pace, RateLimiter, just_after
from ...engine.partition import Partition
from ...engine.probe import ProbedPartition
from ...engine.warmup import warm_up
from ...inputs.errors import InputError
from ...results.ending import Ending
from ...system.progress import stage
from ..ctl import control_server
from ..ctl.command_queue import controlled
from ..footprint import OUT_OF_MEMORY
from ..session import Session
from . import lateness
from .capture import capturing
from .gateway import Gateway
from .host_names import host_names
from .namespaces import namespaces
from .pacing import AsInstalled, Pacer
from .priority import promptly

_Answer = TypeVar("_Answer")


def run_with_hosts(session: Session, capture: Sequence[str]) -> Ending:
    blueprint, ending = session.experiment.blueprint, Ending("hosts")
    session.recorder.withhold_optimum()
    try:
        with contextlib.ExitStack() as stack:
            with stage("Starting the hosts (the first run compiles)"):
                run = _Run(session, capture, stack)
            run.follow_agenda(ending)
    except NodeError as error:
        ending.fail(error.explain(blueprint.network.names))
    except InputError as error:  # there was room for one host, and is none for all
        ending.fail(str(error))
    except MemoryError:
        ending.fail(OUT_OF_MEMORY)
    return ending


class _Run:
    steering = None
    """The clocks of real programs cannot be stopped."""

    def __init__(
        self, session: Session, capture: Sequence[str], stack: contextlib.ExitStack
    ) -> None:
        self.session, experiment = session, session.experiment
        blueprint, names = experiment.blueprint, experiment.blueprint.network.names
        assert blueprint.hosts is not None
        nodes, known_as = blueprint.hosts.nodes.tolist(), host_names(names)
        self._addresses = {names[node]: ip_of(node) for node in nodes}
        warm_up(blueprint)
        listener = AsInstalled(session.recorder.observers)
        parts = blueprint, range(len(names)), listener
        self._host = (
            ProbedPartition(*parts, RateLimiter(Pace(0.0))) if session.viewer else Partition(*parts)
        )
        stack.callback(self._host.close)
        self._host.run_until(0.0, session.should_stop)
        observers = session.recorder.observers
        observers.reroutes.survey(observers.conditions)  # or the first fault might compile it
        assert isinstance(self._host.plane, RealPlane)
        self._plane = listener.plane = self._host.plane
        listed = "".join(f"{ip_of(node)} {name}\n" for node, name in enumerate(known_as))
        hosts = [(known_as[node], ip_of(node)) for node in nodes]
        made = stack.enter_context(namespaces(hosts, MASK, f"127.0.0.1 localhost\n{listed}"))
        self._are_gone = made.are_gone
        self._doors = dict(zip(self._addresses, made.doors, strict=True))
        captures = stack.enter_context(capturing(session, self._plane, capture))
        self._gateway = Gateway(made, self._plane)
        stack.callback(self._gateway.close)
        self._agenda = Agenda(experiment.sample_times_s(), experiment.faults, session.close_ups)
        self._pacer = Pacer(self._host, self._agenda, self._gateway, captures, made.wire.fileno())
        self._has_priority = self._has_warned = False

    def follow_agenda(self, ending: Ending) -> None:
        session, pacer = self.session, self._pacer
        with controlled(self), promptly() as self._has_priority:
            started, used_s = time.monotonic(), time.thread_time()
            pacer.start()
            try:
                if not self._agenda.follow(
                    lambda _: pacer.reach(session.should_stop), self._suffer, self._sample
                ):
                    ending.status = "interrupted"
                    session.take(self._host.sample(pacer.settle(), final=True))
            except NodeError:  # a protocol's bug must not cost the results so far
                session.take(self._host.sample(pacer.settle(), final=True))
                raise
            finally:
                ending.run_s = time.monotonic() - started
                ending.fidelity = self._fidelity() | {"processor_s": time.thread_time() - used_s}
                self._conclude(ending)

    async def status(self) -> dict[str, Any]:
        def look() -> dict[str, Any]:
            kept = self._fidelity()
            return control_server.status_of(self.session, True, self._plane.now, kept, []) | {
                "p99_lateness_s": kept["p99_lateness_s"],
                "hosts": self._addresses,
                "namespaces": self._doors,
            }

        return await self.between_events(look)

    async def inject(self, fault: Fault) -> Fault | None:
        return await self._pacer.commands.inject(
            fault, self.session, self._agenda, lambda: just_after(self._pacer.settle())
        )

    async def between_events(self, command: Callable[[], _Answer]) -> _Answer:
        def do() -> _Answer:
            self._show()
            return command()

        return await self._pacer.commands.ask(do)

    def _show(self) -> None:
        if (viewer := self.session.viewer) and isinstance(self._host, ProbedPartition):
            viewer.counted(0, self._host.sample(self._plane.now))
            viewer.snapshot_taken(self._host.snapshot(), self._plane.now)

    def _suffer(self, fault: Fault) -> None:
        self._pacer.catch_up()
        self.session.recorder.observers.fault_happened(fault)
        self._host.apply(fault)

    def _sample(self, now: float) -> None:
        is_last, rounds = now >= self._agenda.end_s, len(self.session.recorder.rounds)
        self.session.take(self._host.sample(now, final=is_last))
        self._show()
        if not is_last and self._are_gone():
            self._agenda.end_at(just_after(now))
        if len(self.session.recorder.rounds) > rounds and not (is_last or self._has_warned):
            self._warn_if_late(now)

    def _warn_if_late(self, now: float) -> None:
        if ways := "; ".join(lateness.shortcomings(self._fidelity())):
            self._has_warned = True
            self.session.recorder.warn(f"In the first {now:.4g} s, {ways}.")
            self.session.on_progress(now, self.session.recorder)

    def _fidelity(self) -> dict[str, Any]:
        return lateness.describe(self._gateway, self._pacer, self._has_priority)

    def _conclude(self, ending: Ending) -> None:
        counts = self._plane.real_counts()
        self.session.recorder.warn(*lateness.warnings(ending.fidelity, counts))
        if self._are_gone():
            ending.fail("The process that held the hosts was killed, and their programs with it.")
        ending.frames_digest = self._host.wires.digest()
        ending.sections["hosts"] = {
            "addresses": self._addresses,
            **{key: counts[key] for key in ("sent", "delivered", "dropped", "reordered")},
            "refused": {
                "malformed": counts["malformed"],
                "unknown_address": counts["unknown"],
                "no_room": counts["no_room"],
                "by_the_kernel": self._gateway.unsent,
            },
        }
