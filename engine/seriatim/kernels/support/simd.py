"""SIMD intrinsics, which work on eight floats at once, and prefetching.

Left to itself the compiler vectorises a long loop too, but a path is so short that its overlap
checks and remainder loops then cost as much as the arithmetic. Each result rounds as a scalar does.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from seriatim.kernels.support.compiling import IS_COMPILED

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


class _Eight(types.Type):  # type: ignore[misc]
    """Eight floats, which stay in the processor's registers."""


_EIGHT = _Eight("eight floats")


@register_model(_Eight)
class _EightModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _is_flat(array: Any) -> bool:
    return bool(array.dtype == types.float64 and array.layout == "C")


def _load(_typing: Any, array: Any, at: Any) -> Any:
    """array[at : at + 8]"""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=8)

    return (_EIGHT(array, types.int64), emit) if _is_flat(array) else None


def _store(_typing: Any, array: Any, at: Any, values: Any) -> Any:
    """array[at : at + 8] = values"""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=8)

    return (types.void(array, types.int64, _EIGHT), emit) if _is_flat(array) else None


def _broadcast(_typing: Any, value: Any) -> Any:
    """One value, eight times."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[0], _INT(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INT, WIDTH)(None))

    return _EIGHT(types.float64), emit


def _times(_typing: Any, one: Any, other: Any) -> Any:
    return _EIGHT(_EIGHT, _EIGHT), lambda _context, builder, _signature, pair: builder.fmul(*pair)


def _plus(_typing: Any, one: Any, other: Any) -> Any:
    return _EIGHT(_EIGHT, _EIGHT), lambda _context, builder, _signature, pair: builder.fadd(*pair)


def _sum_of(_typing: Any, values: Any) -> Any:
    """The sum of the eight, added in pairs."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        parts = [builder.extract_element(arguments[0], _INT(at)) for at in range(WIDTH)]
        return _in_pairs(parts, builder.fadd)

    return types.float64(_EIGHT), emit


def _in_pairs(parts: Any, add: Any) -> Any:
    while half := len(parts) // 2:
        parts = list(map(add, parts[:half], parts[half:]))
    return parts[0]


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


def _intrinsic(compiled: Any, plain: Any) -> Any:
    return intrinsic(compiled) if IS_COMPILED else plain


load = _intrinsic(_load, lambda array, at: array.ravel()[at : at + WIDTH])
store = _intrinsic(_store, lambda array, at, values: np.copyto(load(array, at), values))
broadcast = _intrinsic(_broadcast, lambda value: np.full(WIDTH, value))
times = _intrinsic(_times, np.multiply)
plus = _intrinsic(_plus, np.add)
sum_of = _intrinsic(_sum_of, lambda values: _in_pairs(values, np.add))
prefetch = _intrinsic(_prefetch, lambda _array, _at: None)
