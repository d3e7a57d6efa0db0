"""Answering a tab's requests, in the event loop that serves `ctl`."""

import dataclasses
from concurrent.futures import Future
from typing import Any

import msgspec
from anyio.abc import TaskGroup
from anyio.from_thread import BlockingPortal

from ..engine.pace import EVERY_ADDRESS
from ..inputs.errors import InputError
from ..runtimes.ctl.control_server import inject, steering_of
from ..runtimes.session import Controlled
from .pictures import Pictures
from .requests import Inject, Look, Pause, Request, Speed, Step


@dataclasses.dataclass(frozen=True)
class RequestHandler:
    run: Controlled
    pictures: Pictures
    portal: BlockingPortal
    steps: TaskGroup
    """A step goes on after its reply, so that the tab can follow it, and pause it."""

    def submit(self, request: Request) -> Future[dict[str, Any]]:
        try:
            return self.portal.start_task_soon(self._answer, request)
        except RuntimeError:  # the run has ended
            unanswered: Future[dict[str, Any]] = Future()
            unanswered.cancel()
            return unanswered

    def last_picture(self, look: Look) -> dict[str, Any]:
        last = msgspec.structs.replace(look, charts=True)
        return self.pictures.take(last, self.run.steering) | {"state": "ended"}

    async def _answer(self, request: Request) -> dict[str, Any]:
        try:
            self._check(request)
            return await self._carry_out(request)
        except InputError as error:
            return {"error": f"{error.cause[:1].upper()}{error.cause[1:]}. {error.cure}"}

    def _check(self, request: Request) -> None:
        blueprint = self.run.session.experiment.blueprint
        for key, listed in (
            ("destination", blueprint.destinations),
            ("node", blueprint.network.names),
            ("link", self.pictures.links),
        ):
            if (index := getattr(request, key, None)) is not None and index >= len(listed):
                raise InputError(f"there is no {key} {index}", "Load the page again.")

    async def _carry_out(self, request: Request) -> dict[str, Any]:
        run = self.run
        if isinstance(request, Look):
            return await run.between_events(lambda: self.pictures.take(request, run.steering))
        if isinstance(request, Inject):
            return await inject(run, request.fault)
        steering = steering_of(run)
        if isinstance(request, Step):
            watched = EVERY_ADDRESS if request.destination is None else request.destination
            self.steps.start_soon(steering.step, watched)
        elif isinstance(request, Speed):
            await steering.set_speed(request.speed)
        else:
            await (steering.pause if isinstance(request, Pause) else steering.resume)()
        return {}
