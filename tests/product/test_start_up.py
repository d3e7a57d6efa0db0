"""What a command imports, how it exits, and Ctrl-C before there are results."""

import gc
import json
import os
import signal
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

import anabranch
from anabranch.estimator.queueing import shortest_paths, strong_parts
from anabranch.orchestrator.report.layout import lay_out

MAIN = "from anabranch.orchestrator.cli import main; main()"


def command(folder, prelude, *words):
    (folder / "program.py").write_text(f"{prelude}\n{MAIN}\n")
    environment = os.environ | {"PYTHONUNBUFFERED": ""}
    return subprocess.run(
        [sys.executable, "program.py", *words],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
        timeout=600,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


@pytest.mark.parametrize("words", ["run microloop", "inspect links.csv", "failures reroute"])
def test_small_commands_import_nothing_heavy(words, tmp_path):
    (tmp_path / "links.csv").write_text("from,to\na,b\nb,c\nc,a\n")
    prelude = "import atexit, json, sys\natexit.register(lambda: print(json.dumps([*sys.modules])))"
    # Numba imports the top of SciPy for its version, and its linear algebra in order to compile.
    heavy = {"networkx", "plotly", "anyio", "trio", "rich", "websockets"}
    heavy |= {f"scipy.{name}" for name in ("linalg", "sparse", "special", "optimize", "spatial")}
    heavy |= {"anabranch.orchestrator.runtimes.routers", "anabranch.protocol.deflection.machine"}
    if words.startswith("inspect"):
        heavy |= {"numba", "scipy"}
    for _ in range(2):
        done = command(tmp_path, prelude, *words.split())
        assert done.returncode == 0, done.stderr
        imported = set(json.loads(done.stdout.splitlines()[-1]))
        if "numba.misc.gdb_hook" not in imported:  # the compiler was not needed
            break
    assert not heavy & imported


PLUG_IN = """
from anabranch import Protocol

log = open("log.txt", "w")
log.write("never closed")

class Logging(Protocol):
    pass
"""


def test_a_file_that_a_plug_in_left_open_is_written(tmp_path):
    (tmp_path / "logs.py").write_text(PLUG_IN)
    done = command(tmp_path, "", "run", "microloop", "--plugin", "logs.py")
    assert (tmp_path / "log.txt").read_text() == "never closed", done.stderr


def test_the_python_api_leaves_the_collector_and_the_signals_alone():
    def state():
        handlers = map(signal.getsignal, (signal.SIGINT, signal.SIGTERM))
        return gc.isenabled(), gc.get_threshold(), gc.get_freeze_count(), *handlers

    before = state()
    anabranch.run("microloop")
    assert state() == before


DURING_IMPORT = """
import signal, sys

class Finder:
    def find_spec(self, name, *_):
        if name == {module!r}:
            try:
                signal.raise_signal({number})
            except KeyboardInterrupt:
                raise ImportError("as numpy's extensions do") from None

sys.meta_path.insert(0, Finder())
"""


@pytest.mark.parametrize(
    ("module", "number"), [("typer", signal.SIGINT), ("numpy", signal.SIGTERM)]
)
def test_a_signal_during_the_first_imports_gives_no_traceback(module, number, tmp_path):
    prelude = DURING_IMPORT.format(module=module, number=int(number))
    done = command(tmp_path, prelude, "run", "microloop")
    assert (done.returncode, done.stderr.strip()) == (130, "")


ENDLESS_COMPILER = """
import atexit, ctypes, os
from anabranch.{module} import {kernel} as kernel

def compile_for_ever(*_):
    for _ in range({signals}):
        os.kill(os.getpid(), {number})
        ctypes.CDLL(None).usleep(200_000)
    while True:
        ctypes.CDLL(None).sleep(100)

kernel._cache.load_overload = lambda *_: None
kernel._compiler.compile = compile_for_ever
atexit.register(print, "cleaned up")
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_run_that_is_compiling_and_frees_its_folder(number, tmp_path):
    prelude = ENDLESS_COMPILER.format(
        module="nodes.plane.forwarding", kernel="advance", signals=1, number=int(number)
    )
    done = command(tmp_path, prelude, "run", "microloop", "--out", "out")
    assert (done.returncode, done.stdout) == (130, "cleaned up\n")
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_run_that_compiles_after_its_start_says_so_and_obeys_another_signal(tmp_path):
    prelude = ENDLESS_COMPILER.format(
        module="estimator.queueing", kernel="_spread", signals=1000, number=int(signal.SIGINT)
    )
    done = command(tmp_path, prelude, "run", "microloop", "--out", "out")
    assert (done.returncode, done.stdout) == (130, "cleaned up\n")
    assert done.stderr.count("Ctrl-C again") == 1
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("count", [12, 40, 150])
def test_paths_and_parts_agree_with_networkx(count):
    graph = nx.gnm_random_graph(count, 3 * count // 2, seed=count, directed=True)
    tail, head = np.array(graph.edges).T
    length = np.random.default_rng(0).integers(0, 4, len(tail)).astype(float)
    nx.set_edge_attributes(graph, dict(zip(graph.edges, length, strict=True)), "weight")
    distance, towards = shortest_paths(tail, head, length, count, np.arange(count))
    assert np.array_equal(distance.T, nx.floyd_warshall_numpy(graph))
    for to, node in np.argwhere(towards >= 0):
        step = towards[to, node]
        assert distance[to, node] == graph[node][step]["weight"] + distance[to, step]
    part = strong_parts(tail, head, count)
    found = {frozenset(np.flatnonzero(part == each).tolist()) for each in range(part.max() + 1)}
    assert found == set(map(frozenset, nx.strongly_connected_components(graph)))


def test_the_map_draws_a_ring_as_a_regular_polygon():
    ring = {"positions": [None] * 9, "tail": [*range(9)], "head": [*range(1, 9), 0]}
    points = np.array(lay_out(ring)["points"])
    sides = np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1)
    radii = np.linalg.norm(points - points.mean(axis=0), axis=1)
    assert sides == pytest.approx(2 * radii * np.sin(np.pi / 9), rel=1e-3)
