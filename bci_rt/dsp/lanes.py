"""Arithmetic on eight numbers at once, for use inside kernels.

Numba vectorises only long loops well, and a row of EEG channels is short. These functions give
the compiler the vectors outright, and it maps them to whatever the processor has. They check no
bounds: the eight numbers must lie side by side inside the array.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from bci_rt.stream.types import FloatArray

LANES = 8
_LINE_BYTES = 64
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def padded_zeros(*shape: int) -> FloatArray:
    """Zeros whose rows are lengthened to whole vectors, and begin on a cache line.

    The number of vectors is odd, since a column would otherwise crowd into a part of the cache.
    """
    shape = (*shape[:-1], (-(-shape[-1] // LANES) | 1) * LANES)
    size = math.prod(shape)
    store = np.zeros(size + LANES)
    first = -store.ctypes.data % _LINE_BYTES // store.itemsize
    return store[first : first + size].reshape(shape)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)  # type: ignore[no-untyped-call]


_LANES = _Lanes()
# Callers leave out the first argument, which Numba gives.
_intrinsic: Callable[[Any], Callable[..., Any]] = intrinsic


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any, column: Any) -> Any:
    view = context.make_array(kind)(context, builder, array)
    first = cgutils.get_item_pointer(context, builder, kind, view, [row, column])
    return builder.bitcast(first, _VECTOR.as_pointer())


def _shuffled(builder: Any, vector: Any, places: list[int]) -> Any:
    order = ir.Constant(ir.VectorType(ir.IntType(32), len(places)), places)
    return builder.shuffle_vector(vector, vector, order)


@_intrinsic
def load(_: Any, array: Any, row: Any, column: Any) -> Any:
    """`array[row, column : column + LANES]`."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=8)

    return _LANES(array, types.intp, types.intp), build


@_intrinsic
def store(_: Any, array: Any, row: Any, column: Any, vector: Any) -> Any:
    """`array[row, column : column + LANES] = vector`."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[3], _address(context, builder, array, *values[:3]), align=8)

    return types.void(array, types.intp, types.intp, _LANES), build


@_intrinsic
def spread(_: Any, number: Any) -> Any:
    """The same number in every lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), values[0], ir.IntType(32)(0))
        return _shuffled(builder, first, [0] * LANES)

    return _LANES(types.float64), build


@_intrinsic
def add_product(_: Any, start: Any, left: Any, right: Any) -> Any:
    """`start + left * right`, lane by lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        product = builder.fmul(values[1], values[2], flags=["contract"])
        return builder.fadd(values[0], product, flags=["contract"])

    return _LANES(_LANES, _LANES, _LANES), build


@_intrinsic
def lane_sum(_: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        summed, half = values[0], LANES // 2
        while half:
            low, high = list(range(half)), list(range(half, 2 * half))
            summed = builder.fadd(_shuffled(builder, summed, low), _shuffled(builder, summed, high))
            half //= 2
        return builder.extract_element(summed, ir.IntType(32)(0))

    return types.float64(_LANES), build
