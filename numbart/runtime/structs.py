"""Objects whose fields both Python and compiled code can read by name.

A `Struct` is an ordinary object that also keeps its annotated fields in a block of memory. Compiled code is handed the
address of that block, so passing one costs the same however much it holds, and its type is its class alone.

    class Pond(Struct):
        depth: Doubles         an array: either side may change its entries, and Python may replace it between calls
        area: float            a float, int or bool: either side may set it
        weir: Weir | None      another struct; test it with `if pond.weir:`, never with `is None`
        inlets: tuple[Inlet, ...]

Attributes of any other type are Python's alone.
"""

from __future__ import annotations

import ctypes
import operator
from functools import cache
from types import UnionType
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple, cast, get_args, get_origin, get_type_hints

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, box, lower_builtin, lower_cast, models, register_model, type_callable, unbox
from numba.np.numpy_support import as_dtype, from_dtype

from numbart.runtime.jit import Function


def array_of(dtype: Any, dimensions: int = 1) -> Any:
    """What to put in `Annotated[np.ndarray, ...]`."""
    return types.Array(from_dtype(np.dtype(dtype)), dimensions, "C")


Doubles = Annotated[np.ndarray, array_of(np.float64)]
Table = Annotated[np.ndarray, array_of(np.float64, 2)]
Ints = Annotated[np.ndarray, array_of(np.int64)]
Ints32 = Annotated[np.ndarray, array_of(np.int32)]
Ints32Table = Annotated[np.ndarray, array_of(np.int32, 2)]


def _remembered(function: Function) -> Function:
    """`functools.cache`, whose stubs take no class for a key."""
    return cast(Function, cache(function))


SCALARS: dict[Any, Any] = {float: types.float64, int: types.int64, bool: types.boolean}
_WORD = ir.IntType(64)
_OWNER, VARIANT, _FIRST = range(3)  # the words of a block: the Python object, its place in `variants`, then the fields


class StructType(types.Type):
    def __init__(self, kind: type[Struct]) -> None:
        self.kind = kind
        super().__init__(f"{kind.__module__}.{kind.__qualname__}")

    def unify(self, context: Any, other: Any) -> Any:
        """So that `pond.weir and ...` is a truth value."""
        return other if isinstance(other, types.Boolean) else None


class _Field(NamedTuple):
    word: int
    type: Any
    dtype: Any = None  # of an array of numbers


class Struct:
    """A subclass may list `variants`: subclasses of its own with no more fields, which differ in integer class
    attributes. A routine that is given one is compiled for that variant, with those as constants."""

    variants: ClassVar[tuple[type[Struct], ...]] = ()

    def __new__(cls, *_: Any, **__: Any) -> Any:
        self = super().__new__(cls)
        fields, size = _layout(cls)
        words = (ctypes.c_int64 * size)(id(self), cls.variants.index(cls) if cls in cls.variants else 0)
        reals = (ctypes.c_double * size).from_buffer(words)
        self.__dict__.update(_fields=fields, _words=words, _reals=reals, _address=ctypes.addressof(words))
        return self

    def __init__(self, *values: Any, **named: Any) -> None:
        for name, value in (*zip(_layout(type(self))[0], values), *named.items()):
            setattr(self, name, value)

    @property
    def _numba_type_(self) -> StructType:
        return type_of(type(self))

    if not TYPE_CHECKING:  # or any misspelt name would pass

        def __getattr__(self, name):
            field = self._fields.get(name)
            if field is None or field.type not in SCALARS.values():
                raise AttributeError(f"{type(self).__name__} has no {name}")
            if field.type is types.float64:
                return self._reals[field.word]
            return bool(self._words[field.word]) if field.type is types.boolean else self._words[field.word]

        def __setattr__(self, name, value):
            word, kind, dtype = self._fields.get(name, (0, None, None))
            if kind is types.float64:
                self._reals[word] = value
            elif kind is types.int64 or kind is types.boolean:
                self._words[word] = int(value)
            else:
                self.__dict__[name] = value
                if isinstance(kind, StructType):
                    self._words[word] = 0 if value is None else value._address
                elif kind is not None:
                    if dtype is None:
                        value = self.__dict__["_at_" + name] = np.array([each._address for each in value], np.int64)
                    elif value.dtype != dtype or value.ndim != kind.ndim or not value.flags.c_contiguous:
                        raise TypeError(f"{type(self).__name__}.{name} must be a contiguous {kind}")
                    self._words[word : word + 1 + kind.ndim] = value.ctypes.data, *value.shape


