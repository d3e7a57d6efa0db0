"""The TCP connections between workers, the coordinator and `ctl`."""

import socket

import anyio
import msgpack
import pytest
from builders import ring
from hypothesis import given, settings
from hypothesis import strategies as st

import anabranch
from anabranch.nodes.plane import Plane
from anabranch.orchestrator.runtimes.distributed.messages import Batch, Setup
from anabranch.orchestrator.runtimes.distributed.planning import make_plan
from anabranch.orchestrator.runtimes.distributed.processes import Introduction
from anabranch.orchestrator.runtimes.transport import sockets
from anabranch.orchestrator.runtimes.transport.connection import TransportError, decode, encode
from anabranch.orchestrator.runtimes.transport.sockets import Greeting, Proof, dial, serving
from anabranch.protocol.codec import MalformedError

EXPERIMENT = anabranch.load(ring())._experiment
BLUEPRINT = EXPERIMENT.blueprint
SETUP = encode(Setup(0, make_plan(EXPERIMENT, 2), BLUEPRINT, [1.0], []))


def secret():
    return b"s" * 32


def framed(*fields):
    body = msgpack.packb(fields)
    return len(body).to_bytes(4, "big") + body


async def echo(connection):
    while True:
        await connection.send(await connection.receive(Introduction))


async def still_serves(connection):
    await connection.send(Introduction(7))
    return await connection.receive(Introduction) == Introduction(7)


BAD_FRAMES = [
    b"\xff\xff\xff\xff",
    framed("Introduction", 1)[:-1],
    b"\0\0\0\1\xc1",
    b"\0\0\0\0",
    framed("Introduction", "one"),
    framed("Greeting", 1, b"n" * 16),
]


@pytest.mark.parametrize("data", BAD_FRAMES)
@pytest.mark.parametrize("proven", [False, True])
async def test_a_bad_frame_closes_its_own_connection_only(data, proven):
    async with serving("127.0.0.1", 0, secret, echo) as port:
        good = await dial("127.0.0.1", port, secret)
        with socket.create_connection(("127.0.0.1", port)) as stream:
            bad = sockets.SocketConnection(stream)
            await (bad.shake_hands(secret, listening=False) if proven else bad.receive(Greeting))
            stream.sendall(data)
            if data == BAD_FRAMES[1]:
                stream.shutdown(socket.SHUT_WR)
            with anyio.fail_after(240), pytest.raises(TransportError, match="closed"):
                await bad.receive(object)
        assert await still_serves(good)
        await good.close()


async def test_each_end_must_prove_the_secret():
    async def impostor(listener):
        await anyio.wait_readable(listener)
        with listener.accept()[0] as stream:
            connection = sockets.SocketConnection(stream)
            await connection.send(await connection.receive(Greeting))
            await connection.send(await connection.receive(Proof))  # reflects the caller's own

    async with serving("127.0.0.1", 0, secret, echo) as port:
        with pytest.raises(TransportError, match="closed"):
            await dial("127.0.0.1", port, lambda: b"w" * 32)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(impostor, listener)
            with pytest.raises(TransportError, match="secret is wrong"):
                await dial(*listener.getsockname(), secret)


async def test_idle_strangers_cannot_lock_anyone_out(monkeypatch):
    monkeypatch.setattr(sockets, "MAX_STRANGERS", 4)
    async with serving("127.0.0.1", 0, secret, echo) as port:
        idle = [
            sockets.SocketConnection(socket.create_connection(("127.0.0.1", port)))
            for _ in range(8)
        ]
        await idle[-1].receive(Greeting)
        good = await dial("127.0.0.1", port, secret)
        assert await still_serves(good)
        for connection in [good, *idle]:
            await connection.close()


def test_a_blueprint_crosses_whole():
    assert encode(decode(SETUP, Setup)) == SETUP


@settings(max_examples=600)
@given(st.integers(0, len(SETUP)), st.integers(0, 3), st.binary(max_size=4))
def test_a_damaged_frame_decodes_or_is_refused(start, length, insert):
    try:
        assert isinstance(
            decode(SETUP[:start] + insert + SETUP[start + length :], Setup | Batch), Setup
        )
    except TransportError as error:
        assert "malformed" in str(error)


@settings(max_examples=200)
@given(st.integers(0, 9), st.integers(0, 5), st.binary(min_size=47, max_size=48))
def test_no_bytes_from_a_peer_can_corrupt_the_plane(link, address, rest):
    plane = Plane(BLUEPRINT, [1, 2])
    try:
        plane.take_in(link.to_bytes(4, "little") + address.to_bytes(4, "little") + rest, 0.1)
    except MalformedError:
        assert plane.counts().in_flight == 0
        return
    plane.advance(1e3)
    assert plane.counts().in_flight + plane.counts().dropped == 1
