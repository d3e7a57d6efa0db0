"""Programs that test_mpi.py runs under mpiexec, by name. Each run of a rank costs seconds of
imports, so a program tries several things."""

import math
import os
import signal
import sys
import threading
from pathlib import Path

import pytest
from builders import ring
from live import wait_for
from mpi4py import MPI
from runtimes import run
from splits import differences, draw_run

import anabranch
from anabranch.orchestrator.families.registry import load
from anabranch.orchestrator.runtimes.distributed import coordinator
from anabranch.orchestrator.runtimes.distributed.messages import Failure
from anabranch.orchestrator.runtimes.mpi import exchange
from anabranch.orchestrator.runtimes.mpi.exchange import LEEWAY, Exchange, Lane
from anabranch.orchestrator.runtimes.mpi.joining import join
from anabranch.orchestrator.runtimes.transport.connection import TransportError

RANK = MPI.COMM_WORLD.rank
STARTS = {
    "calls": "0.2s",
    "channels": "0.5s",
    "france-faults": "0.2s",
    "germany50": "20ms",
    "three-clusters": "30ms",
    "together": "0.3s",
}


class Faulty(anabranch.Protocol):
    def on_neighbour_up(self, now, port):
        return [1 / (RANK - 2)] * 0


class Frozen(anabranch.Protocol):
    def on_neighbour_up(self, now, port):
        return [anabranch.SetTimer("freeze", 4.5)] if RANK == 2 else []

    def on_timer(self, now, key):
        Path("../frozen").touch()
        os.kill(os.getpid(), signal.SIGSTOP)


def assert_same(experiment, **options):
    record = run(experiment, "mpi", **options)
    assert (differences(record, run(experiment)), record.summary["violations"]) == ([], [])
    return record.summary


def reports_wait_for_their_reader():
    ours = Exchange(MPI.COMM_WORLD)
    if RANK == 1:
        near = ours.open(0, Lane.NEWS, Lane.ORDERS)
        posted = [near.post(Failure(str(n))) for n in range(LEEWAY + 1)]
        near.hang_up()
    MPI.COMM_WORLD.Barrier()
    if RANK == 0:
        far = ours.open(1, Lane.ORDERS, Lane.NEWS)
        assert [far.poll(Failure, math.inf).reason for _ in range(LEEWAY + 1)] == ["0", "1", "2"]
        with pytest.raises(TransportError, match="closed"):
            far.poll(Failure, math.inf)
    assert ours.settle(60)
    if RANK == 1 and posted != [True] * LEEWAY + [False]:
        MPI.COMM_WORLD.Abort(3)


def lose_patience_once_frozen():
    wait_for(Path("../frozen").exists)
    coordinator.SILENT_S = 0.5


def three_ranks():
    reports_wait_for_their_reader()
    anabranch.register(Faulty)
    anabranch.register(Frozen)
    Path(f"{RANK}.pid").write_text(str(os.getpid()))
    Path(f"{RANK}").mkdir()
    os.chdir(f"{RANK}")
    Path("mine.py").write_text(f"import anabranch\nclass Mine(anabranch.Protocol): n = {RANK // 2}")
    anabranch.register("mine.py")
    short = ring(duration="0.5s")
    summary = anabranch.run(short, runtime="mpi").summary
    assert RANK == 0 and summary["digest"] == anabranch.run(short).summary["digest"]
    assert (summary["runtime"], len(summary["fidelity"]["workers"])) == ("mpi", 3)

    for name, duration in STARTS.items():
        assert_same(load(name, {"duration": duration, "warmup": "0s"}))
    assert_same(load("manhattan", {"deflection.slots": 100, "warmup": "0s"}), backend="asyncio")
    assert_same(draw_run(1, period_s=0.125)[0], workers=2, backend="asyncio")
    assert_same(load(short, {}), workers=1, speed=100)

    # Each sends the next 5,000 packets at once, which MPI moves only while both ends attend to it.
    pairs = ["ab", "bc", "ca"]
    links = [{"a": a, "b": b, "capacity": "100Gbps", "delay": "50ms"} for a, b in pairs]
    packets = {"flows": [{"from": a, "to": b, "rate": "1e5/s"} for a, b in pairs], "size": "100B"}
    assert_same(load({"duration": "120ms", "topology": {"links": links}, "packets": packets}, {}))

    summary = anabranch.run(short, runtime="mpi", clock="wall").summary
    assert (summary["fidelity"]["clock"], summary["violations"]) == ("wall", [])
    assert summary["packets"]["delivered"] > 200

    with pytest.raises(anabranch.InputError, match="mpiexec -n 4"):
        anabranch.run(short, runtime="mpi", workers=4)
    with pytest.raises(anabranch.InputError, match=r"rank 2 on .* another version of the plug-in"):
        anabranch.run(ring(protocol="mine"), runtime="mpi")
    anabranch.register(type("Late", (anabranch.Protocol,), {}))
    with pytest.raises(anabranch.InputError, match=r"rank 1 on .* cannot load the plug-in"):
        anabranch.run(ring(protocol="late"), runtime="mpi")
    summary = anabranch.run(ring(protocol="faulty"), runtime="mpi").summary
    assert summary["status"] == "failed" and "ZeroDivisionError" in summary["violations"][0]

    assert_same(load(short, {}))  # nothing is left over from the runs that failed
    os.kill(join().labels[1]["pid"], signal.SIGTERM)
    with pytest.raises(KeyboardInterrupt):
        anabranch.run(ring(duration="100000s"), runtime="mpi")

    threading.Thread(target=lose_patience_once_frozen, daemon=True).start()
    summary = anabranch.run(ring(protocol="frozen"), runtime="mpi", workers=1).summary
    assert summary["status"] == "failed"
    assert any("Contact with rank 2" in text for text in summary["violations"])
    assert anabranch.run(short, runtime="mpi").summary["status"] == "failed"
    print("all held")


def one_rank():
    assert len(assert_same(load(ring(duration="1s"), {}))["fidelity"]["workers"]) == 1

    sender = Exchange(MPI.COMM_SELF).open(0, Lane.NEWS, Lane.ORDERS)
    reader = Exchange(MPI.COMM_SELF).open(0, Lane.ORDERS, Lane.NEWS)
    sender.post(Failure("unread"))
    reader.post(Failure("an order"))
    assert (sender.poll(Failure, math.inf).reason, sender.backlog()) == ("an order", 1)
    assert reader.poll(Failure, math.inf).reason == "unread"
    wait_for(lambda: sender.is_idle() and reader.is_idle())

    exchange.MAX_FRAME_BYTES, sending = 100, []
    for data, words in [(b"\x80\x04N.", "malformed"), (bytes(101), "too large")]:
        sending.append(MPI.COMM_SELF.Isend(data, 0, Lane.PEERS))
        with pytest.raises(TransportError, match=words):
            Exchange(MPI.COMM_SELF).open(0, Lane.PEERS, Lane.PEERS).poll(Failure, math.inf)
    MPI.COMM_SELF.Recv(bytearray(101), 0)
    MPI.Request.Waitall(sending)
    print("all held")


if __name__ == "__main__":
    globals()[sys.argv[1]]()