@_remembered
def type_of(hint: Any) -> Any:
    """The compiled type that an annotation stands for, or None."""
    origin, inside = get_origin(hint), get_args(hint)
    if origin is Annotated:
        return next((each for each in inside[1:] if isinstance(each, types.Type)), None) or type_of(inside[0])
    if origin is UnionType:
        return found if isinstance(found := type_of(inside[0]), StructType) else None
    if origin is tuple and inside[-1] is Ellipsis:
        return types.Array(found, 1, "C") if isinstance(found := type_of(inside[0]), StructType) else None
    if isinstance(hint, type) and issubclass(hint, Struct):
        return StructType(hint)
    return SCALARS.get(hint)


@_remembered
def _layout(kind: type[Struct]) -> tuple[dict[str, _Field], int]:
    fields, word = {}, _FIRST
    for name, hint in get_type_hints(kind, include_extras=True).items():
        if (found := type_of(hint)) is not None:
            numbers = isinstance(found, types.Array) and not isinstance(found.dtype, StructType)
            fields[name] = _Field(word, found, as_dtype(found.dtype) if numbers else None)
            word += 1 + (found.ndim if isinstance(found, types.Array) else 0)
    return fields, word


@register_model(StructType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@infer_getattr
class _Attributes(AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        if field := _layout(struct.kind)[0].get(name):
            return field.type
        return types.int64 if type(getattr(struct.kind, name, None)) is int else None


def read_word(builder: Any, block: Any, word: int, kind: Any = _WORD, fixed: bool = True) -> Any:
    """What is `fixed` while compiled code runs can be read once, ahead of any loop."""
    value = builder.load(builder.bitcast(builder.gep(block, [_WORD(word)], inbounds=True), kind.as_pointer()))
    if fixed:
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_getattr_generic(StructType)
def _get(context: Any, builder: Any, struct: StructType, block: Any, name: str) -> Any:
    if name not in _layout(struct.kind)[0]:
        return _WORD(getattr(struct.kind, name))
    word, kind, _ = _layout(struct.kind)[0][name]
    if kind is types.boolean:
        return builder.icmp_unsigned("!=", read_word(builder, block, word, fixed=False), _WORD(0))
    if not isinstance(kind, types.Array):
        return read_word(builder, block, word, context.get_value_type(kind), isinstance(kind, StructType))
    array, item = context.make_array(kind)(context, builder), context.get_data_type(kind.dtype)
    shape = [read_word(builder, block, word + 1 + axis) for axis in range(kind.ndim)]
    strides = [_WORD(context.get_abi_sizeof(item))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    data = read_word(builder, block, word, item.as_pointer())
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


@lower_setattr_generic(StructType)
def _set(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    word, kind, _ = _layout(signature.args[0].kind)[0][name]
    if kind not in SCALARS.values():
        raise TypeError(f"compiled code cannot replace {name}")
    value = context.cast(builder, values[1], signature.args[1], kind)
    value = builder.zext(value, _WORD) if kind is types.boolean else value
    builder.store(value, builder.bitcast(builder.gep(values[0], [_WORD(word)]), value.type.as_pointer()))


for _function, _test in {bool: cgutils.is_not_null, operator.not_: cgutils.is_null}.items():
    type_callable(_function)(lambda _: lambda value: types.boolean if isinstance(value, StructType) else None)
    lower_builtin(_function, StructType)(lambda _, builder, __, values, test=_test: test(builder, values[0]))
lower_cast(StructType, types.Boolean)(lambda _, builder, __, ___, block: cgutils.is_not_null(builder, block))


@unbox(StructType)
def _unbox(_: StructType, python_object: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(python_object, "_address")
    block = c.builder.bitcast(c.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(block)


@box(StructType)
def _box(_: StructType, block: Any, c: Any) -> Any:
    owner = read_word(c.builder, block, _OWNER, c.pyapi.pyobj)
    c.pyapi.incref(owner)
    return owner
