"""Vector instructions that write 16 cells of a window's row at once.

numba does not vectorise loops as short as a row, and windows are most of the cost of a step.
These are plain LLVM vector operations, so they compile for any processor. They check no bounds.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 16

_BYTES = ir.VectorType(ir.IntType(8), LANES)
_INTS = ir.VectorType(ir.IntType(32), LANES)


@intrinsic
def store_bits(typing: Any, out: Any, at: Any, flags: Any, start: Any, bit: Any) -> Any:
    """``out[at:at + 16] = flags[start:start + 16] & bit != 0``, for uint8 arrays."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        values = builder.load(_address(context, builder, signature, args, 2, _BYTES), align=1)
        masked = builder.and_(values, _repeat(builder, args[4], _BYTES))
        _store(context, builder, signature, args, builder.icmp_signed("!=", masked, _BYTES(None)))

    return types.void(out, types.intp, flags, types.intp, types.uint8), generate


@intrinsic
def store_less(typing: Any, out: Any, at: Any, values: Any, start: Any, limit: Any) -> Any:
    """``out[at:at + 16] = values[start:start + 16] < limit``, for int32 values."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        loaded = builder.load(_address(context, builder, signature, args, 2, _INTS), align=4)
        less = builder.icmp_signed("<", loaded, _repeat(builder, args[4], _INTS))
        _store(context, builder, signature, args, less)

    return types.void(out, types.intp, values, types.intp, types.int32), generate


def _address(context: Any, builder: Any, signature: Any, args: Any, which: int, vector: Any) -> Any:
    """A pointer into the array ``args[which]``, at the index that follows it."""
    array = context.make_array(signature.args[which])(context, builder, args[which])
    return builder.bitcast(builder.gep(array.data, [args[which + 1]]), vector.as_pointer())


def _repeat(builder: Any, value: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTS(None))


def _store(context: Any, builder: Any, signature: Any, args: Any, truths: Any) -> None:
    address = _address(context, builder, signature, args, 0, _BYTES)
    builder.store(builder.zext(truths, _BYTES), address, align=1)
