"""What kernels need and Numba's Python lacks: calls by address, stack space, bare pointers and shared counters."""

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


def on_stack(item: Any, *given: Any) -> Any:
    """An intrinsic's signature and code, for room for as many of `item` as the last of the types `given` says."""
    size = given[-1]
    if not isinstance(size, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        with builder.goto_entry_block():
            room = builder.alloca(ir.ArrayType(context.get_data_type(item), size.literal_value))
        return cgutils.gep_inbounds(builder, room, 0, 0)

    return types.CPointer(item)(*given), generate


@intrinsic(prefer_literal=True)
def stack(_: Any, size: Any) -> Any:
    """Room for a constant number of doubles, uninitialised, until the calling function returns."""
    return on_stack(types.float64, size)


@intrinsic
def raw(_: Any, array: Any) -> Any:
    """A pointer to a C-contiguous array. Indexing it skips the test for a negative index, half a sparse loop's work."""
    if array.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return types.CPointer(array.dtype)(array), generate


@intrinsic
def pointer(_: Any, address: Any, kind: Any) -> Any:
    """A pointer to numbers of a NumPy type at an integer address. The caller keeps their array alive."""
    result = types.CPointer(kind.instance_type)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(result))

    return result(address, kind), generate


@intrinsic
def copy(_: Any, source: Any, target: Any) -> Any:
    """`target[: len(source)] = source`, for contiguous arrays of one kind. Numba's own form would allocate."""
    if not source.layout == target.layout == "C" or source.dtype != target.dtype:
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        old, new = (context.make_array(kind)(context, builder, value) for kind, value in zip(signature.args, values))
        cgutils.raw_memmove(builder, new.data, old.data, old.nitems, old.itemsize)

    return types.void(source, target), generate


@intrinsic
def clear(_: Any, array: Any) -> Any:
    """`array[...] = 0`, for a contiguous one."""
    if array.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        whole = context.make_array(array)(context, builder, values[0])
        cgutils.memset(builder, whole.data, builder.mul(whole.nitems, whole.itemsize), 0)

    return types.void(array), generate


@intrinsic
def keep_rolled(_: Any) -> Any:
    """Stop the compiler from unrolling or vectorising the loop around it, which only slows one over a sparse row."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True).attributes.add("convergent")

    return types.void(), generate


@intrinsic
def prefetch(_: Any, numbers: Any, at: Any) -> Any:
    """Start to bring `numbers[at]` into the cache. It need not exist."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, word = builder.bitcast(builder.gep(values[0], values[1:]), cgutils.voidptr_t), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])

    return types.void(numbers, types.int64), generate


@intrinsic
def add_freely(_: Any, total: Any, term: Any) -> Any:
    """`total + term`, in a sum that the compiler may reorder to vectorise it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fadd(*values, flags=("reassoc", "nsz"))

    return types.float64(types.float64, types.float64), generate


@intrinsic
def publish(_: Any, counters: Any, index: Any, value: Any) -> Any:
    """Set a counter. A thread that `observe`s the value also sees everything written before it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store_atomic(values[2], builder.gep(values[0], [values[1]]), "release", 8)

    return types.void(counters, types.int64, types.int64), generate


@intrinsic
def observe(_: Any, counters: Any, index: Any) -> Any:
    """Read a counter that another thread may `publish`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(builder.gep(values[0], [values[1]]), "acquire", 8)

    return types.int64(counters, types.int64), generate


@intrinsic
def give_way(_: Any) -> Any:
    """Offer this core to any thread that is waiting for one."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.call(
            cgutils.get_or_insert_function(builder.module, ir.FunctionType(ir.IntType(32), []), "sched_yield"), []
        )

    return types.void(), generate
