"""Where compiled code is kept, so that any number of processes and machines can share the folder.

Numba's own cache numbers its files through an index, which it reads and rewrites with no lock. Two
writers can then leave one's code under the other's entry: code for other arguments, or for another
processor. Here each entry has an index to itself, named by all that its code depends on.
"""

import contextlib
import functools
import hashlib
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np
import platformdirs
from numba.core.caching import IndexDataCacheFile


def short_hash(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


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
    name = f"{function.py_func.__module__}.{function.py_func.__qualname__}"
    function._cache._cache_file = _Entries(str(folder), name)


def awaits_code(function: Any) -> bool:
    """Whether the function has a cache, with nothing in it yet."""
    entries = getattr(getattr(function, "_cache", None), "_cache_file", None)
    return isinstance(entries, _Entries) and not any(
        Path(entries.folder).glob(f"{entries.name}-*.nbc")
    )


@dataclass(frozen=True)
class _Entries:
    """Takes the place of numba's single index."""

    folder: str
    name: str

    def load(self, key: Any) -> Any:
        """The key holds the arguments' types and the processor's features."""
        return self._index(key).load(key)

    def save(self, key: Any, code: Any) -> None:
        with contextlib.suppress(OSError):  # on a full disk the run can go on without
            self._index(key).save(key, code)

    def _index(self, key: Any) -> Any:
        name = f"{self.name}-{short_hash(key)}"
        return IndexDataCacheFile(self.folder, name, None)
