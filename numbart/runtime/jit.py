"""Compile kernels with Numba, and cache them on disk where they cannot go stale.

Numba keys its cache on one file's time stamp, so it misses an edit to a callee elsewhere. Here a kernel's cache folder
is named after the text of its module and of every numbart module which that imports.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from numbart.runtime.cache import cache_folder, exclusive
from numbart.runtime.lanes import lanes

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from numbart\.([\w.]+) import", re.MULTILINE)
_POINTER = types.CPointer(types.float64)

# Without Numba's runtime, arrays are not reference counted: calls between kernels cost nothing, but none may allocate.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function on its first call. It releases the GIL, and allocates nothing: pass its outputs in."""
    return _cached(numba.njit(**_OPTIONS)(function), function)


def inline(function: Function) -> Function:
    """Compile a small function into each kernel that calls it. Python cannot call it."""
    return cast(Function, numba.njit(**_OPTIONS, forceinline=True, no_cpython_wrapper=True)(function))


def subroutine(function: Function) -> Function:
    """Compile a larger function that only kernels call."""
    return cast(Function, numba.njit(**_OPTIONS, no_cpython_wrapper=True)(function))


@cache
def address_of(function: Callable[..., None], in_lanes: bool = False) -> int:
    """Compile `function(inputs, numbers, outputs)`, of three pointers to doubles, for `intrinsics.call`.

    Kernels take such a function as an integer, so one build of them serves every soil and every formula. With
    `in_lanes`, each input and output is `lanes` of doubles.
    """
    values = types.CPointer(lanes) if in_lanes else _POINTER
    signature = types.void(values, _POINTER, values)
    dispatcher = _cached(numba.njit(error_model="numpy", _nrt=False)(function), function)
    _ALIVE.append(dispatcher)
    dispatcher.compile(signature)
    built = dispatcher.overloads[signature.args]
    return int(built.library.get_pointer_to_function(built.fndesc.llvm_cfunc_wrapper_name))


_ALIVE: list[Any] = []  # machine code lives as long as its dispatcher


class Pinned(dict[Any, Any]):
    """`pinned[kernel](*arguments)` keeps the build that its first call chose, and checks no types after that.

    Checking a named tuple of arrays takes longer than a kernel does on a column. So whoever owns one of these must
    always give each kernel the same types, and contiguous arrays.
    """

    def __missing__(self, kernel: Any) -> Callable[..., Any]:
        def first_call(*arguments: Any) -> Any:
            self[kernel] = kernel.compile(tuple(map(kernel.typeof_pyval, arguments)))
            return self[kernel](*arguments)

        return first_call


@contextmanager
def on_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` whenever a kernel is not in the cache and has to be compiled."""

    class Listener(event.Listener):
        def on_start(self, _: event.Event) -> None:
            notify()

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


class _SharedCache(FunctionCache):
    """Numba's cache, safe for processes that compile at once. Trouble with it costs time, never a run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba's own would first import all that it can compile, which takes a quarter of a small run's time."""
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # a file cut short can raise anything while it is read
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError), exclusive(cache_folder() / "lock"):
            super().save_overload(signature, data)


def _cached(dispatcher: Any, function: Callable[..., Any]) -> Any:
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder() / "kernels" / _digest(Path(function.__code__.co_filename)))
    try:
        with suppress(RuntimeError):  # no source file, as in an interactive shell: compile each time
            dispatcher._cache = _SharedCache(function)
    finally:
        numba.config.CACHE_DIR = usual
    return dispatcher


@cache
def _digest(file: Path) -> str:
    found, waiting = set(), [file]
    while waiting:
        path = waiting.pop()
        if path not in found:
            found.add(path)
            waiting += [_PACKAGE / (name.replace(".", "/") + ".py") for name in _IMPORT.findall(_text(path))]
    text = "".join(sorted(map(_text, found)))
    return hashlib.sha256((numba.__version__ + text).encode()).hexdigest()[:16]


@cache
def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8") if path.is_file() else ""
