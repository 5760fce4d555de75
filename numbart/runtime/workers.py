"""Threads and ranks, as compiled code sees them. With one of each it never leaves the machine code."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Annotated, Any, Concatenate, ParamSpec, TypeVar, cast, get_type_hints

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import signature

from numbart.runtime.board import RAISED, TASK, perform, post, reserve, results_of, sleeps, take_back
from numbart.runtime.intrinsics import copy, give_way, pointer
from numbart.runtime.jit import inline
from numbart.runtime.ranks import Exchange, Ranks
from numbart.runtime.routines import Interpreted, Routine, feature, interpreted
from numbart.runtime.structs import Struct, array_of, type_of
from numbart.runtime.threads import Threads, share

Largest = Annotated[float, "largest"]
"""A float whose parts, from threads or ranks, combine to the largest. Any other float is summed."""

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
_WORD = ir.IntType(64)


class Workers(Struct):
    threaded: bool
    distributed: bool
    is_first: bool  # of the ranks
    board: Annotated[np.ndarray, array_of(np.int64, 2)]

    def __init__(self, threads: Threads, ranks: Ranks | None = None, exchange: Exchange | None = None) -> None:
        ranks = ranks or Ranks()
        self.threads, self.board, self.ranks, self.exchange = threads, threads.board, ranks, cast(Exchange, exchange)
        self.threaded, self.distributed, self.is_first = threads.count > 1, ranks.size > 1, ranks.rank == 0


def shared(
    function: Callable[Concatenate[int, int, Arguments], Result],
) -> Callable[Concatenate[Workers, Arguments], Result]:
    """A routine `f(part, parts, ...)`, to be called as `f(workers, ...)`: each thread then does its part.

    It returns nothing, a float or a named tuple of up to 16, which are combined over the threads but not the ranks.
    """
    return cast(Any, _Shared(function))  # type: ignore[no-any-return]


def together(
    function: Callable[Concatenate[int, int, Arguments], Result],
) -> Callable[Concatenate[Workers, Arguments], Result]:
    """As `shared`, for parts that `board.meet`. Only compiled code can call it, and it must call no routine."""
    return cast(Any, _Together(function))  # type: ignore[no-any-return]


class _Shared(Interpreted):
    meets = False

    @cached_property
    def part(self) -> Routine:
        return _Part(self.function)

    @cached_property
    def parameters(self) -> inspect.Signature:
        _, parts, *others = self.part.parameters.parameters.values()
        return inspect.Signature([parts.replace(name="workers"), *others])

    def __call__(self, workers: Workers, *arguments: Any) -> Any:
        found = workers.threads.run(self.part.entry((0, 1, *arguments)), *arguments)
        kind = self.hints["return"]
        if len(found) == 1 or found[0] is None:
            return found[0]
        if not hasattr(kind, "_fields"):
            return max(found) if kind == Largest else sum(found)
        return kind(*[max(each) if largest else sum(each) for largest, each in zip(_largest(kind), zip(*found))])

    def prepare(self, workers: Workers, *arguments: Any) -> None:
        """Compile it for such arguments."""
        self.part.entry((0, 1, *arguments))

    def generate(self, context: Any, builder: Any, called: Any, values: Any) -> Any:
        whole = signature(called.return_type, types.int64, types.int64, *called.args[1:])
        arguments = [context.get_constant(types.int64, each) for each in (0, 1)] + list(values[1:])
        function = self.part.find(context, builder, whole, arguments)
        result = cgutils.alloca_once(builder, context.get_value_type(called.return_type))
        workers = type_of(Workers)
        threaded = context.get_getattr(workers, "threaded")(context, builder, workers, values[0], "threaded")
        with builder.if_else(threaded, likely=False) as (several, one):
            with several:
                packed = cgutils.alloca_once_value(
                    builder, cgutils.make_anonymous_struct(builder, [function, *values[1:]])
                )
                addresses = _task(context, builder.module, whole, packed.type), packed
                given = [values[0], *(builder.ptrtoint(each, _WORD) for each in addresses)]
                flags = _largest(self.hints["return"])
                given += [
                    _WORD(int(self.meets)),
                    _WORD(len(flags)),
                    _WORD(sum(int(flag) << k for k, flag in enumerate(flags))),
                ]
                sharing = signature(types.int64, workers, *[types.int64] * 5)
                found = cast(Routine, _run_parts).generate(context, builder, sharing, given)
                with cgutils.if_unlikely(builder, cgutils.is_null(builder, found)):
                    context.call_conv.return_exc(builder)
                builder.store(builder.load(builder.inttoptr(found, result.type)), result)
            with one:
                status, found = context.call_conv.call_function(
                    builder, function, whole.return_type, whole.args, arguments
                )
                with cgutils.if_unlikely(builder, status.is_error):
                    context.call_conv.return_status_propagate(builder, status)
                builder.store(found, result)
        return builder.load(result)


class _Together(_Shared):
    meets = True

    def __call__(self, workers: Workers, *arguments: Any) -> Any:
        raise TypeError("an interrupt in Python would leave the other threads waiting")


def _task(context: Any, module: Any, whole: Any, packed: Any) -> Any:
    """A `board.TASK`. Its arguments are a part's function, and all that this takes after `part` and `parts`."""
    task = ir.Function(module, TASK, module.get_unique_name("numbart.task"))
    task.linkage, builder = "internal", ir.IRBuilder(task.append_basic_block())
    function, *others = cgutils.unpack_tuple(builder, builder.load(builder.inttoptr(task.args[0], packed)))
    arguments = [*task.args[1:3], *others]
    status, found = context.call_conv.call_function(builder, function, whole.return_type, whole.args, arguments)
    builder.store(found, builder.inttoptr(task.args[3], found.type.as_pointer()))
    builder.ret(status.is_error)
    return task


