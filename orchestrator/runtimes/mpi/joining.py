"""Starting MPI, and parting the first rank from the rest. This is imported without mpi4py."""

import functools
import importlib.metadata
import os
import signal
import socket
import sys
import threading
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ...inputs.errors import InputError
from ...system.interrupts import deferred_interrupts
from ...system.source import source_hash

if TYPE_CHECKING:
    from mpi4py import MPI

    from .world import World

_OPTION = "--runtime mpi"
_IDENTITY_BYTES = 256
"""A rank's first words are this long in every release, and begin with a line that names it."""
_SIZE_VARIABLES = "PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"
"""How many processes a launcher started. The first that is set counts."""


class Identity(NamedTuple):
    """What a rank says of itself."""

    release: str
    host: str
    pid: str


def join(plugin_files: Sequence[Path] = ()) -> "World":
    """Returns only on rank 0. The others serve its runs for as long as it lives, and then exit."""
    comm, ranks = _meet()
    odd = next((rank for rank, each in enumerate(ranks) if each.release != ranks[0].release), None)
    if comm.rank == 0:
        if odd is not None:
            raise InputError(
                f"rank {odd} on {ranks[odd].host} has Anabranch {ranks[odd].release}, and rank 0 "
                f"has {ranks[0].release}",
                "Install the same release on every host.",
                _OPTION,
            )
        with deferred_interrupts() as was_interrupted:  # until it can dismiss the others
            world = _world()
        if was_interrupted():
            raise KeyboardInterrupt
        return world
    if odd is None:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        try:
            from .world import serve

            serve(comm, plugin_files)
        except BaseException:  # the others would wait for this rank for ever
            traceback.print_exc()
            comm.Abort(1)
    sys.exit(0)  # launchers combine the ranks' statuses, and the first one's is the run's


def release() -> str:
    """The version, and a hash of the source."""
    return f"{importlib.metadata.version('anabranch')} (source {source_hash('*.py')[:8]})"


@functools.cache
def _world() -> "World":
    from .world import World

    comm, ranks = _meet()
    labels = enumerate(ranks)
    return World(comm, [{"rank": n, "host": each.host, "pid": int(each.pid)} for n, each in labels])


@functools.cache
def _meet() -> tuple["MPI.Intracomm", list[Identity]]:
    """A communicator that no other code of the program uses, and every rank's identity."""
    with _killed_by_signals():
        comm = _start_mpi().Dup()
        mine = "\n".join(Identity(release(), socket.gethostname()[:128], str(os.getpid())))
        everyone = bytearray(_IDENTITY_BYTES * comm.size)
        comm.Allgather(mine.encode().ljust(_IDENTITY_BYTES), everyone)
    if comm.rank:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # rank 0 ends the run in step
        signal.signal(signal.SIGTERM, signal.SIG_DFL)  # until it serves
    texts = (everyone[at : at + _IDENTITY_BYTES] for at in range(0, len(everyone), _IDENTITY_BYTES))
    lines = (text.decode(errors="replace").rstrip().split("\n") for text in texts)
    return comm, [Identity(*[*each, "", ""][:3]) for each in lines]


def _start_mpi() -> "MPI.Intracomm":
    try:
        import mpi4py

        mpi4py.rc.thread_level = "serialized"
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        where = f"on {socket.gethostname()}"
        if isinstance(error, ModuleNotFoundError) and error.name == "mpi4py":
            cause = f"mpi4py is not installed {where}"
            cure = "Run `pip install 'anabranch[mpi]'`, and `pip install mpich` if you have no MPI."
        else:
            cause = f"mpi4py found no MPI library {where} ({str(error).splitlines()[0]})"
            cure = "Load your cluster's MPI, or run `pip install mpich`."
        raise InputError(cause, cure, _OPTION) from None
    started = next((os.environ[key] for key in _SIZE_VARIABLES if key in os.environ), "1")
    if MPI.COMM_WORLD.size == 1 and started != "1":
        cause = f"{started} processes were started, but MPI has not joined them"
        cure = f"Use the mpiexec of mpi4py's library, {MPI.get_vendor()[0]}, or srun's --mpi."
        raise InputError(cause, cure, _OPTION)
    return MPI.COMM_WORLD


@contextmanager
def _killed_by_signals() -> Iterator[None]:
    """A launcher ends all ranks if a signal kills one. If one exits, the rest wait for ever."""
    if threading.current_thread() is not threading.main_thread():
        raise InputError("a rank must join on its main thread", "Start the run there.", _OPTION)
    before = {each: signal.signal(each, signal.SIG_DFL) for each in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
