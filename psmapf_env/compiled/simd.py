"""What numba does not generate by itself: SIMD over a window's cells, prefetches and the like.

numba does not vectorise loops as short as a row, and windows are most of the cost of a step.
These are plain LLVM vector operations, so they compile for any processor. They check no bounds,
and they index an array as if it were flat.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from psmapf_env.compiled import routine
from psmapf_env.compiled.intrinsics import intrinsic

LANES = 16
"""How many cells of a row are handled at once."""
WIDE = 32
"""How many cells of a plane are."""
BITS = 7
"""How many planes a cell's byte holds."""
MARKS = 0b11 << BITS - 2
"""The last two of them."""

CACHE_LINE = 64

_ZERO_AND_ONE = np.array([0, 1], np.float32)
_BYTE = ir.IntType(8)
_BYTES = ir.VectorType(ir.IntType(8), LANES)
_WIDE_BYTES = ir.VectorType(ir.IntType(8), WIDE)


class _Cells(types.Type):
    """numba's name for ``LANES`` bytes in a register."""


@register_model(_Cells)
class _CellsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Cells) -> None:
        super().__init__(manager, kind, _BYTES)


_CELLS = _Cells("psmapf_cells")


def _put(out: np.ndarray, at: int, values: Any) -> None:
    """In Python, what spills past the end of ``out`` is dropped."""
    room = out.reshape(-1)[at : at + len(values)]
    room[:] = values[: len(room)]


def _get(array: np.ndarray, start: int, count: int = LANES) -> np.ndarray:
    return np.resize(array.reshape(-1)[start : start + count], count)


def _mark_less(cells: Any, first: Any, second: Any, start: int, limits: Any) -> Any:
    marks = (_get(first, start) < limits[0]) + 2 * (_get(second, start) < limits[1])
    return cells ^ marks << BITS - 2


def _clear_unless_zero(cells: Any, bits: int, array: np.ndarray, start: int) -> Any:
    return np.where(_get(array, start) == 0, cells, cells - (cells & bits))


def _store_bits(out: np.ndarray, at: int, stride: int, flags: np.ndarray, start: int) -> None:
    for bit in range(BITS):
        _put(out, at + bit * stride, _get(flags, start, WIDE) >> bit & 1)


def _store_marks(out: np.ndarray, at: int, cells: Any) -> None:
    _put(out, at, [cell >> bit & 1 for bit in (BITS - 2, BITS - 1) for cell in cells])


@intrinsic(_get)
def load_bytes(typing: Any, array: Any, start: Any) -> Any:
    """``array[start:start + LANES]``, of uint8."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args, 0, _BYTES), align=1)

    return _CELLS(array, types.intp), generate


@intrinsic(_put)
def store_bytes(typing: Any, out: Any, at: Any, cells: Any) -> Any:
    """``out[at:at + LANES] = cells``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args, 0, _BYTES), align=1)

    return types.void(out, types.intp, _CELLS), generate


@intrinsic(_mark_less)
def mark_less(typing: Any, cells: Any, first: Any, second: Any, start: Any, limits: Any) -> Any:
    """``cells`` with a bit of ``MARKS`` flipped where ``first[start:start + LANES] < limits[0]``.

    The other bit is the same for ``second``. The two are compared as one vector, which halves the
    work of narrowing the results to bytes.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        row = ir.VectorType(context.get_value_type(signature.args[1].dtype), LANES)
        values = []
        bounds = []
        for which in (1, 2):
            array = context.make_array(signature.args[which])(context, builder, args[which])
            address = builder.bitcast(builder.gep(array.data, [args[3]]), row.as_pointer())
            values.append(builder.load(address, align=1))
            bounds.append(_repeat(builder, builder.extract_value(args[4], which - 1), row))
        both = _lanes(range(2 * LANES))
        pair = ir.VectorType(_BYTE, 2 * LANES)
        less = builder.icmp_signed(
            "<", builder.shuffle_vector(*values, both), builder.shuffle_vector(*bounds, both)
        )
        bits = pair([1 << BITS - 2] * LANES + [1 << BITS - 1] * LANES)
        marks = builder.and_(builder.sext(less, pair), bits)
        low, high = (_lanes(range(at, at + LANES)) for at in (0, LANES))
        halves = (builder.shuffle_vector(marks, marks, half) for half in (low, high))
        return builder.xor(args[0], builder.xor(*halves))

    return _CELLS(_CELLS, first, second, types.intp, types.UniTuple(first.dtype, 2)), generate


@intrinsic(_clear_unless_zero)
def clear_unless_zero(typing: Any, cells: Any, bits: Any, array: Any, start: Any) -> Any:
    """``cells`` with these bits cleared wherever ``array[start:start + LANES]`` is not 0."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        row = ir.VectorType(context.get_value_type(signature.args[2].dtype), LANES)
        values = builder.load(_address(context, builder, signature, args, 2, row), align=1)
        cleared = builder.and_(args[0], _repeat(builder, builder.not_(args[1]), _BYTES))
        return builder.select(builder.icmp_signed("==", values, row(None)), args[0], cleared)

    return _CELLS(_CELLS, types.uint8, array, types.intp), generate


