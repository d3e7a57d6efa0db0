"""A live run's side of `anabranch ctl`."""

import json
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from typing import cast

import anyio

from ...engine.fault import KINDS, Fault
from ...inputs.document import Document
from ...inputs.errors import InputError
from ...inputs.fields import check
from ...inputs.units import TIME
from ...inputs.writing import drafting
from ...results.record import strict
from ...results.summary import Fidelity
from ...scenario.faults import Advice, resolve_fault, write_fault
from ...scenario.network.section import Nodes
from ...scenario.schema import faults as schema
from ..session import Controlled, Injected, Session, Status, WorkerStatus
from ..steering import Steering
from ..transport.secret import SecretFile
from ..transport.sockets import SocketConnection, serving
from .awaiting import LIVE_FILE
from .client import LOOPBACK, SLOW_DOWN, Answer, Refusal, Request

_MAX_REQUEST_BYTES = 1 << 20


@asynccontextmanager
async def serve_control(run: Controlled, secret: SecretFile) -> AsyncIterator[None]:
    """Take requests on loopback, and say where in the run's folder."""

    async def handle(connection: SocketConnection) -> None:
        request = await connection.receive(Request, _MAX_REQUEST_BYTES)
        try:
            if request.order is not None:
                steering = steering_of(run)
                await (steering.pause if request.order == "pause" else steering.resume)()
            answer = await (_status(run) if request.fault is None else inject(run, request.fault))
            await connection.send(Answer(dict(answer)))
        except InputError as error:
            await connection.send(Refusal(error.cause, error.cure))

    folder, viewer = run.session.folder, run.session.viewer
    async with AsyncExitStack() as stack:
        found: dict[str, int | str] = {}
        if viewer is not None:
            found["url"] = await stack.enter_async_context(viewer.attend(run))
            tasks = await stack.enter_async_context(anyio.create_task_group())
            stack.callback(tasks.cancel_scope.cancel)
            if run.steering is not None:
                tasks.start_soon(run.steering.begin, viewer.starts_paused)
        if folder is not None:
            port = await stack.enter_async_context(serving(LOOPBACK, 0, secret.read, handle))
            found |= {"port": port, "secret_file": str(secret.path)}
            _announce(folder / LIVE_FILE, found)
            stack.callback((folder / LIVE_FILE).unlink, missing_ok=True)
        yield


def _announce(path: Path, found: dict[str, int | str]) -> None:
    with drafting(path) as draft:
        draft.touch(0o600 if "url" in found else 0o666)  # it holds the page's token
        draft.write_text(json.dumps(found), encoding="utf-8")


def steering_of(run: Controlled) -> Steering:
    if run.steering is None:
        cause = "a run with hosts keeps real time, since their programs' clocks cannot be stopped"
        raise InputError(cause, "Run it without `hosts` to pause it.")
    return run.steering


async def _status(run: Controlled) -> Status:
    status = await run.status()
    if run.steering is not None and status["status"] != "starting":
        status["status"] = run.steering.state
        if run.steering.speed is not None:
            status["speed"] = run.steering.speed
    return status


def status_of(
    session: Session, is_running: bool, now: float, fidelity: Fidelity, workers: list[WorkerStatus]
) -> Status:
    recorder = session.recorder
    status = {
        "status": "running" if is_running else "starting",
        "time_s": max(now, 0.0),
        "duration_s": session.experiment.duration_s,
        "clock": fidelity["clock"],
        "speed": fidelity["speed"],
        "max_lag_s": fidelity["max_lag_s"],
        "loops": recorder.observers.tables.loop_count,
        "last_round": recorder.rounds[-1] if recorder.rounds else None,
        "faults": recorder.faults(),
        "workers": workers,
        **recorder.non_poisson(),
    }
    return cast(Status, strict(status))  # a round's NaN becomes None


async def inject(run: Controlled, written: dict[str, object]) -> Injected:
    """A fault as in a scenario, without `at`. Raises `InputError`."""
    blueprint = run.session.experiment.blueprint
    if "at" in written:
        cure = "Leave it out, or put the fault in the scenario."
        raise InputError("a fault in a live run happens at once, so it takes no `at`", cure)
    entry = check(Document(written | {"at": 0}, "ctl"), schema.Fault)
    if entry.kind not in KINDS:
        raise InputError(f"{entry.kind} cannot start during a run", "Put it in the scenario.")
    advice = Advice(run.session.experiment.merged_away)
    fault = resolve_fault(
        entry, Nodes(blueprint.network.names), blueprint.network, blueprint.traffic, advice
    )
    _check_delay(fault, blueprint.settings.hello_s)
    if (scheduled := await run.inject(fault)) is None:
        raise InputError("the run is ending", SLOW_DOWN)
    answer = {"time_s": scheduled.time_s} | write_fault(scheduled, blueprint.network.names)
    return cast(Injected, answer)


def _check_delay(fault: Fault, hello_s: float) -> None:
    """The run must be able to go on, and its scenario to be run again."""
    if fault.delay_s is not None and hello_s < 2 * fault.delay_s:
        cure = f"Use {TIME.write(hello_s / 2)} or less, or run with a longer `routing.hello`."
        raise InputError("a round trip would take longer than the time between hellos", cure)
