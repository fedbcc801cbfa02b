"""Reading the raw words of a numpy bit generator in a kernel, by numpy's C interface.

A kernel knows a generator by the address of its ``bitgen_t``. That holds the address of its state,
and of the functions that give its next 64 bits, 32 bits and double. The address is good for as
long as the generator lives, and must not be pickled.
"""

import ctypes
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from psmapf_env.compiled.intrinsics import intrinsic

_open_capsule = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def address_of(rng: np.random.Generator) -> int:
    return int(_open_capsule(rng.bit_generator.capsule, b"BitGenerator"))


def _reader(field: int, c_type: Any, numba_type: Any) -> Any:
    """A call of the function in a field of the ``bitgen_t``."""

    def in_python(address: int) -> Any:
        fields: Any = (ctypes.c_void_p * 4).from_address(int(address))
        return ctypes.CFUNCTYPE(c_type, ctypes.c_void_p)(fields[field])(fields[0])

    @intrinsic(in_python)
    def read(typing: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pointer = ir.IntType(8).as_pointer()
            fields = builder.inttoptr(args[0], pointer.as_pointer())
            function = builder.load(builder.gep(fields, [ir.IntType(32)(field)]))
            kind = ir.FunctionType(context.get_value_type(numba_type), [pointer])
            function = builder.bitcast(function, kind.as_pointer())
            return builder.call(function, [builder.load(fields)])

        return numba_type(types.intp), generate

    return read


next_uint32 = _reader(2, ctypes.c_uint32, types.uint32)
next_double = _reader(3, ctypes.c_double, types.float64)
