"""Two things that kernels need and numba does not offer, written in LLVM's own terms."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.extending import intrinsic

from .compiled import Records

_WRITING, _INTO_EVERY_CACHE, _DATA = 1, 3, 1


def _prefetch(_: Any, rows: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, word = context.make_array(rows)(context, builder, arguments[0]), ir.IntType(32)
        row = context.cast(builder, arguments[1], index, types.intp)
        start = builder.bitcast(array.data, ir.IntType(8).as_pointer())
        place = builder.gep(start, [builder.mul(row, builder.extract_value(array.strides, 0))])
        kind = ir.FunctionType(ir.VoidType(), [place.type, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [place.type], kind)
        builder.call(function, [place, word(_WRITING), word(_INTO_EVERY_CACHE), word(_DATA)])
        return context.get_dummy_value()

    return types.void(rows, index), generate


def _records_in(_: Any, data: Any, dtype: Any) -> Any:
    kind = types.Array(dtype.dtype, 1, "C", readonly=True, aligned=False)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given = context.make_array(data)(context, builder, arguments[0])
        array = context.make_array(kind)(context, builder)
        size = context.get_constant(types.intp, dtype.dtype.size)
        start = builder.bitcast(given.data, array.data.type)
        shape = [builder.udiv(given.nitems, size)]
        context.populate_array(
            array, data=start, shape=shape, strides=[size], itemsize=size, meminfo=None
        )
        return array._getvalue()

    return kind(data, dtype), generate


def _fetch_nothing(rows: Records, index: int) -> None:
    pass


prefetch: Any = _fetch_nothing if config.DISABLE_JIT else intrinsic(_prefetch)
"""`prefetch(rows, index)` starts to fetch a row's first bytes, and is harmless out of bounds.

The tables of a large network outgrow the processor's caches. A kernel that knows which rows it will
want can have them all fetched at once, in place of waiting for each in turn.
"""

records_in: Any = np.frombuffer if config.DISABLE_JIT else intrinsic(_records_in)
"""`np.frombuffer(data, dtype)` for `hot` functions, which cost less to call than others."""
