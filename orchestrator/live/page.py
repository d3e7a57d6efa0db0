"""The live page of one run: the viewer that its runtime is given."""

import dataclasses
import math
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path

import anyio
from anyio.from_thread import BlockingPortal

from ...nodes.sample import Sample
from ..engine.probe import Snapshot
from ..inputs.errors import InputError
from ..report.layout import lay_out
from ..report.page import page_of
from ..results.ending import Ending
from ..results.map_frames import map_of
from ..runtimes.launching import Launcher
from ..runtimes.session import Controlled, Session
from ..scenario.experiment import Experiment
from ..scenario.hosts import refuse_hosts
from .pictures import Pictures
from .server import RequestHandler, Server

MOST_NODES = 1000
_SHORTEST_S = 60.0
"""At its first speed, a run lasts at least this long, and a period at least a second."""
_FOLDER = Path(__file__).parent
_SCRIPTS = "side.js", "charts.js", "live.js"


def with_page(
    experiment: Experiment, launcher: Launcher, starts_paused: bool, announce: Callable[[str], None]
) -> Callable[[Session], Ending]:
    """In place of `launcher.launch`. `announce` is given its address. Raises `InputError`."""
    if (count := len(experiment.blueprint.network.names)) > MOST_NODES:
        cause = f"the page can draw {MOST_NODES:,} nodes, and there are {count:,}"
        raise InputError(cause, "Use --watch, or the report afterwards.", "--live")
    if starts_paused:
        refuse_hosts(experiment.blueprint, "--paused")

    def launch(session: Session) -> Ending:
        speed = 1.0 if experiment.blueprint.hosts else launcher.speed or easy_speed(experiment)
        page = LivePage(session, speed, starts_paused, announce)
        return launcher.launch(dataclasses.replace(session, viewer=page))

    return launch


def easy_speed(experiment: Experiment) -> float:
    """One that a person can follow: 1, 2 or 5 times a power of ten."""
    most = min(experiment.blueprint.settings.period_s, experiment.duration_s / _SHORTEST_S)
    power = math.floor(math.log10(most))
    return max(s for digit in (1, 2, 5) if (s := float(f"{digit}e{power}")) <= most * (1 + 1e-9))


class LivePage:
    def __init__(
        self, session: Session, speed: float, starts_paused: bool, announce: Callable[[str], None]
    ) -> None:
        self._experiment, self._announce = session.experiment, announce
        self.speed: float | None = speed
        self.starts_paused = starts_paused
        self._pictures = Pictures(session.experiment, session.recorder)

    def counted(self, partition: int, sample: Sample) -> None:
        self._pictures.readings.counted(partition, sample)

    def snapshot_taken(self, snapshot: Snapshot, now: float) -> None:
        self._pictures.readings.snapshot_taken(snapshot, now)

    @asynccontextmanager
    async def attend(self, run: Controlled) -> AsyncIterator[str]:
        page, server = self._html(run.steering is not None).encode(), None
        try:
            async with anyio.create_task_group() as steps, BlockingPortal() as portal:
                server = Server(page, RequestHandler(run, self._pictures, portal, steps))
                self._announce(server.url)
                try:
                    yield server.url
                finally:
                    steps.cancel_scope.cancel()
                    await portal.stop(cancel_remaining=True)
        finally:
            if server is not None:
                with anyio.CancelScope(shield=True):
                    await anyio.to_thread.run_sync(server.stop)

    def _html(self, can_pause: bool) -> str:
        experiment, network = self._experiment, map_of(self._experiment)
        blueprint, links = experiment.blueprint, self._pictures.links
        routing = [f"{blueprint.settings.protocol} routing"] if blueprint.has_packets else []
        families = [family.key for family in experiment.families]
        data = {
            "name": experiment.name,
            "subtitle": " · ".join([*routing, *families, f"seed {blueprint.seed}"]),
            "duration_s": experiment.duration_s,
            "speed": self.speed,
            "can_pause": can_pause,
            "cost_title": self._pictures.route_text.cost_title,
            "map": {**network, **lay_out(network)},
            "links": links.tolist(),
            "reverse": blueprint.network.reverse.tolist(),
            "destinations": blueprint.destinations.tolist(),
        }
        body = (_FOLDER / "live.html").read_text(encoding="utf-8")
        return page_of(
            body, ["map.js", *map(_FOLDER.joinpath, _SCRIPTS)], data, _FOLDER / "live.css"
        )
