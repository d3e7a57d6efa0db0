"""Numba compilation, with a disk cache that notices every change to a kernel's sources.

Numba's own cache checks only the file that defines a function, so an edit to a callee in another
file would leave stale machine code in use. Here the cache folder is named by a hash of the
kernel's whole source folder, of the folders of the kernels that it imports, and of this folder,
which has the compiler's options and the intrinsics. The cache lies in the user's cache directory,
so the install folder may be read-only.
"""

import functools
import hashlib
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from .cache import folder_for, keep_apart, load_without_compiler, short_hash
from .waiting import compile_interruptibly

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = Any
"""A structured array. Kernels read its fields as attributes, which no type checker follows."""
Record: TypeAlias = Any
"""One element of a structured array, passed by reference."""

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Records that begin with the same fields may share a kernel, such as one that draws from `stream`.
warnings.filterwarnings("ignore", "Record.*subtype", numba.NumbaExperimentalFeatureWarning)
_stamps: dict[str, str] = {}
_entries: dict[tuple[Any, ...], Callable[..., Any]] = {}


def record(**fields: Any) -> np.dtype[np.void]:
    """The aligned structured type with these fields."""
    return np.dtype(list(fields.items()), align=True)


def kernel(function: _Function) -> _Function:
    """Compile a function that may allocate arrays."""
    return _compile(function, _nrt=True)


def hot(function: _Function) -> _Function:
    """Compile a function that allocates nothing, and so can do without reference counts."""
    return _compile(function, _nrt=False)


def inlined(function: _Function) -> _Function:
    """Compile a small step of a `hot` function into its callers."""
    return _compile(function, _nrt=False, forceinline=True)


def step(function: _Function) -> _Function:
    """Like `inlined` and much quicker to compile, but Python must never call it."""
    _stamp(function.__module__)
    options = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False, "forceinline": True}
    return cast(_Function, numba.njit(**options)(function))


def vectorised(function: _Function) -> _Function:
    """Compile a `hot` function that may reorder its sums, and that threads can run at once."""
    return _compile(function, _nrt=False, nogil=True, fastmath={"reassoc", "contract"})


def call(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a kernel whose arrays always have the same types, which are not checked again.

    Numba takes longer to recognise a structured array than a small kernel takes to run.
    """
    return _entry(function, arguments)(*arguments)


def bound(function: Callable[..., Any], *arguments: Any, count: int) -> Callable[..., Any]:
    """As `call`, with the first `count` arguments fixed. The rest only show their types."""
    return functools.partial(_entry(function, arguments), *arguments[:count])


def compiled_for(function: Any, *arguments: Any) -> Callable[..., Any]:
    """The kernel for arguments of just these types, which it does not check."""
    if not isinstance(function, numba.core.dispatcher.Dispatcher):  # compiling is turned off
        return cast(Callable[..., Any], function)
    return cast(Callable[..., Any], function.compile(tuple(map(numba.typeof, arguments))))


def _entry(function: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    key = function, *map(type, arguments)
    if key not in _entries:
        _entries[key] = compiled_for(function, *arguments)
    return _entries[key]


def _compile(function: _Function, **options: Any) -> _Function:
    folder = folder_for(_stamp(function.__module__))
    users_setting, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        compiled = numba.njit(cache=folder is not None, **_OPTIONS, **options)(function)
    finally:
        numba.config.CACHE_DIR = users_setting
    if compiled is function:  # compiling is turned off
        return function
    if folder is not None:
        keep_apart(compiled, folder)
        load_without_compiler(compiled)
    compile_interruptibly(compiled)
    return cast(_Function, compiled)


def _stamp(module_name: str) -> str:
    if module_name not in _stamps:
        module = sys.modules[module_name]
        callees = {
            value.py_func.__module__
            for value in vars(module).values()
            if isinstance(value, numba.core.dispatcher.Dispatcher)
        }
        parts = [_hash_folder(Path(str(file)).parent) for file in (module.__file__, __file__)]
        parts += [_stamps.get(name, "") for name in sorted(callees)]
        _stamps[module_name] = short_hash(*parts)
    return _stamps[module_name]


@functools.cache
def _hash_folder(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()
