"""Compile kernels with Numba, and cache them on disk where they cannot go stale.

Numba keys its cache on one file's time stamp, so it misses an edit to a callee elsewhere. Here a kernel's cache folder
is named after the text of its module and of every numbart module which that imports, but for those that only describe
a problem or store a result. So the same source finds its kernels wherever it is installed.
"""

from __future__ import annotations

import hashlib
import pickle
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

from numbart.errors import InputError
from numbart.runtime.cache import cache_folder, exclusive
from numbart.runtime.lanes import lanes
from numbart.version import __version__

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from numbart\.(?!(?:problem|values|mesh|storage)\.)([\w.]+) import", re.MULTILINE)
_POINTER = types.CPointer(types.float64)

if numba.config.DISABLE_JIT:
    raise InputError("numbart's kernels run only as compiled code. Unset NUMBA_DISABLE_JIT, or set it to 0.")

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


class _SealedFiles(IndexDataCacheFile):
    """Each file of machine code carries a digest of itself and of what it was built for: damaged code would crash."""

    def save(self, key: Any, data: Any) -> None:
        content = self._dump(data)
        super().save(key, (_seal(key, content), content))

    def load(self, key: Any) -> Any:
        seal, content = super().load(key) or (None, b"")
        return pickle.loads(content) if seal == _seal(key, content) else None


def _seal(key: Any, content: bytes) -> bytes:
    return hashlib.sha256(repr(key).encode() + content).digest()


class _SharedCache(FunctionCache):
    """Numba's cache, safe for processes that compile at once. Trouble with it costs time, never a run."""

    def __init__(self, function: Callable[..., Any], folder: str) -> None:
        super().__init__(function)
        self._cache_file = _SealedFiles(folder, self._impl.filename_base, __version__)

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
            dispatcher._cache = _SharedCache(function, numba.config.CACHE_DIR)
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
            waiting += _read(path)[1]
    return hashlib.sha256((numba.__version__ + "".join(sorted(_read(path)[0] for path in found))).encode()).hexdigest()[
        :16
    ]


@cache
def _read(path: Path) -> tuple[str, list[Path]]:
    """A digest of a module's text, and the files of the modules that it imports."""
    text = path.read_text(encoding="utf-8") if path.is_file() else ""
    imported = [_PACKAGE / (name.replace(".", "/") + ".py") for name in _IMPORT.findall(text)]
    return hashlib.sha256(text.encode()).hexdigest(), imported