@feature
def _run_parts(workers: Workers, task: int, arguments: int, meets: int, count: int, are_largest: int) -> int:
    """The address of the `count` combined results, or 0 if a part has raised. `are_largest` has a bit for each."""
    board, raised, failed = workers.board, False, False
    while True:
        for part in range(1, len(board)):
            if sleeps(board, part):
                _wake(workers)
        if not meets or reserve(board):
            break
        give_way()
    for part in range(len(board) - 1, -1, -1):
        post(board, part, task, arguments, meets != 0)
    for part in range(len(board)):
        if take_back(board, part) and not raised:
            raised = perform(board, part)
        failed, board[part, RAISED] = failed or board[part, RAISED] != 0, 0
    if failed and not raised:
        _raise_failure(workers)
    combined = pointer(results_of(board, 0), np.float64)
    for part in range(1, len(board)):
        for k in range(count):
            found = pointer(results_of(board, part), np.float64)[k]
            combined[k] = max(combined[k], found) if are_largest >> k & 1 else combined[k] + found
    return 0 if raised else results_of(board, 0)


@interpreted
def _wake(workers: Workers) -> None:
    workers.threads.wake()


@interpreted
def _raise_failure(workers: Workers) -> None:
    raise workers.threads.failures.pop()


class _Part(Routine):
    def __reduce__(self) -> Any:
        return partial(_part_of, *super().__reduce__()), ()


def _part_of(find: Callable[..., _Shared], name: tuple[str, str]) -> Routine:
    return find(*name).part


@cache
def _largest(kind: Any) -> np.ndarray:
    """For each float in a result, whether it is `Largest`."""
    hints = get_type_hints(kind, include_extras=True).values() if hasattr(kind, "_fields") else [kind]
    return np.array([hint == Largest for hint in hints if hint is not type(None)], bool)


@shared
def copy_all(part: int, parts: int, source: np.ndarray, target: np.ndarray) -> None:
    """As `intrinsics.copy`, for vectors that do not overlap."""
    first, last = share(part, parts, len(source))
    copy(source[first:last], target[first:])


# What follows is collective: all ranks call it, in the same order.


@inline
def everywhere(workers: Workers, found: Result) -> Result:
    """A named tuple of floats, combined over the ranks."""
    return _combine(workers, found) if workers.distributed else found


@inline
def total(workers: Workers, value: float) -> float:
    return _total(workers, value) if workers.distributed else value


@inline
def largest(workers: Workers, value: float) -> float:
    return _largest_of(workers, value) if workers.distributed else value


@inline
def anywhere(workers: Workers, holds: bool) -> bool:
    return _largest_of(workers, 1.0 if holds else 0.0) > 0 if workers.distributed else holds


@inline
def add_up(workers: Workers, values: np.ndarray) -> None:
    """Replace each entry by its sum over the ranks."""
    if workers.distributed:
        _add_up(workers, values)


@inline
def update_ghosts(workers: Workers, values: np.ndarray) -> None:
    if workers.distributed:
        _update_ghosts(workers, values)


@interpreted
def _combine(workers: Workers, found: Result) -> Result:
    rows, kind = workers.ranks.stack(np.array(found)), cast(Any, type(found))
    with np.errstate(all="ignore"):
        return cast(Result, kind(*np.where(_largest(kind), rows.max(axis=0), rows.sum(axis=0)).tolist()))


@interpreted
def _total(workers: Workers, value: float) -> float:
    return workers.ranks.sum(value)


@interpreted
def _largest_of(workers: Workers, value: float) -> float:
    return workers.ranks.max(value)


@interpreted
def _add_up(workers: Workers, values: np.ndarray) -> None:
    values[:] = workers.ranks.sum(values)


@interpreted
def _update_ghosts(workers: Workers, values: np.ndarray) -> None:
    workers.exchange(values)
