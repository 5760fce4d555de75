"""Two things that kernels need and Numba's Python lacks: calling an address, and scratch space on the stack."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def call(_: Any, address: Any, inputs: Any, numbers: Any, outputs: Any) -> Any:
    """Run the function at an address from `jit.address_of`. Each argument is a contiguous array or a `stack`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointers = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args[1:], values[1:])
        ]
        function = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), pointers)

    return types.void(address, inputs, numbers, outputs), generate


@intrinsic(prefer_literal=True)
def stack(_: Any, size: Any) -> Any:
    """Room for a constant number of doubles, uninitialised, until the calling function returns."""
    if not isinstance(size, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        with builder.goto_entry_block():
            room = builder.alloca(ir.ArrayType(ir.DoubleType(), size.literal_value))
        return cgutils.gep_inbounds(builder, room, 0, 0)

    return types.CPointer(types.float64)(size), generate
