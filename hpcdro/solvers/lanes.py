"""Sixteen single-precision numbers that a kernel treats as one, in the processor's vector registers.

Numba vectorises long loops by itself, but not the short ones over a period's slices. `+`, `-` and `*` take
lanes on the left, and lanes or a number on the right. These functions run only inside kernels.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

LANES = 16
_intrinsic: Any = intrinsic  # its callers leave out the first argument, which a type checker cannot know
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _Lanes(types.Type):
    """Numba's type for lanes."""

    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    """The rule that lanes are held as one LLVM vector."""

    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, _VECTOR)


_TYPE = _Lanes()


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    """Emit the vector whose lane n is lane `order[n]` of the given one."""
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), LANES), order))


def _as_lanes(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Emit the value as lanes: a number is copied into each."""
    if kind == _TYPE:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(ir.Constant(_VECTOR, None), number, ir.IntType(32)(0))
    return _shuffled(builder, first, [0] * LANES)


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit a pointer to the row of an array that a tuple of indices names."""
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, arguments[0])
    given = zip(cgutils.unpack_tuple(builder, arguments[1]), signature.args[1], strict=True)
    index = [context.cast(builder, value, own, types.intp) for value, own in given]
    first = cgutils.get_item_pointer(
        context, builder, kind, array, [*index, context.get_constant(types.intp, 0)]
    )
    return builder.bitcast(first, _VECTOR.as_pointer())


def _has_rows(array: Any, index: Any) -> bool:
    """True if the index names a contiguous row of single-precision numbers."""
    return array.dtype == types.float32 and array.layout == "C" and array.ndim == len(index) + 1


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Return `array[index]` as lanes. The tuple `index` leaves out only the last axis."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row(context, builder, signature, arguments), align=4)

    if not _has_rows(array, index):
        return None
    return _TYPE(array, index), generate


@_intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write lanes to `array[index]`. The tuple `index` leaves out only the last axis."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row(context, builder, signature, arguments), align=4)

    if not _has_rows(array, index):
        return None
    return types.void(array, index, _TYPE), generate


@_intrinsic
def spread(_: Any, number: Any) -> Any:
    """Return lanes that all hold the number."""
    return _TYPE(number), lambda context, builder, _, values: _as_lanes(context, builder, number, values[0])


Operation = Callable[[Any, Any, Any], Any]


def _lane_by_lane(operation: Operation) -> Any:
    """Return a kernel function that applies the operation in each lane."""

    def typed(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return operation(builder, values[0], _as_lanes(context, builder, right, values[1]))

        return _TYPE(_TYPE, right), generate

    return _intrinsic(typed)


def _across_lanes(operation: Operation) -> Any:
    """Return a kernel function that reduces lanes to one number by the operation."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[0]
        for half in (8, 4, 2, 1):
            vector = operation(builder, vector, _shuffled(builder, vector, [n ^ half for n in range(LANES)]))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return _intrinsic(lambda _, lanes: (types.float32(_TYPE), generate))


def _arithmetic(name: str) -> Operation:
    """Return LLVM's instruction of this name. It may be fused into a multiply-add."""
    return lambda builder, left, right: getattr(builder, name)(left, right, flags=["contract"])


def _choice(relation: str) -> Operation:
    """Return the operation that takes the left value where the relation holds, and else the right."""

    def choose(builder: Any, left: Any, right: Any) -> Any:
        holds = builder.fcmp_ordered(relation, left, right)
        return builder.select(holds, left, right)

    return choose


lesser = _lane_by_lane(_choice("<"))
greater = _lane_by_lane(_choice(">"))
total = _across_lanes(_arithmetic("fadd"))
greatest = _across_lanes(_choice(">"))


def _define(symbols: tuple[Any, ...], name: str) -> None:
    """Make Python's operators apply LLVM's instruction of this name to lanes."""
    operation = _lane_by_lane(_arithmetic(name))

    def apply(left: Any, right: Any) -> Any:
        return operation(left, right)

    def choose(left: Any, right: Any) -> Any:
        return apply if left == _TYPE else None

    for symbol in symbols:
        overload(symbol)(choose)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
