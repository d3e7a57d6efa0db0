import os
import subprocess
import sys
from pathlib import Path

from anabranch.estimator.jit import compiled, intrinsics
from anabranch.estimator.optimum import shifting
from anabranch.nodes.plane import forwarding
from anabranch.protocol.gallager import rounds

PROGRAM = """
import sys
from anabranch.estimator.jit.compiled import hot

@hot
def halved(x):
    return x // 2

value = int(sys.argv[1]) if sys.argv[1].isdigit() else float(sys.argv[1])
print(halved(value), sum(halved.stats.cache_hits.values()))
"""


def test_machines_and_arguments_never_share_a_file_of_the_cache(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    cache = tmp_path / "cache"

    def run(argument, **machine):
        environment = os.environ | {"ANABRANCH_CACHE": str(cache)} | machine
        command = [sys.executable, tmp_path / "program.py", argument]
        printed = subprocess.check_output(command, env=environment, text=True).split()
        return printed, {path: path.read_bytes() for path in cache.rglob("*.nb?")}

    printed, first = run("7")
    assert printed == ["3", "0"]
    assert run("7.0")[0] == ["3.0", "0"]
    printed, later = run("7", NUMBA_CPU_NAME="generic")
    assert printed == ["3", "0"]
    # No writer touches another's files, so none can undo or mix up another's entry.
    assert len(later) == 3 * len(first) and first.items() <= later.items()
    assert run("7") == (["3", "1"], later)


def test_an_edit_to_an_intrinsic_compiles_its_callers_afresh(monkeypatch):
    before, hash_folder = compiled._stamp(rounds.__name__), compiled._hash_folder
    edited = Path(intrinsics.__file__).parent
    monkeypatch.setattr(compiled, "_stamps", {})
    monkeypatch.setattr(compiled, "_hash_folder", lambda f: "" if f == edited else hash_folder(f))
    assert compiled._stamp(rounds.__name__) != before


def test_an_edit_to_a_solver_leaves_the_other_kernels_compiled(monkeypatch):
    names = [module.__name__ for module in (shifting, forwarding, rounds)]
    hash_folder = compiled._hash_folder

    def stamps(edited):
        loaded = list(compiled._stamps)  # callees come before their callers
        monkeypatch.setattr(compiled, "_stamps", {})
        monkeypatch.setattr(
            compiled, "_hash_folder", lambda f: hash_folder(f) * (1 + (f == edited))
        )
        return {name: compiled._stamp(name) for name in loaded}

    before, after = stamps(None), stamps(Path(shifting.__file__).parent)
    assert [before[name] == after[name] for name in names] == [False, True, True]


OTHER_NUMBA = """
import numba.core.caching as caching, inspect, textwrap

source = textwrap.dedent(inspect.getsource(caching.Cache))
for name in ("self._cache_file", "_load_overload"):
    source = source.replace(name, name + "_renamed")
scope = dict(vars(caching))
exec(source, scope)
del caching.Cache._load_overload
for name, method in vars(scope["Cache"]).items():
    if inspect.isfunction(method):
        setattr(caching.Cache, name, method)
"""


def test_a_numba_without_the_private_parts_still_compiles_and_caches(tmp_path):
    (tmp_path / "program.py").write_text(OTHER_NUMBA + PROGRAM)
    environment = os.environ | {"ANABRANCH_CACHE": str(tmp_path / "cache")}
    command = [sys.executable, tmp_path / "program.py", "7"]
    printed = [subprocess.check_output(command, env=environment, text=True) for _ in range(2)]
    assert printed == ["3 0\n", "3 1\n"]
