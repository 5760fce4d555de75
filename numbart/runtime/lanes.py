"""A kernel's type for `LANES` doubles that the processor works on at once. LLVM fits it to the registers at hand.

Arithmetic acts lane by lane, and a plain number stands for itself in every lane. A comparison gives a mask, for `where`
and `any_of`. Those take plain numbers too, so code with no other branch serves for one point and for `LANES` of them.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, type_callable

from numbart.runtime.intrinsics import on_stack

LANES = 8

DOUBLES, _BITS = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(1), LANES)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Float) else None


class MaskType(types.Type):
    def __init__(self) -> None:
        super().__init__("Mask")


@register_model(LanesType)
@register_model(MaskType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, DOUBLES if isinstance(kind, LanesType) else _BITS)


lanes, mask = LanesType(), MaskType()


def _lane(index: int) -> Any:
    return ir.Constant(ir.IntType(32), index)


def joined(builder: Any, values: list[Any]) -> Any:
    vector = ir.Constant(ir.VectorType(values[0].type, LANES), ir.Undefined)
    for index, value in enumerate(values):
        vector = builder.insert_element(vector, value, _lane(index))
    return vector


def _widened(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """The values, with each plain number repeated in every lane."""
    return [
        value if kind in (lanes, mask) else joined(builder, [context.cast(builder, value, kind, types.float64)] * LANES)
        for kind, value in zip(kinds, values)
    ]


@lower_cast(types.Float, LanesType)
def _cast(context: Any, builder: Any, kind: Any, _: Any, value: Any) -> Any:
    return _widened(context, builder, [kind], [value])[0]


def llvm(builder: Any, name: str, *vectors: Any) -> Any:
    """Call one of LLVM's own functions of doubles."""
    kind = ir.FunctionType(DOUBLES, [DOUBLES] * len(vectors))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64"), vectors)


def define(function: Any, count: int, build: Callable[..., Any], result: Any = lanes) -> None:
    """Make a function of one or two numbers take lanes too. `build(builder, *vectors)` writes its code."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build(builder, *_widened(context, builder, signature.args, values))

    def one(a):  # type: ignore[no-untyped-def]  # Numba rejects annotations here
        return result if a == lanes else None

    def two(a, b):  # type: ignore[no-untyped-def]
        return (
            result if lanes in (a, b) and all(isinstance(each, LanesType | types.Number) for each in (a, b)) else None
        )

    type_callable(function)(lambda _: one if count == 1 else two)
    pairs = [(LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)]
    for kinds in [(LanesType,)] if count == 1 else pairs:
        lower_builtin(function, *kinds)(generate)


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _function in (getattr(operator, _name), getattr(operator, "i" + _name)):
        define(_function, 2, getattr(ir.IRBuilder, _code))
for _name, _code in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    define(getattr(operator, _name), 2, lambda builder, a, b, code=_code: builder.fcmp_ordered(code, a, b), mask)
define(operator.ne, 2, lambda builder, a, b: builder.fcmp_unordered("!=", a, b), mask)
define(operator.neg, 1, ir.IRBuilder.fneg)
define(abs, 1, lambda builder, a: llvm(builder, "fabs", a))
define(math.sqrt, 1, lambda builder, a: llvm(builder, "sqrt", a))
# As in Python, these keep a first argument that is NaN.
define(min, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a))
define(max, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a))
for _function, _code in {operator.and_: "and_", operator.or_: "or_"}.items():
    type_callable(_function)(lambda _: lambda a, b: mask if a == b == mask else None)
    lower_builtin(_function, MaskType, MaskType)(lambda _, builder, __, both, code=_code: getattr(builder, code)(*both))


@intrinsic
def where(_: Any, test: Any, yes: Any, no: Any) -> Any:
    """`yes if test else no`, in each lane."""
    result = lanes if test == mask or lanes in (yes, no) else types.float64

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if result == lanes:
            return builder.select(values[0], *_widened(context, builder, signature.args[1:], values[1:]))
        return builder.select(*values)

    return (result(test, yes, no) if result == lanes else result(types.boolean, result, result)), generate


@intrinsic
def any_of(_: Any, test: Any) -> Any:
    """Whether a test holds in any lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if test != mask:
            return values[0]
        return builder.icmp_unsigned("!=", builder.bitcast(values[0], ir.IntType(LANES)), ir.IntType(LANES)(0))

    return types.boolean(mask if test == mask else types.boolean), generate


@intrinsic
def largest_of(_: Any, value: Any) -> Any:
    """The largest lane that is a number."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, name = ir.FunctionType(ir.DoubleType(), [DOUBLES]), f"llvm.vector.reduce.fmax.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return types.float64(lanes), generate


@intrinsic(prefer_literal=True)
def stack_of_lanes(_: Any, size: Any) -> Any:
    """As `intrinsics.stack`."""
    return on_stack(lanes, size)


# What follows reads and writes through `intrinsics.raw` pointers.


def _run_at(builder: Any, pointer: Any, at: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [at]), ir.VectorType(pointer.type.pointee, LANES).as_pointer())


def _places(builder: Any, pointer: Any, indices: Any, at: Any) -> list[Any]:
    first = builder.gep(indices, [at])
    offsets = [builder.zext(builder.load(builder.gep(first, [_lane(k)])), ir.IntType(64)) for k in range(LANES)]
    return [builder.gep(pointer, [offset]) for offset in offsets]


@intrinsic
def load(_: Any, numbers: Any, at: Any) -> Any:
    """`numbers[at : at + LANES]`, from doubles, singles or 32-bit integers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = builder.load(_run_at(builder, *values), align=4)
        if numbers.dtype == types.int32:
            return builder.sitofp(vector, DOUBLES)
        return vector if numbers.dtype == types.float64 else builder.fpext(vector, DOUBLES)

    return lanes(numbers, types.int64), generate


@intrinsic
def store(_: Any, numbers: Any, at: Any, value: Any) -> Any:
    """`numbers[at : at + LANES] = value`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        target, vector = _run_at(builder, *values[:2]), _widened(context, builder, [value], values[2:])[0]
        single = numbers.dtype == types.float32
        builder.store(builder.fptrunc(vector, target.type.pointee) if single else vector, target, align=4)

    return types.void(numbers, types.int64, value), generate


@intrinsic
def gather(_: Any, doubles: Any, indices: Any, at: Any) -> Any:
    """`doubles[indices[at : at + LANES]]`, for 32-bit indices that are not negative."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return joined(builder, [builder.load(place) for place in _places(builder, *values)])

    return lanes(doubles, indices, types.int64), generate


@intrinsic
def scatter(_: Any, doubles: Any, indices: Any, at: Any, value: Any) -> Any:
    """`doubles[indices[at : at + LANES]] = value`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        for index, place in enumerate(_places(builder, *values[:3])):
            builder.store(builder.extract_element(values[3], _lane(index)), place)

    return types.void(doubles, indices, types.int64, lanes), generate


@intrinsic
def add_at(_: Any, doubles: Any, indices: Any, at: Any, value: Any) -> Any:
    """Add each lane of `value` to `doubles[indices[at + lane]]`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        for index, place in enumerate(_places(builder, *values[:3])):
            builder.store(builder.fadd(builder.load(place), builder.extract_element(values[3], _lane(index))), place)

    return types.void(doubles, indices, types.int64, lanes), generate
