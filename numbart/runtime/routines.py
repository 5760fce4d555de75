"""Compile a whole time step as separate routines, which call each other and, where they must, Python.

Numba copies a callee into each caller and optimises it again there, so a deep program takes minutes to compile. A
routine is compiled and cached by itself, and its callers find its address when they first call it. For that its result
must be annotated. An exception from Python passes up through compiled callers, which cannot catch it.
"""

from __future__ import annotations

import gc
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, update_wrapper
from importlib import import_module
from types import SimpleNamespace
from typing import Any, cast, get_args, get_origin, get_type_hints

import numpy as np
from llvmlite import ir
from numba import typeof, types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing.templates import AbstractTemplate, signature
from numba.extending import lower_builtin
from numba.np.numpy_support import as_dtype

from numbart.runtime.jit import Function, kernel
from numbart.runtime.structs import SCALARS, VARIANT, StructType, read_word, type_of

_WORD = ir.IntType(64)
_awaited: list[tuple[Routine, tuple[Any, ...]]] = []  # what the routines just compiled will call


def routine(function: Function) -> Function:
    """Compile a function together with whatever calls it, so that no turn which a run takes has to wait for it."""
    return cast(Function, Routine(function))


def feature(function: Function) -> Function:
    """A routine that is compiled only when a run calls it: the way into something that many runs do not use."""
    return cast(Function, Routine(function, on_demand=True))


def interpreted(function: Function) -> Function:
    """Let compiled code call a Python function. Its arrays are views that last only for the call."""
    return cast(Function, Interpreted(function))


class _Callable:
    """A function of a module, with the types that its annotations give it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        update_wrapper(cast(Any, self), function)

    def __reduce__(self) -> Any:
        return _named, (self.function.__module__, self.function.__name__)

    @cached_property
    def hints(self) -> dict[str, Any]:
        return get_type_hints(self.function, include_extras=True)

    @cached_property
    def parameters(self) -> inspect.Signature:
        return inspect.signature(self.function)

    def result(self, given: tuple[Any, ...]) -> Any:
        hint = self.hints["return"]
        if hint is type(None):
            return types.none
        if get_origin(hint) is tuple:
            return types.BaseTuple.from_types([type_of(each) for each in get_args(hint)])
        if hasattr(hint, "_fields"):
            return types.BaseTuple.from_types([type_of(each) for each in get_type_hints(hint).values()], hint)
        return type_of(hint) or given[-1]  # a type variable stands for the last argument's type

    def types_of(self, given: Any) -> tuple[Any, ...]:
        """Annotated numbers are converted, so that one build serves every caller."""
        hints = (self.hints.get(name) for name in self.parameters.parameters)
        return tuple(SCALARS.get(hint) or types.unliteral(each) for hint, each in zip(hints, given))

    def generate(self, context: Any, builder: Any, called: Any, values: Any) -> Any:
        raise NotImplementedError

    @cached_property
    def _numba_type_(self) -> Any:
        def generic(_: Any, args: Any, keys: Any) -> Any:
            bound = self.parameters.bind(*args, **keys)
            bound.apply_defaults()
            given = self.types_of(v if isinstance(v, types.Type) else typeof(v) for v in bound.arguments.values())
            return signature(self.result(given), *given).replace(pysig=self.parameters)

        lower_builtin(self, types.VarArg(types.Any))(lambda *arguments: self.generate(*arguments))
        return types.Function(type("Call", (AbstractTemplate,), {"key": self, "generic": generic}))


def _named(module: str, name: str) -> Any:
    return getattr(import_module(module), name)


class Interpreted(_Callable):
    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def generate(self, context: Any, builder: Any, called: Any, values: Any) -> Any:
        return _call_python(context, builder, self, called, values)


class Routine(_Callable):
    def __init__(self, function: Callable[..., Any], on_demand: bool = False) -> None:
        super().__init__(function)
        self._on_demand = on_demand
        self._builds: dict[tuple[Any, ...], Any] = {}
        self._entries: dict[tuple[Any, ...], Any] = {}

    def __call__(self, *arguments: Any, **keys: Any) -> Any:
        if keys or len(arguments) < len(self.parameters.parameters):
            bound = self.parameters.bind(*arguments, **keys)
            bound.apply_defaults()
            arguments = bound.args
        return self.entry(arguments)(*arguments)

    def entry(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        """The compiled function for Python to call with such arguments. Arrays must be contiguous."""
        key = tuple((v.dtype, v.ndim) if type(v) is np.ndarray else type(v) for v in arguments)
        if key not in self._entries:
            self._entries[key] = self.build(self.types_of(map(typeof, arguments))).entry_point
        return self._entries[key]  # type: ignore[no-any-return]

    @cached_property
    def _dispatcher(self) -> Any:
        return kernel(self.function)

    def build(self, given: tuple[Any, ...]) -> Any:
        if given not in self._builds:
            with global_compiler_lock, _seldom_collecting():
                self._dispatcher.compile(signature(self.result(given), *given))
                self._builds[given] = self._dispatcher.overloads[given]
                while _awaited:
                    callee, its_types = _awaited.pop()
                    callee.build(its_types)
        return self._builds[given]

    def find(self, context: Any, builder: Any, called: Any, values: Any) -> Any:
        """Write the code that gives the compiled function for these arguments."""
        general = [k for k, each in enumerate(called.args) if _variants(each)]
        if not (self._on_demand or general):
            _awaited.append((self, called.args))
        variant = read_word(builder, values[general[0]], VARIANT) if general else _WORD(0)
        module, count = builder.module, len(_variants(called.args[general[0]])) if general else 1
        slots = ir.GlobalVariable(module, ir.ArrayType(_WORD, count), module.get_unique_name("numbart.addresses"))
        slots.linkage, slots.initializer = "internal", ir.Constant(slots.value_type, None)
        slot = builder.gep(slots, [_WORD(0), variant])
        with cgutils.if_unlikely(builder, builder.icmp_unsigned("==", builder.load(slot), _WORD(0))):
            wanted = context.get_python_api(builder).serialize_object((self, called.args))
            builder.store(builder.call(_finder(context, module, wanted.type), [wanted, variant]), slot)
            with cgutils.if_unlikely(builder, builder.icmp_unsigned("==", builder.load(slot), _WORD(0))):
                context.call_conv.return_exc(builder)
        kind = context.call_conv.get_function_type(called.return_type, called.args)
        return builder.inttoptr(builder.load(slot), kind.as_pointer())

    def generate(self, context: Any, builder: Any, called: Any, values: Any) -> Any:
        function = self.find(context, builder, called, values)
        status, result = context.call_conv.call_function(builder, function, called.return_type, called.args, values)
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return result


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """The compiler makes millions of small objects, and looking them over for cycles takes a tenth of its time."""
    usual = gc.get_threshold()
    gc.set_threshold(usual[0] and 100_000, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _variants(kind: Any) -> tuple[Any, ...]:
    """Those that a struct of this type may turn out to be."""
    return kind.kind.variants if isinstance(kind, StructType) and kind.kind not in kind.kind.variants else ()


def _address(wanted: tuple[Routine, tuple[Any, ...]], variant: int) -> int:
    callee, given = wanted
    built = callee.build(tuple(StructType(_variants(each)[variant]) if _variants(each) else each for each in given))
    return int(built.library.get_pointer_to_function(built.fndesc.llvm_func_name))


def _finder(context: Any, module: Any, pickled: Any) -> Any:
    """The module's function that calls `_address`, and gives 0 if that raises."""
    if "numbart.find" not in module.globals:
        function = ir.Function(module, ir.FunctionType(_WORD, [pickled, _WORD]), "numbart.find")
        function.linkage = "internal"
        for attribute in ("noinline", "cold"):
            function.attributes.add(attribute)
        builder = ir.IRBuilder(function.append_basic_block())
        python = context.get_python_api(builder)
        lock, address = python.gil_ensure(), cgutils.alloca_once_value(builder, _WORD(0))
        arguments = [python.unserialize(function.args[0]), python.long_from_longlong(function.args[1])]
        found = _call(builder, python, _address, arguments)
        with builder.if_then(cgutils.is_not_null(builder, found)):
            builder.store(python.long_as_longlong(found), address)
            python.decref(found)
        python.gil_release(lock)
        builder.ret(builder.load(address))
    return module.globals["numbart.find"]


