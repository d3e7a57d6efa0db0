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

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = Any
"""A structured array. Kernels read its fields as attributes, which no type checker follows."""
Record: TypeAlias = Any
"""One element of a structured array, passed by reference."""

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Records that begin with the same fields may share a kernel, such as one that draws from `stream`.
warnings.filterwarnings("ignore", "Record.*subtype")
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
    return _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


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
    from numba import typeof

    if not hasattr(function, "compile"):  # compiling is turned off
        return cast(Callable[..., Any], function)
    return cast(Callable[..., Any], function.compile(tuple(map(typeof, arguments))))


def _entry(function: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    key = function, *map(type, arguments)
    if key not in _entries:
        _entries[key] = compiled_for(function, *arguments)
    return _entries[key]


class Kernel:
    """Stands for numba's function, made at first use: numba takes long to import."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self.py_func, self.options, self.stamp = function, options, _stamp(function.__module__)

    @functools.cached_property
    def dispatcher(self) -> Any:
        from .cache import dispatcher_of

        return dispatcher_of(self)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.dispatcher(*arguments, **named)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.dispatcher, name)


def _compile(function: _Function, **options: Any) -> _Function:
    return cast(_Function, Kernel(function, options))


def _stamp(module_name: str) -> str:
    if module_name not in _stamps:
        module = sys.modules[module_name]
        kernels = [value for value in vars(module).values() if isinstance(value, Kernel)]
        parts = [_hash_folder(Path(str(file)).parent) for file in (module.__file__, __file__)]
        parts += sorted({_stamps.get(each.py_func.__module__, "") for each in kernels})
        _stamps[module_name] = short_hash(*parts)
    return _stamps[module_name]


def short_hash(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@functools.cache
def _hash_folder(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()
