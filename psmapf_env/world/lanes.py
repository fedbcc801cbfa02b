"""Vector instructions that handle many cells of a window at once.

numba does not vectorise loops as short as a row, and windows are most of the cost of a step.
These are plain LLVM vector operations, so they compile for any processor. They check no bounds,
and they index an array as if it were flat.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 16
"""How many cells of a row are handled at once."""
WIDE = 64
"""How many cells of a plane are."""

_BYTES = ir.VectorType(ir.IntType(8), LANES)
_INTS = ir.VectorType(ir.IntType(32), LANES)
_WIDE_BYTES = ir.VectorType(ir.IntType(8), WIDE)


class _Cells(types.Type):
    """numba's name for ``LANES`` bytes in a register."""


@register_model(_Cells)
class _CellsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Cells) -> None:
        super().__init__(manager, kind, _BYTES)


_CELLS = _Cells("psmapf_cells")


@intrinsic
def load_bytes(typing: Any, array: Any, start: Any) -> Any:
    """``array[start:start + LANES]``, of uint8."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args, 0, _BYTES), align=1)

    return _CELLS(array, types.intp), generate


@intrinsic
def store_bytes(typing: Any, out: Any, at: Any, cells: Any) -> Any:
    """``out[at:at + LANES] = cells``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args, 0, _BYTES), align=1)

    return types.void(out, types.intp, _CELLS), generate


@intrinsic
def mark_less(typing: Any, cells: Any, bit: Any, values: Any, start: Any, limit: Any) -> Any:
    """``cells | bit * (values[start:start + LANES] < limit)``, for int32 values."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        loaded = builder.load(_address(context, builder, signature, args, 2, _INTS), align=4)
        less = builder.icmp_signed("<", loaded, _repeat(builder, args[4], _INTS))
        marks = builder.and_(builder.sext(less, _BYTES), _repeat(builder, args[1], _BYTES))
        return builder.or_(args[0], marks)

    return _CELLS(_CELLS, types.uint8, values, types.intp, types.int32), generate


@intrinsic
def store_bit(typing: Any, out: Any, at: Any, flags: Any, start: Any, bit: Any) -> Any:
    """``out[at:at + WIDE] = flags[start:start + WIDE] & bit != 0``, for uint8 arrays."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        values = builder.load(_address(context, builder, signature, args, 2, _WIDE_BYTES), align=1)
        masked = builder.and_(values, _repeat(builder, args[4], _WIDE_BYTES))
        ones = builder.zext(builder.icmp_signed("!=", masked, _WIDE_BYTES(None)), _WIDE_BYTES)
        builder.store(ones, _address(context, builder, signature, args, 0, _WIDE_BYTES), align=1)

    return types.void(out, types.intp, flags, types.intp, types.uint8), generate


def _address(context: Any, builder: Any, signature: Any, args: Any, which: int, vector: Any) -> Any:
    """A pointer into the array ``args[which]``, at the index that follows it."""
    array = context.make_array(signature.args[which])(context, builder, args[which])
    return builder.bitcast(builder.gep(array.data, [args[which + 1]]), vector.as_pointer())


def _repeat(builder: Any, value: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))