def _call(builder: Any, python: Any, function: Any, arguments: list[Any]) -> Any:
    """Call a function that pickles, and let go of its arguments. The result is null after an exception."""
    objects, result = [python.unserialize(python.serialize_object(function)), *arguments], python.alloca_obj()
    builder.store(python.get_null_object(), result)
    with builder.if_then(cgutils.is_null(builder, python.err_occurred())):
        builder.store(python.call_function_objargs(objects[0], objects[1:]), result)
    for each in objects:
        python.decref(each)
    return builder.load(result)


def _call_python(context: Any, builder: Any, function: Any, called: Any, values: Any) -> Any:
    """Write the code that takes the GIL, and calls a function which pickles."""
    python, boxed = context.get_python_api(builder), []
    lock = python.gil_ensure()
    for kind, value in zip(called.args, values):
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, value)
            words = [builder.ptrtoint(array.data, _WORD), *cgutils.unpack_tuple(builder, array.shape)]
            kind, value = types.UniTuple(types.int64, len(words)), cgutils.pack_array(builder, words)
        boxed.append(python.from_native_value(kind, value))
    returned = _call(builder, python, _Viewing(function, called.args), boxed)
    result = cgutils.alloca_once_value(builder, context.get_constant_null(called.return_type))
    with builder.if_then(cgutils.is_not_null(builder, returned)):
        if called.return_type is not types.none:
            builder.store(python.to_native_value(called.return_type, returned).value, result)
        python.decref(returned)
    failed = cgutils.is_not_null(builder, python.err_occurred())
    python.gil_release(lock)
    with cgutils.if_unlikely(builder, failed):
        context.call_conv.return_exc(builder)
    return builder.load(result)


class _Viewing:
    """Calls a function with an array in place of each address and shape."""

    def __init__(self, function: Any, given: tuple[Any, ...]) -> None:
        self._function = function
        self._dtypes = [as_dtype(each.dtype).str if isinstance(each, types.Array) else "" for each in given]

    def __call__(self, *values: Any) -> Any:
        return self._function(*[_view(dtype, *v) if dtype else v for dtype, v in zip(self._dtypes, values)])


def _view(dtype: str, address: int, *shape: int) -> np.ndarray:
    interface = {"data": (address, False), "shape": shape, "typestr": dtype, "version": 3}
    return np.asarray(SimpleNamespace(__array_interface__=interface))
