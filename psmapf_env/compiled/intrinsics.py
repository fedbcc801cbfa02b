"""What kernels need and cannot say in Python that numba compiles: each is a few lines of LLVM."""

import operator
from collections.abc import Callable, Collection, Mapping
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from psmapf_env.compiled import ROUTINE_OPTIONS
from psmapf_env.compiled.interpreted import INTERPRETED


def intrinsic(in_python: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """numba's ``intrinsic``, with a function that does the same when nothing is compiled."""
    return lambda definition: in_python if INTERPRETED else extending.intrinsic(definition)


def by_first_argument(routines: Mapping[type, Callable[..., Any]]) -> Callable[..., Any]:
    """A routine that is one of several, chosen by which named tuple its first argument is."""

    def chosen(*arguments: Any) -> Any:
        return routines[type(arguments[0])](*arguments)

    @extending.overload(chosen, jit_options=ROUTINE_OPTIONS, strict=False)
    def choose(*arguments: Any) -> Any:
        return routines[arguments[0].instance_class]

    return chosen


def row_selector(lent: Collection[str], shared: Collection[str]) -> Any:
    """Makes ``select(batch, index, lender)``: the row ``index`` of each array of a named tuple.

    Of the ``lent`` fields it takes the row ``lender``, and of the ``shared`` ones the first if
    there is no other. A routine cannot do this, since numba returns no tuple that holds a record.
    """

    def in_python(batch: Any, index: int, lender: int) -> Any:
        return batch._make(
            array[lender if name in lent else 0 if name in shared and len(array) == 1 else index]
            for name, array in batch._asdict().items()
        )

    @intrinsic(in_python)
    def select(typing: Any, batch: Any, index: Any, lender: Any) -> Any:
        rows = [each.copy(ndim=each.ndim - 1) if each.ndim > 1 else each.dtype for each in batch]
        one = types.NamedTuple(rows, batch.instance_class)

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            values = []
            for field, (name, array, row) in enumerate(zip(batch.fields, batch, rows, strict=True)):
                whole = builder.extract_value(args[0], field)
                at = args[2] if name in lent else args[1]
                if name in shared:
                    shape = context.make_array(array)(context, builder, whole).shape
                    count = builder.extract_value(shape, 0)
                    at = builder.select(builder.icmp_signed("<", at, count), at, at.type(0))
                get = context.get_function(operator.getitem, row(array, types.uintp))
                values.append(get(builder, (whole, at)))
            return context.make_tuple(builder, one, values)

        return one(batch, types.intp, types.intp), generate

    return select


@intrinsic(lambda first, second: tuple(map(operator.add, first, second)))
def add(typing: Any, first: Any, second: Any) -> Any:
    """Two tuples of floats, item by item. Unlike an array's, their sums stay in registers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(*(cgutils.unpack_tuple(builder, each) for each in args), strict=True)
        return context.make_tuple(builder, first, [builder.fadd(*pair) for pair in pairs])

    return first(first, first), generate


@intrinsic(lambda word: (int(word) & -int(word)).bit_length() - 1)
def trailing_zeros(typing: Any, word: Any) -> Any:
    """The place of the lowest bit that is set, in an integer that is not 0."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return word(word), generate
