"""Sums, extremes and ghost values across processes. This is the serial form, which has nothing to do.

Every method is collective: all ranks call it, in the same order. `runtime.mpi` has the parallel form.
"""

from __future__ import annotations

import platform
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, TypeVar

import numpy as np

from numbart.errors import InputError

T = TypeVar("T")

Exchange = Callable[[np.ndarray], None]
"""Overwrites the ghosts' entries of a contiguous array of one value per local node with their owners' values."""


class Ranks:
    rank = 0
    size = 1
    comm: Any = None

    def sum(self, value: T) -> T:
        """The sum over ranks of a number, or elementwise of an array; the same bits on every rank."""
        return value

    def max(self, value: T) -> T:
        """Likewise the largest."""
        return value

    def stack(self, values: np.ndarray) -> np.ndarray:
        """Every rank's doubles, as the rows of one array."""
        return values[None]

    def broadcast(self, value: T) -> T:
        """Rank 0's value."""
        return value

    def gather(self, value: T) -> list[T]:
        """Every rank's value on rank 0, and an empty list elsewhere."""
        return [value]

    def everyone(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        return [value]

    def deal(self, values: Iterable[T]) -> T:
        """Rank 0's value for this rank. Rank 0 has one for each in turn, and sends it before it takes the next."""
        return next(iter(values))

    def trade(self, values: list[T]) -> list[T]:
        """Give each rank one of `values`, and get one from each."""
        return values

    def together(self) -> AbstractContextManager[None]:
        """A block with no collective call inside. An exception on any rank is raised on all as it ends."""
        return nullcontext()

    def exchange(self, node_ids: np.ndarray, owned: int, ghost_ranks: np.ndarray) -> Exchange:
        """Plan the ghost update for local nodes with these global numbers, of which the first `owned` are ours."""
        return lambda values: None


def on_first_rank(ranks: Ranks, action: Callable[[], T]) -> T:
    """Do something on rank 0 alone. Every rank gets its value, or its exception."""
    value = None
    with ranks.together():
        if ranks.rank == 0:
            value = action()
    return ranks.broadcast(value)  # type: ignore[return-value]


@contextmanager
def each_reading(ranks: Ranks) -> Iterator[None]:
    """`together`, for a block in which all ranks read the same files. A mistake that rank 0 misses says who met it."""
    with ranks.together():
        try:
            yield
        except InputError as error:
            if ranks.rank == 0:
                raise
            raise InputError(
                f"{error}\nThis is what {whereabouts(ranks)} found, and rank 0 did not. "
                "All ranks must see the same files: put them on a shared file system."
            ) from None


def whereabouts(ranks: Ranks) -> str:
    return f"rank {ranks.rank} (on {platform.node()})"
