"""Sums, extremes and ghost values across processes. This is the serial form, which has nothing to do.

Every method is collective: all ranks call it, in the same order. `runtime.mpi` has the parallel form.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

import numpy as np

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

    def broadcast(self, value: T) -> T:
        """Rank 0's value."""
        return value

    def gather(self, value: T) -> list[T]:
        """Every rank's value on rank 0, and an empty list elsewhere."""
        return [value]

    def everyone(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        return [value]

    def together(self) -> AbstractContextManager[None]:
        """A block with no collective call inside. An exception on any rank is raised on all as it ends."""
        return nullcontext()

    def exchange(self, node_ids: np.ndarray, owned: int, ghost_ranks: np.ndarray) -> Exchange:
        """Plan the ghost update for local nodes with these global numbers, of which the first `owned` are ours."""
        return lambda values: None
