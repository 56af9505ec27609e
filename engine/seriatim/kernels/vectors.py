"""Two processor instructions that Numba has no words for: scaling eight floats, and prefetching.

Left to itself the compiler vectorises a loop too, but a path is so short that its overlap checks
and remainder loops then cost as much as the arithmetic. Each product rounds as a scalar one does.
"""

from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

WIDTH = 8
# A look-up in a large store waits on memory, so loops ask for it this many policies ahead.
AHEAD = 4
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INT = ir.IntType(32)


def _address(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> Any:
    """Of eight values, at a place in an array counted as if it were flat."""
    view = context.make_array(kind)(context, builder, array)
    if numba.config.BOUNDSCHECK:
        for place in (at, builder.add(at, at.type(WIDTH - 1))):
            cgutils.do_boundscheck(context, builder, place, view.nitems)
    return builder.bitcast(builder.gep(view.data, [at]), _VECTOR.as_pointer())


def _scale_eight(_typing: Any, target: Any, to: Any, source: Any, start: Any, factor: Any) -> Any:
    """target[to : to + 8] = factor * source[start : start + 8]"""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[4], _INT(0))
        factors = builder.shuffle_vector(first, first, ir.VectorType(_INT, WIDTH)(None))
        values = builder.load(_address(context, builder, source, *arguments[2:4]), align=8)
        place = _address(context, builder, target, *arguments[:2])
        builder.store(builder.fmul(factors, values), place, align=8)

    if all(kind.dtype == types.float64 and kind.layout == "C" for kind in (target, source)):
        return types.void(target, types.int64, source, types.int64, types.float64), emit
    return None


def _prefetch(_typing: Any, array: Any, at: Any) -> Any:
    """Asks for a place in an array, counted as if it were flat, to be brought into the cache.

    It reads nothing, so the place may be out of bounds.
    """

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        place = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [place, _INT(0), _INT(3), _INT(1)])  # to read, near, as data

    return types.void(array, types.int64), emit


scale_eight: Any = intrinsic(_scale_eight)
prefetch: Any = intrinsic(_prefetch)
