"""Choosing a runtime, and starting it. Each is imported only by a run that uses it."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ..inputs.errors import InputError, suggest
from ..results.ending import Ending
from ..scenario import plugins
from ..scenario.experiment import Experiment
from ..scenario.hosts import refuse_hosts
from ..scenario.routing.routers import refuse_routers
from ..system.pools import cores
from ..wording import quote
from .ctl.awaiting import take_no_orders
from .driver import check_routers_here
from .footprint import check_memory
from .session import NotStartedError, Session
from .virtual import run_virtual

if TYPE_CHECKING:
    from .distributed.messages import Plan
    from .mpi.world import World

CLOCKS = ("exact", "wall")
RUNTIMES = ("virtual", "processes", "compose", "mpi")
BACKENDS = ("trio", "asyncio")


@dataclass(frozen=True)
class Launcher:
    runtime: str = "virtual"
    workers: int | None = None
    backend: str = "trio"
    speed: float | None = None
    clock: str | None = None
    live: bool = False
    capture: tuple[str, ...] = ()
    """Links whose real packets are kept."""

    def __post_init__(self) -> None:
        for key, choices in (("runtime", RUNTIMES), ("backend", BACKENDS), ("clock", CLOCKS)):
            if (value := getattr(self, key)) not in choices and (key, value) != ("clock", None):
                raise InputError(
                    f"{quote(value)} is not known", suggest(value, choices), f"--{key}"
                )
        if self.speed is not None and not 0 < self.speed < math.inf:
            raise InputError("must be a number above zero", "Use 1 for real time.", "--speed")
        if self.live and self.runtime == "mpi":
            cure = "Leave it out and use `anabranch ctl`, or run with --runtime processes."
            raise InputError("cannot be used with --runtime mpi", cure, "--live")

    def check(self, experiment: Experiment) -> None:
        """Refuse now what could not be started."""
        check_memory(experiment)
        if self.capture:
            self._check_capture(experiment)
        if self.runtime != "virtual":
            self._check_workers(experiment)
        elif experiment.blueprint.hosts:
            self._check_hosts(experiment)
        else:
            for key in ("workers", "clock") if self.live else ("workers", "speed", "clock"):
                if getattr(self, key) is not None:
                    cure = "Add --runtime processes or --runtime compose."
                    if key == "speed":
                        cure += " Or add --live, to watch it."
                    raise InputError("means nothing on virtual time", cure, f"--{key}")
        check_routers_here(experiment.blueprint)

    def _check_capture(self, experiment: Experiment) -> None:
        from .namespaces.capture import find_captures

        if not (experiment.blueprint.hosts or experiment.blueprint.router):
            cure = (
                "List some nodes under `hosts`, or use real routers, such as bird-ospf. Synthetic "
                "packets have no bytes to capture."
            )
            raise InputError("the scenario has no real packets", cure, "--capture")
        find_captures(experiment.blueprint, self.capture)

    def _check_hosts(self, experiment: Experiment) -> None:
        from .hosts.namespaces import check_namespaces

        for key, own in (("workers", 1), ("speed", 1), ("clock", "wall")):
            if getattr(self, key) not in (None, own):
                refuse_hosts(experiment.blueprint, f"--{key} {getattr(self, key)}")
        check_namespaces()

    def _check_workers(self, experiment: Experiment) -> None:
        from .containers import docker

        self.plan(experiment)
        if self.runtime == "mpi":
            _world().check_plugin(experiment.blueprint.settings.protocol)
            return
        plugins.check_travels(experiment.blueprint.settings.protocol)
        if self.runtime == "compose" and not (docker.has_engine() and docker.compose_command()):
            cure = "Install and start Docker with Compose, or use --runtime processes."
            raise InputError("Docker Compose cannot be used here", cure, "--runtime")

    def plan(self, experiment: Experiment) -> "Plan":
        from .distributed.planning import make_plan

        refuse_hosts(experiment.blueprint, f"--runtime {self.runtime}")
        refuse_routers(experiment.blueprint, f"--runtime {self.runtime}", "Leave that out.")
        return make_plan(experiment, self.count_workers(experiment), self.speed, self.clock)

    def count_workers(self, experiment: Experiment) -> int:
        from .distributed.planning import MAX_WORKERS, check_workers, most_exact_workers

        network, workers = experiment.blueprint.network, self.workers
        limit, usual = MAX_WORKERS, max(cores(), 2)
        if self.runtime == "mpi":
            limit, usual = _world().size, _world().usual_workers
            if workers is not None and workers > limit:
                cure = f"Start as many: mpiexec -n {workers} anabranch run ..."
                raise InputError(f"is more than the number of ranks, {limit}", cure, "--workers")
        if workers is None and self.runtime == "compose":
            workers = min(MAX_WORKERS, len(network.names))
        elif workers is None:  # fewer than the cores, if that keeps the clock exact
            most = len(network.names) if self.clock == "wall" else most_exact_workers(experiment)
            workers = min(usual, max(most, 2), limit, len(network.names))
        return check_workers(workers, network, limit)

    def launch(self, session: Session) -> Ending:
        has_routers = bool(session.folder and session.experiment.blueprint.router)  # for `exec`
        session = replace(session, capture=self.capture, serves_ctl=has_routers)
        if session.experiment.blueprint.hosts:
            from .hosts.clock import run_with_hosts

            return run_with_hosts(session)
        if self.runtime == "virtual":
            if session.folder is not None and not session.takes_commands:
                take_no_orders(session.folder)
            return run_virtual(session)
        if self.runtime == "mpi":
            return _world().launch(session, self.plan(session.experiment), self.backend)
        return self._launch_fleet(session)

    def _launch_fleet(self, session: Session) -> Ending:
        from .containers.project import container_fleet, service_names
        from .distributed.coordinator import coordinate
        from .distributed.fleet import LaunchError
        from .distributed.processes import process_fleet

        blueprint, plan = session.experiment.blueprint, self.plan(session.experiment)
        if self.runtime == "processes":
            launch = process_fleet(plan.workers, self.backend, blueprint, session.should_stop)
        else:
            services = service_names(blueprint.network, plan)
            protocol, should_stop = blueprint.settings.protocol, session.should_stop
            launch = container_fleet(services, self.backend, protocol, should_stop, session.tell)
        ending = Ending(self.runtime)
        ending.fidelity["clock"] = plan.clock
        fleet = None
        try:
            with launch as fleet:
                ending = coordinate(session, fleet, plan, self.backend)
        except LaunchError as error:
            if session.should_stop():
                ending.status = "interrupted"
            elif fleet is None:
                cause = f"the workers could not be started. {str(error).rstrip('.')}"
                cure = error.cure or "Mend that, or choose another runtime."
                raise NotStartedError(cause, cure, f"--runtime {self.runtime}") from None
            else:
                ending.fail(str(error))
        return ending


def _world() -> "World":
    from .mpi.joining import join

    return join()
