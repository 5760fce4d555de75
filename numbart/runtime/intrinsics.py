"""Two things that kernels need and Numba's Python lacks: calling an address, and scratch space on the stack."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def call(_: Any, address: Any, inputs: Any, numbers: Any, outputs: Any) -> Any:
    """Run the function at an address from `jit.address_of`, on contiguous arrays, `stack`s or addresses of doubles."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def pointer(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                return context.make_array(kind)(context, builder, value).data
            return builder.inttoptr(value, ir.DoubleType().as_pointer()) if isinstance(kind, types.Integer) else value

        pointers = [pointer(kind, value) for kind, value in zip(signature.args[1:], values[1:])]
        function = ir.FunctionType(ir.VoidType(), [each.type for each in pointers])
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
