"""Threads and ranks, as compiled code sees them. With one of each it never leaves the machine code."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Annotated, Any, Concatenate, ParamSpec, TypeVar, cast, get_type_hints

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import signature

from numbart.runtime.jit import inline
from numbart.runtime.ranks import Exchange, Ranks
from numbart.runtime.routines import Interpreted, Routine, call_python, interpreted
from numbart.runtime.structs import Struct, type_of
from numbart.runtime.threads import Threads

Largest = Annotated[float, "largest"]
"""A float whose parts, from threads or ranks, combine to the largest. Any other float is summed."""

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Workers(Struct):
    threaded: bool
    distributed: bool
    is_first: bool  # of the ranks

    def __init__(self, threads: Threads, ranks: Ranks, exchange: Exchange) -> None:
        self.threads, self.ranks, self.exchange = threads, ranks, exchange
        self.threaded, self.distributed, self.is_first = threads.count > 1, ranks.size > 1, ranks.rank == 0


def shared(
    function: Callable[Concatenate[int, int, Arguments], Result],
) -> Callable[Concatenate[Workers, Arguments], Result]:
    """A routine `f(part, parts, ...)`, to be called as `f(workers, ...)`: each thread then does its part.

    It returns nothing, a float or a named tuple of floats, which are combined over the threads but not the ranks.
    """
    return cast(Any, _Shared(function))  # type: ignore[no-any-return]


class _Shared(Interpreted):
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
        result = cgutils.alloca_once(builder, context.get_value_type(called.return_type))
        workers = type_of(Workers)
        threaded = context.get_getattr(workers, "threaded")(context, builder, workers, values[0], "threaded")
        with builder.if_else(threaded, likely=False) as (several, one):
            with several:
                builder.store(call_python(context, builder, self, called, values), result)
            with one:
                whole = signature(called.return_type, types.int64, types.int64, *called.args[1:])
                parts = [context.get_constant(types.int64, each) for each in (0, 1)]
                builder.store(self.part.generate(context, builder, whole, [*parts, *values[1:]]), result)
        return builder.load(result)


class _Part(Routine):
    def __reduce__(self) -> Any:
        return partial(_part_of, *super().__reduce__()), ()


def _part_of(find: Callable[..., _Shared], name: tuple[str, str]) -> Routine:
    return find(*name).part


@cache
def _largest(kind: type) -> np.ndarray:
    return np.array([hint == Largest for hint in get_type_hints(kind, include_extras=True).values()])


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