@intrinsic(_store_bits)
def store_bits(typing: Any, out: Any, at: Any, stride: Any, flags: Any, start: Any) -> Any:
    """``out[at + b * stride:][:WIDE] = flags[start:][:WIDE] >> b & 1`` for each ``b < BITS``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        values = builder.load(_address(context, builder, signature, args, 3, _WIDE_BYTES), align=1)
        at = args[1]
        for bit in range(BITS):
            ones = builder.lshr(values, _WIDE_BYTES([bit] * WIDE))
            ones = builder.and_(ones, _WIDE_BYTES([1] * WIDE))
            address = _address(context, builder, signature, (args[0], at), 0, _WIDE_BYTES)
            builder.store(ones, address, align=1)
            at = builder.add(at, args[2])

    return types.void(out, types.intp, types.intp, flags, types.intp), generate


@intrinsic(_store_marks)
def store_marks(typing: Any, out: Any, at: Any, cells: Any) -> Any:
    """As eight float32 from ``out[at]``: the first mark of four cells' bytes, then the second."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        words = ir.VectorType(ir.IntType(32), 8)
        word = words.element(0)
        for cell in range(4):
            byte = builder.zext(builder.extract_value(args[2], cell), words.element)
            word = builder.or_(word, builder.shl(byte, words.element(8 * cell)))
        bits = words([1 << 8 * cell + bit for bit in (BITS - 2, BITS - 1) for cell in range(4)])
        marked = builder.icmp_unsigned(
            "==", builder.and_(_repeat(builder, word, words), bits), bits
        )
        floats = builder.uitofp(marked, ir.VectorType(ir.FloatType(), 8))
        builder.store(floats, _address(context, builder, signature, args, 0, floats.type), align=4)

    return types.void(out, types.intp, types.UniTuple(types.uint8, 4)), generate


@intrinsic(lambda array, at: None)
def prefetch(typing: Any, array: Any, at: Any) -> Any:
    """Ask for ``array[at]`` to be brought into the cache, without waiting for it."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args, 0, _BYTE)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(2), word(1)])  # data, to read, soon

    return types.void(array, types.intp), generate


@routine
def warm(array: np.ndarray, start: int, count: int) -> None:
    """Fetch ``count`` items into the cache. In order, that is much quicker than miss by miss."""
    for at in range(0, count, CACHE_LINE // array.itemsize):
        prefetch(array, start + at)


@routine
def one_if(condition: bool) -> np.float32:
    """1.0 or 0.0. A plain cast compiles to a branch, which is mispredicted."""
    return _ZERO_AND_ONE[np.uint8(condition)]


@routine
def either(condition: Any, if_so: Any, if_not: Any) -> int:
    """``if_so if condition else if_not`` with no branch, for a condition that is a coin toss."""
    return if_not + condition * (if_so - if_not)


def _lanes(indices: range) -> Any:
    return ir.VectorType(ir.IntType(32), len(indices))(list(indices))


def _address(context: Any, builder: Any, signature: Any, args: Any, which: int, vector: Any) -> Any:
    """A pointer into the array ``args[which]``, at the index that follows it."""
    array = context.make_array(signature.args[which])(context, builder, args[which])
    return builder.bitcast(builder.gep(array.data, [args[which + 1]]), vector.as_pointer())


def _repeat(builder: Any, value: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))
