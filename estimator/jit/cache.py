"""Where compiled code is kept, so that any number of processes and machines can share the folder.

Numba's own cache numbers its files through an index, which it reads and rewrites with no lock. Two
writers can then leave one's code under the other's entry: code for other arguments, or for another
processor. Here each entry has an index to itself, named by all that its code depends on.

That leans on numba's private parts. A numba that lacks them uses its own index.
"""

import contextlib
import functools
import os
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np
import platformdirs
from numba.extending import typeof_impl

from . import intrinsics
from .compiled import Kernel, short_hash
from .waiting import compile_interruptibly

_making = threading.Lock()
_made: dict[Kernel, Any] = {}
typeof_impl.register(Kernel, lambda kernel, context: typeof_impl(kernel.dispatcher, context))
intrinsics.register()


def dispatcher_of(kernel: Kernel) -> Any:
    """Numba's function for a kernel. One that only other kernels call is cached within them."""
    folder = None if "no_cpython_wrapper" in kernel.options else folder_for(kernel.stamp)
    options = {"error_model": "numpy", "no_cfunc_wrapper": True} | kernel.options
    with _making:
        users_setting, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
        try:
            function = numba.njit(cache=folder is not None, **options)(kernel.py_func)
        finally:
            numba.config.CACHE_DIR = users_setting
    if folder is not None:
        keep_apart(function, folder)
        load_without_compiler(function)
    compile_interruptibly(function)
    return _made.setdefault(kernel, function)  # the same for threads that ask at once


@functools.cache
def folder_for(sources: str) -> Path | None:
    """For sources with this hash, on machines like this one. None if it cannot be written."""
    root = os.environ.get("ANABRANCH_CACHE") or platformdirs.user_cache_dir("anabranch")
    tools = sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__
    processor = llvmlite.binding.get_process_triple(), llvmlite.binding.get_host_cpu_name()
    folder = Path(root, short_hash(sources, tools, processor))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


def keep_apart(function: Any, folder: Path) -> None:
    """Have a compiled function keep its entries in this way. The folder's name covers the sources,
    so the entries outlast a new install of the same code."""
    name = f"{function.__module__}.{function.__qualname__}"
    with contextlib.suppress(AttributeError, TypeError):
        kind: Callable[..., Any] = function._cache._cache_file.__class__
        index = functools.partial(kind, str(folder), source_stamp=None)
        index(name)  # fails now, if it is made in another way
        function._cache._cache_file = _Entries(folder, name, index)


def load_without_compiler(function: Any) -> None:
    """Before it looks in the cache, numba imports all that it can compile. That takes longer than
    a small run, and cached code needs only the memory manager."""
    with contextlib.suppress(AttributeError, ImportError):
        from numba.core.runtime import rtsys

        start_memory_manager, load = rtsys.initialize, function._cache._load_overload
        load_for_compiler = function._cache.load_overload

        def load_overload(signature: Any, context: Any) -> Any:
            _import_array_functions()
            start_memory_manager(context)
            return load(signature, context) or load_for_compiler(signature, context)

        function._cache.load_overload = load_overload


@functools.cache
def _import_array_functions() -> None:
    """Numba's would import SciPy's linear algebra, only to learn that it is installed."""
    with contextlib.suppress(AttributeError, ImportError):
        from numba.np import linalg

        ensure_blas, linalg.ensure_blas = linalg.ensure_blas, lambda: None
        try:
            import numba.np.arraymath  # noqa: F401
        finally:
            linalg.ensure_blas = ensure_blas


def awaits_code(function: Any) -> bool:
    """Whether the function has a cache, with nothing in it yet."""
    entries = getattr(getattr(function, "_cache", None), "_cache_file", None)
    return isinstance(entries, _Entries) and not any(entries.folder.glob(f"{entries.name}-*.nbc"))


@dataclass(frozen=True)
class _Entries:
    """Takes the place of numba's single index."""

    folder: Path
    name: str
    index_named: Callable[[str], Any]

    def load(self, key: Any) -> Any:
        """The key holds the arguments' types and the processor's features."""
        return self._index(key).load(key)

    def save(self, key: Any, code: Any) -> None:
        with contextlib.suppress(OSError):  # on a full disk the run can go on without
            self._index(key).save(key, code)

    def _index(self, key: Any) -> Any:
        return self.index_named(f"{self.name}-{short_hash(key)}")
