"""Containers start in any order, so a worker may be called before it can answer."""

import contextlib
import dataclasses
import socket

import anyio
import pytest
from anyio.from_thread import start_blocking_portal
from builders import ring

import anabranch
from anabranch.orchestrator.runtimes.distributed import processes
from anabranch.orchestrator.runtimes.distributed.processes import process_fleet


async def relay_all_but_two(listening, address, calls):
    async def copy(source, sink):
        with contextlib.suppress(anyio.BrokenResourceError, anyio.ClosedResourceError):
            async for chunk in source:
                await sink.send(chunk)

    async def answer(caller):
        async with caller:
            calls.append(caller)
            if len(calls) > 2:
                callee = await anyio.connect_tcp(*address)
                async with callee, anyio.create_task_group() as tasks:
                    tasks.start_soon(copy, caller, callee)
                    tasks.start_soon(copy, callee, caller)

    await (await anyio.abc.SocketListener.from_socket(listening)).serve(answer)


@pytest.mark.slow
def test_a_worker_calls_its_neighbour_until_it_answers(monkeypatch):
    calls = []

    @contextlib.contextmanager
    def slow_fleet(*arguments):
        with (
            process_fleet(*arguments) as fleet,
            socket.create_server(("127.0.0.1", 0)) as listening,
            start_blocking_portal() as portal,
        ):
            first = fleet.members[0]
            fleet.members[0] = dataclasses.replace(first, peer_address=listening.getsockname())
            relay = portal.start_task_soon(relay_all_but_two, listening, first.address, calls)
            yield fleet
            relay.cancel()

    monkeypatch.setattr(processes, "process_fleet", slow_fleet)
    scenario = anabranch.load(ring(duration="10s"))
    summary = anabranch.run(scenario, runtime="processes", workers=2).summary
    assert (summary["status"], len(calls)) == ("completed", 3)
