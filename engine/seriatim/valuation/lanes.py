"""Eight floats as one value, so that the path loops are vectorised by construction.

Left to itself the compiler vectorises them too, but a path is so short that its overlap checks and
remainder loops then cost as much as the arithmetic. `+`, `-` and `*` work lane by lane, rounding
just as they do on floats, so the scalar formulas serve unchanged.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class _Lanes(types.Type):  # type: ignore[misc]
    """The type, to Numba."""


_LANES = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _spread(builder: Any, value: Any) -> Any:
    """A vector as it is, or a scalar in every lane."""
    if isinstance(value.type, ir.VectorType):
        return value
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, value, _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INDEX, WIDTH), None))


def _address(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), _VECTOR.as_pointer())


def _is_float_array(kind: Any) -> bool:
    return bool(kind.dtype == types.float64 and kind.layout == "C")


def _load(_typing: Any, array: Any, at: Any) -> Any:
    """Eight values from a place in an array, counted as if it were flat. No bound is checked."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=8)

    return (_LANES(array, types.int64), emit) if _is_float_array(array) else None


def _store(_typing: Any, array: Any, at: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=8)

    return (types.void(array, types.int64, _LANES), emit) if _is_float_array(array) else None


def _keep_first(_typing: Any, value: Any, count: Any) -> Any:
    """The first `count` lanes, and zero in the rest."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        places = ir.Constant(ir.VectorType(ir.IntType(64), WIDTH), list(range(WIDTH)))
        kept = builder.icmp_signed("<", places, _spread(builder, arguments[1]))
        return builder.select(kept, arguments[0], ir.Constant(_VECTOR, None))

    return _LANES(_LANES, types.int64), emit


load: Any = intrinsic(_load)
store_at: Any = intrinsic(_store)
keep_first: Any = intrinsic(_keep_first)


def _define(operation: Any, instruction: str) -> None:
    def typed(_typing: Any, left: Any, right: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*(_spread(builder, each) for each in arguments))

        return _LANES(left, right), emit

    apply = intrinsic(typed)

    def implementation(left: Any, right: Any) -> Any:
        def lane_by_lane(left: Any, right: Any) -> Any:
            return apply(left, right)

        fits = _LANES in (left, right) and {left, right} <= {_LANES, types.float64}
        return lane_by_lane if fits else None

    overload(operation, inline="always")(implementation)


for _operation, _instruction in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
):
    _define(_operation, _instruction)
