"""Two things that kernels need and numba does not offer, written in LLVM's own terms."""

from typing import Any

import numpy as np

from .compiled import Records

_WRITING, _INTO_EVERY_CACHE, _DATA = 1, 3, 1


def prefetch(rows: Records, index: Any) -> None:
    """Start to fetch a row's first bytes. It is harmless out of bounds.

    The tables of a large network outgrow the processor's caches. A kernel that knows which rows it
    will want can have them all fetched at once, in place of waiting for each in turn.
    """


def records_in(data: Any, dtype: Any) -> Records:
    """For `hot` functions, which cost less to call than others."""
    return np.frombuffer(data, dtype)


def register() -> None:
    """Tell numba how to compile them."""
    from llvmlite import ir
    from numba import types
    from numba.extending import lower_builtin, type_callable

    def type_of_records(data: Any, dtype: Any) -> Any:
        return types.Array(dtype.dtype, 1, "C", readonly=True, aligned=False)

    def emit_prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (rows, index), word = signature.args, ir.IntType(32)
        array = context.make_array(rows)(context, builder, arguments[0])
        row = context.cast(builder, arguments[1], index, types.intp)
        start = builder.bitcast(array.data, ir.IntType(8).as_pointer())
        place = builder.gep(start, [builder.mul(row, builder.extract_value(array.strides, 0))])
        kind = ir.FunctionType(ir.VoidType(), [place.type, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [place.type], kind)
        builder.call(function, [place, word(_WRITING), word(_INTO_EVERY_CACHE), word(_DATA)])
        return context.get_dummy_value()

    def emit_records(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given = context.make_array(signature.args[0])(context, builder, arguments[0])
        array = context.make_array(signature.return_type)(context, builder)
        size = context.get_constant(types.intp, signature.return_type.dtype.size)
        start = builder.bitcast(given.data, array.data.type)
        shape = [builder.udiv(given.nitems, size)]
        context.populate_array(
            array, data=start, shape=shape, strides=[size], itemsize=size, meminfo=None
        )
        return array._getvalue()

    type_callable(prefetch)(lambda _: lambda rows, index: types.void)
    type_callable(records_in)(lambda _: type_of_records)
    lower_builtin(prefetch, types.Any, types.Any)(emit_prefetch)
    lower_builtin(records_in, types.Any, types.Any)(emit_records)
